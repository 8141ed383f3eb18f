"""Strongly connected blocks: small ones in compiled sweeps, large ones as systems apart."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from entrywise._base import tuning
from entrywise._base.monitor import Method, Task
from entrywise._base.types import Indices
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof.connectivity import strong_components
from entrywise._kernels.proof.sweep import LARGEST_BLOCK
from entrywise._kernels.reduce.walking import stages
from entrywise._proof.blocks import BlockSweep, Layout
from entrywise._proof.matrix import Matrix
from entrywise._proof.pieces import Piece, can_be_cut, cutter

# The rest of eps is for the rounding of the sweeps.
_SHARE_OF_PIECES = 0.9


@dataclass(frozen=True)
class Blocks:
    """Steps in which each refers only to earlier ones."""

    sweep: BlockSweep
    steps: list[Indices | Piece]
    # The most pieces on one path, whose bounds add up.
    longest_path: int

    @classmethod
    def of(cls, matrix: Matrix, insist: bool = False) -> Blocks | None:
        """None if the system stays whole. Without `insist`, it does if pieces would not pay."""
        if matrix.symmetric or matrix.has_rough_diagonal:
            return None
        layout = Layout(*strong_components(matrix.indptr, matrix.indices))
        sizes, largest = np.diff(layout.starts), LARGEST_BLOCK if matrix.is_dominant else 1
        if sizes.max() <= largest:
            return cls(BlockSweep(matrix, layout), [np.arange(sizes.size, dtype=np.int32)], 0)
        if not can_be_cut(matrix):
            return None
        stage = stages(matrix.indptr, matrix.indices, *layout, largest)
        # Blocks with one key make one step.
        key = stage.astype(np.int64) * (sizes.size + 1)
        key += np.where(sizes >= tuning.PIECE_COST, 1 + np.arange(sizes.size), 0)
        ranked = np.argsort(key, kind="stable").astype(np.int32)
        groups = np.split(ranked, np.flatnonzero(np.diff(key[ranked])) + 1)
        affordable = 2 * (tuning.FREE_PIECES + matrix.n // tuning.PIECE_COST)
        if len(groups) == 1 or (len(groups) > affordable and not insist):
            return None
        steps = list(_steps(matrix, layout, groups, stage))
        return cls(BlockSweep(matrix, layout), steps, (int(stage.max()) + 1) // 2)

    @property
    def pieces(self) -> list[Piece]:
        return [step for step in self.steps if isinstance(step, Piece)]

    def solve(self, methods: list[Method], task: Task) -> Answer:
        """With a method for each piece. One that no source reaches is not even set up."""
        monitor, eps = task.monitor, _SHARE_OF_PIECES * task.eps / max(self.longest_path, 1)
        in_turn = iter(methods)

        def solve_piece(piece: Piece, b: Column) -> Answer:
            method = next(in_turn)
            return (
                method(task.whole(b, eps))
                if b.rows.size
                else Answer(Vector.of(b, piece.rows.size), 0.0)
            )

        monitor.attempt("elimination", "a priori")
        attempts = monitor.attempts
        answer = self.sweep.solve(task.b, self.steps, solve_piece, monitor.meter)
        monitor.attempts = attempts
        return answer


def _steps(
    matrix: Matrix, layout: Layout, groups: list[Indices], stage: Indices
) -> Iterator[Indices | Piece]:
    step_of = np.empty(stage.size, np.int32)
    for step, blocks in enumerate(groups):
        step_of[blocks] = step
    vertices = np.argsort(step_of[layout.label], kind="stable").astype(np.int32)
    place = np.empty_like(vertices)
    place[vertices] = np.arange(vertices.size, dtype=np.int32)
    cut, first, sizes = cutter(matrix), 0, np.diff(layout.starts)
    for blocks in groups:
        end = first + int(sizes[blocks].sum())
        yield cut(vertices[first:end], place, first) if stage[blocks[0]] % 2 else blocks
        first = end
