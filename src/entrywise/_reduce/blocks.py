"""Strongly connected blocks: small ones in compiled sweeps, large ones as systems apart."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from entrywise._base.method import Method, best_of
from entrywise._base.monitor import Monitor
from entrywise._base.types import Indices
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof.connectivity import strong_components
from entrywise._kernels.proof.sweep import LARGEST_BLOCK
from entrywise._kernels.reduce.walking import stages
from entrywise._proof.blocks import BlockSweep, Layout
from entrywise._proof.parts import Parts
from entrywise._proof.pieces import Cutter, Piece, can_be_cut
from entrywise._read.model import Model

# Setting a piece up costs about as much as this many vertices do. So smaller blocks of one stage
# share a piece, and a system that would need more pieces than it can repay stays whole.
_PIECE_COST = 2000
_FREE_PIECES = 20
# The rest of eps is for the rounding of the sweeps.
_SHARE_OF_PIECES = 0.9


@dataclass(frozen=True)
class Blocks:
    """Steps in which each refers only to earlier ones."""

    sweep: BlockSweep
    steps: list[Indices | Piece]
    # The most pieces on one path, whose bounds add up.
    depth: int

    @classmethod
    def of(cls, parts: Parts, insist: bool = False) -> Blocks | None:
        """None if the system stays whole. Without `insist`, it does if pieces would not pay."""
        if parts.symmetric or parts.has_rough_diagonal:
            return None
        layout = Layout(*strong_components(parts.indptr, parts.indices))
        sizes, largest = np.diff(layout.starts), LARGEST_BLOCK if parts.is_dominant else 1
        if sizes.max() <= largest:
            return cls(BlockSweep(parts, layout), [np.arange(sizes.size, dtype=np.int32)], 0)
        if not can_be_cut(parts):
            return None
        stage = stages(parts.indptr, parts.indices, *layout, largest)
        # Blocks with one key make one step.
        key = stage.astype(np.int64) * (sizes.size + 1)
        key += np.where(sizes >= _PIECE_COST, 1 + np.arange(sizes.size), 0)
        ranked = np.argsort(key, kind="stable").astype(np.int32)
        groups = np.split(ranked, np.flatnonzero(np.diff(key[ranked])) + 1)
        affordable = 2 * (_FREE_PIECES + parts.excess.size // _PIECE_COST)
        if len(groups) == 1 or (len(groups) > affordable and not insist):
            return None
        steps = list(_steps(parts, layout, groups, stage))
        return cls(BlockSweep(parts, layout), steps, (int(stage.max()) + 1) // 2)

    @property
    def pieces(self) -> list[Piece]:
        return [step for step in self.steps if isinstance(step, Piece)]


def _steps(
    parts: Parts, layout: Layout, groups: list[Indices], stage: Indices
) -> Iterator[Indices | Piece]:
    step_of = np.empty(stage.size, np.int32)
    for step, blocks in enumerate(groups):
        step_of[blocks] = step
    vertices = np.argsort(step_of[layout.label], kind="stable").astype(np.int32)
    place = np.empty_like(vertices)
    place[vertices] = np.arange(vertices.size, dtype=np.int32)
    cutter, first, sizes = Cutter(parts), 0, np.diff(layout.starts)
    for blocks in groups:
        end = first + int(sizes[blocks].sum())
        yield cutter.piece(vertices[first:end], place, first) if stage[blocks[0]] % 2 else blocks
        first = end


class BlockMethod:
    def __init__(self, blocks: Blocks, method_for: Callable[[Model], Method]) -> None:
        self._blocks = blocks
        self._methods = {int(p.rows[0]): method_for(Model(p.parts)) for p in blocks.pieces}

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        share, attempts = _SHARE_OF_PIECES * eps / max(self._blocks.depth, 1), monitor.attempts

        def solve(piece: Piece, sources: Column) -> Answer:
            return solve_whole(self._methods[int(piece.rows[0])], piece, sources, share, monitor)

        monitor.method, monitor.certificate = "elimination", "a priori"
        answer = self._blocks.sweep.solve(b, self._blocks.steps, solve, monitor.pulse)
        monitor.attempts = attempts + 1
        yield answer


def solve_whole(method: Method, piece: Piece, b: Column, eps: float, monitor: Monitor) -> Answer:
    """The best answer on all of a piece. One that no source reaches is not even set up."""
    if not b.rows.size:
        return Answer(Vector.of(b, piece.rows.size), 0.0)
    return best_of(method.attempts(b, eps, math.inf, monitor), eps)
