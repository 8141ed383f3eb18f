"""Solving a reducible system block by block, and adding up the bounds along its longest path."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from entrywise._base.types import Indices
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof import sweep
from entrywise._proof.bounds import round_up, total
from entrywise._proof.matrix import Matrix
from entrywise._proof.pieces import Piece, whole


class Layout(NamedTuple):
    """The strongly connected blocks, as `strong_components` gives them."""

    order: Indices
    starts: Indices
    label: Indices


class BlockSweep:
    """What the sweeps for all right-hand sides share."""

    def __init__(self, matrix: Matrix, layout: Layout) -> None:
        self._matrix, self._layout = matrix, layout
        self._by_columns = by_columns = matrix.column_sums is not None
        self._excess = None
        if matrix.is_dominant and layout.starts.size <= matrix.n:
            self._excess = sweep.block_excess(matrix.rows, matrix.sums[0], layout.label, by_columns)

    def solve(
        self,
        b: Column,
        steps: Sequence[Indices | Piece],
        solve_piece: Callable[[Piece, Column], Answer],
        meter: WorkMeter,
    ) -> Answer:
        """Each step is a list of small blocks, or a piece for `solve_piece`."""
        matrix, (order, starts, label) = self._matrix, self._layout
        state = sweep.Sweep(matrix.rows, matrix.diagonal, self._excess, self._by_columns, b[:3])
        for step in steps:
            if not isinstance(step, Piece):
                state.run(order, starts, step, label, meter)
                continue
            mantissa, exponent, inherited = state.sources_of(step.rows, step.leaving)
            answer = whole(solve_piece(step, Vector(mantissa, exponent).positive_entries()), step)
            if answer.bound == math.inf:
                return NO_ANSWER
            state.settle(step.rows, *answer.x[:2], total(inherited, answer.bound))
        mantissa, exponent, bound = state.result()
        return Answer(Vector(mantissa, exponent), round_up(bound))
