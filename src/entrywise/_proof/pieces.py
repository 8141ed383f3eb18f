"""The systems on some of the vertices, with the others held at zero."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.sparse import SplitMatrix, transpose
from entrywise._base.types import Indices, Mask, Rows, Sums
from entrywise._base.vectors import NO_ANSWER, Answer
from entrywise._kernels.proof import pieces, structure
from entrywise._proof.bounds import total
from entrywise._proof.parts import Parts, exact_row_sums

# By the lemma, for each row whose excess was rounded to 100 bits.
EXCESS_ROUNDING = 2.0**-99


class Piece(NamedTuple):
    parts: Parts
    # Its ascending vertices in the whole, and the weights from them to all others.
    rows: Indices
    leaving: Rows


def can_be_cut(parts: Parts) -> bool:
    """Without dominance sums cancel, so the diagonal or the excess must have no rounding."""
    return parts.is_dominant or parts.has_exact_diagonal or parts.excess_low is None


def cut_out(
    matrix: Rows, excess: Sums | None, rows: Indices, place: Indices, first: int = 0
) -> Piece:
    """The weights that leave the rows join their excess. `place` numbers them from `first` on."""
    inner, (high, low), diagonal, leaving = pieces.split_rows(matrix, excess, rows, place, first)
    symmetric = structure.symmetrize(*inner, 0.0) >= 0
    return Piece(Parts(*inner, high, diagonal, symmetric, low), rows, leaving)


def transposed_parts(parts: Parts) -> Parts:
    """The transpose of a system that is dominant by rows."""
    if parts.symmetric:
        return parts
    flipped, sums = transpose(*parts[:3]), (parts.excess, parts.excess_low)
    high, low = pieces.opposite_sums(parts[:3], flipped, sums)
    column_sums = sums if high.min(initial=0) < 0 else None
    return Parts(*flipped, high, parts.diagonal, False, low, 0.0, column_sums)


def transposed_system(parts: Parts) -> Parts:
    """The transpose of any nonsymmetric system, with all that was rounded in its data error."""
    if parts.has_rough_diagonal:
        raise InputError(
            "This system comes from an old pickle, which lacks the digits that its transpose "
            "needs. Build it again from its matrix."
        )
    flipped = transpose(*parts[:3])
    if parts.column_sums is not None:
        high, low = parts.column_sums
        return Parts(*flipped, high, parts.diagonal, False, low, parts.data_error)
    if parts.is_dominant:
        # The new sums follow from the old ones as they are stored.
        rounded = 0 if parts.excess_low is None else parts.excess.size
        error = total(parts.data_error, rounded * EXCESS_ROUNDING)
        return transposed_parts(parts)._replace(data_error=error)
    if parts.has_exact_diagonal:
        high, low = exact_row_sums(SplitMatrix(*flipped, parts.diagonal))
    else:
        # The excess was given, or is a sum of 64-bit integers, so its two parts are exact.
        high, low = pieces.opposite_sums(parts[:3], flipped, (parts.excess, parts.excess_low))
    exact = parts.has_exact_diagonal
    return Parts(*flipped, high, parts.diagonal, False, low, parts.data_error, None, exact)


class Cutter:
    """Cuts pieces from one system, each from whichever of its sums are exact enough."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    @cached_property
    def _transpose(self) -> Rows:
        return transpose(*self._parts[:3])

    def piece(self, rows: Indices, place: Indices, first: int = 0) -> Piece:
        parts = self._parts
        piece = cut_out(parts[:3], (parts.excess, parts.excess_low), rows, place, first)
        if parts.column_sums is not None:
            columns = cut_out(self._transpose, parts.column_sums, rows, place, first)
            return piece._replace(parts=transposed_parts(columns.parts))
        if parts.is_dominant or not parts.has_exact_diagonal:
            return piece
        inner, diagonal = piece.parts, parts.diagonal[rows]
        high, low = exact_row_sums(SplitMatrix(*inner[:3], diagonal))
        exact = inner._replace(
            excess=high, excess_low=low, diagonal=diagonal, has_exact_diagonal=True
        )
        return piece._replace(parts=exact)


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
