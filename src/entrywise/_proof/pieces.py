"""The systems on some of the vertices, with the others held at zero."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from entrywise._base.types import Indices, Mask, Rows, Sums
from entrywise._base.vectors import NO_ANSWER, Answer
from entrywise._kernels.proof import pieces, structure
from entrywise._proof.bounds import total
from entrywise._proof.matrix import EXCESS_ROUNDING, Matrix


class Piece(NamedTuple):
    matrix: Matrix
    # Its ascending vertices in the whole, and the weights from them to all others.
    rows: Indices
    leaving: Rows


def can_be_cut(matrix: Matrix) -> bool:
    """Without dominance sums cancel, so the diagonal or the excess must have no rounding."""
    return matrix.is_dominant or matrix.has_exact_diagonal or matrix.excess_low is None


def cut_out(
    matrix: Matrix, excess: Sums | None, rows: Indices, place: Indices, first: int = 0
) -> Piece:
    """The weights that leave the rows join their excess. `place` numbers them from `first` on."""
    inner, (high, low), diagonal, leaving = pieces.split_rows(
        matrix.rows, excess, rows, place, first
    )
    symmetric = structure.symmetrize(*inner, 0.0) >= 0
    piece = Matrix(*inner, diagonal, symmetric=symmetric, excess=high, excess_low=low)
    return Piece(piece, rows, leaving)


def cutter(matrix: Matrix) -> Callable[[Indices, Indices, int], Piece]:
    """`cut_out` for the pieces of a system, each from whichever of its sums are exact enough."""
    by_columns = matrix.column_sums and partial(cut_out, matrix.flipped(), matrix.column_sums)

    def cut(rows: Indices, place: Indices, first: int) -> Piece:
        piece = cut_out(matrix, (matrix.excess, matrix.excess_low), rows, place, first)
        if by_columns:
            return piece._replace(matrix=by_columns(rows, place, first).matrix.transposed())
        if matrix.is_dominant or not matrix.has_exact_diagonal:
            return piece
        inner = replace(piece.matrix, diagonal=matrix.diagonal[rows], has_exact_diagonal=True)
        high, low = inner.exact_row_sums()
        return piece._replace(matrix=replace(inner, excess=high, excess_low=low))

    return cut


def whole(answer: Answer, piece: Piece) -> Answer:
    """An answer for a piece's system, with a bound for that piece of the exact whole."""
    if answer.rows is not None:
        return NO_ANSWER
    return Answer(answer.x, total(answer.bound, piece.rows.size * EXCESS_ROUNDING))


def places_of(inside: Mask) -> tuple[Indices, Indices]:
    """The vertices inside, and the place of each vertex among them or -1."""
    rows = np.flatnonzero(inside).astype(np.int32)
    place = np.full(inside.size, -1, np.int32)
    place[rows] = np.arange(rows.size, dtype=np.int32)
    return rows, place
