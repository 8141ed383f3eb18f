"""Solving a reducible system block by block, and adding up the bounds along its longest path."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from entrywise._base.types import Indices
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector
from entrywise._kernels.proof import sweep
from entrywise._kernels.pulse import Pulse
from entrywise._proof.bounds import round_up, total
from entrywise._proof.parts import Parts
from entrywise._proof.pieces import Piece, whole


class Layout(NamedTuple):
    """The strongly connected blocks, as `strong_components` gives them."""

    order: Indices
    starts: Indices
    label: Indices


class BlockSweep:
    """What the sweeps for all right-hand sides share."""

    def __init__(self, parts: Parts, layout: Layout) -> None:
        self._parts = parts
        self._layout = layout
        self._by_columns = parts.column_sums is not None
        self._excess = None
        if parts.is_dominant and layout.starts.size <= parts.excess.size:
            sums = parts.excess if parts.column_sums is None else parts.column_sums[0]
            self._excess = sweep.block_excess(parts[:3], sums, layout.label, self._by_columns)

    def solve(
        self,
        b: Column,
        steps: Sequence[Indices | Piece],
        solve_piece: Callable[[Piece, Column], Answer],
        pulse: Pulse,
    ) -> Answer:
        """Each step is a list of small blocks, or a piece for `solve_piece`."""
        parts, (order, starts, label) = self._parts, self._layout
        state = sweep.Sweep(parts[:3], parts.diagonal, self._excess, self._by_columns, b[:3])
        for step in steps:
            if not isinstance(step, Piece):
                state.run(order, starts, step, label, pulse)
                continue
            mantissa, exponent, inherited = state.sources_of(step.rows, step.leaving)
            answer = whole(solve_piece(step, Vector(mantissa, exponent).positive_entries()), step)
            if answer.bound == math.inf:
                return NO_ANSWER
            state.settle(step.rows, *answer.x[:2], total(inherited, answer.bound))
        mantissa, exponent, bound = state.result()
        return Answer(Vector(mantissa, exponent), round_up(bound))
