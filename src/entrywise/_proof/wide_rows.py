"""Sums of rows beyond float64, and the exact way of a wide matrix into that range."""

import numpy as np

from entrywise._base.sparse import expand_indptr
from entrywise._base.types import Floats, Indices, Integers
from entrywise._base.vectors import Vector
from entrywise._kernels.proof import summation
from entrywise._proof.matrix import Matrix

# Scaled exponents stay this near to 0, which leaves room for sums and for low parts.
SCALED_EXPONENT = 900
# A term further under the largest of its sum is raised to here, far below the sum's 100 bits.
_DEEPEST_TERM = -1000
_BEYOND_ALL = 2**60


def exponent_range(indptr: Indices, terms: Vector, own: Vector) -> tuple[Integers, Integers]:
    """The least and the greatest among each row's nonzero terms and its own number. 0 if none."""
    has_own, has_terms = own.mantissa != 0, np.diff(indptr) > 0

    def extreme(choose: np.ufunc, neutral: int) -> Integers:
        found = np.where(has_own, own.exponent, neutral)
        of_terms = choose.reduceat(terms.exponent, indptr[:-1][has_terms])
        found[has_terms] = choose(found[has_terms], of_terms)
        return np.where(has_own | has_terms, found, 0)

    return extreme(np.minimum, _BEYOND_ALL), extreme(np.maximum, -_BEYOND_ALL)


def clipped(values: Vector, shift: Integers | int) -> Floats:
    """values * 2^shift, exactly unless that is more than 1000 bits from 1."""
    exponent = np.clip(values.exponent + shift, _DEEPEST_TERM, -_DEEPEST_TERM)
    return np.asarray(np.ldexp(values.mantissa, exponent.astype(np.int32)))


def wide_sums(indptr: Indices, terms: Vector, own: Vector | None = None) -> Vector:
    """Each row's nonzero terms plus its own number, all of one sign, to a relative 2^-100."""
    own = Vector.of_floats(np.zeros(indptr.size - 1)) if own is None else own
    top = exponent_range(indptr, terms, own)[1]
    aligned = clipped(terms, -top[expand_indptr(indptr)])
    high, low = summation.row_sums(clipped(own, -top), 1.0, indptr, aligned)
    if own.low is not None:
        with np.errstate(under="ignore"):
            rest = clipped(Vector(own.low, own.exponent), -top) + (0 if low is None else low)
        high, low = high + rest, rest - ((high + rest) - high)
    return Vector.of_sums(high, low, top)


def row_shifts(matrix: Matrix, own: Vector, symmetric: bool) -> Integers | None:
    """The power of two for each row that takes it into float64 exactly. None if there is none.

    Symmetric rows share one if they can, and so stay symmetric. Others are brought to one level.
    """
    least, most = exponent_range(matrix.indptr, matrix.wide_weights, own)
    is_filled = (np.diff(matrix.indptr) > 0) | (own.mantissa != 0)
    if symmetric and is_filled.any():
        bottom, top = least[is_filled].min(), most[is_filled].max()
        if top - bottom <= 2 * SCALED_EXPONENT:
            least, most = np.full_like(least, bottom), np.full_like(most, top)
    span = int((most - least).max(initial=0))
    return None if span > 2 * SCALED_EXPONENT else max(span - SCALED_EXPONENT, 0) - most


def with_shifted_rows(matrix: Matrix, shift: Integers) -> Matrix:
    """Each row times 2^shift, as read. What is still far outside float64 is moved to its edge."""
    weights = clipped(matrix.wide_weights, shift[expand_indptr(matrix.indptr)])
    return Matrix(matrix.indptr, matrix.indices, weights, clipped(matrix.wide_diagonal, shift))


def in_float64(matrix: Matrix) -> tuple[Matrix, Integers] | None:
    """A wide system with the rows, or if they are the dominant side the columns, times 2^shift."""
    rows = matrix if matrix.is_dominant_by_rows else matrix.transposed()
    if (shift := row_shifts(rows, sums := rows.wide_sums, rows.symmetric)) is None:
        return None
    with np.errstate(under="ignore"):
        low = None if sums.low is None else clipped(Vector(sums.low, sums.exponent), shift)
    scaled = with_shifted_rows(rows, shift)
    facts = {"symmetric": scaled.has_symmetric_weights(), "data_error": matrix.data_error}
    scaled = scaled.with_sums(clipped(sums, shift), low, **facts)
    return scaled if rows is matrix else scaled.transposed(), shift
