"""The exact form of a system, weights and excess, and the ways to get it without a rounding."""

from typing import NamedTuple

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.sparse import SplitMatrix, check_size, expand_indptr, too_many, transpose
from entrywise._base.types import ROUNDOFF, Floats, Indices, Sums
from entrywise._kernels.proof import structure, summation
from entrywise._kernels.proof.adjacency import Graph

# No row of 64-bit integers sums to more. Up to here, a double-double sum of integers is exact.
_BEYOND_INTEGER_SUMS = 2.0**97


class Parts(NamedTuple):
    """The arrays and facts that make up a System."""

    # Contiguous. Rows are sorted, without duplicates, zeros or a diagonal.
    indptr: Indices
    indices: Indices
    weights: Floats
    excess: Floats
    # weights @ 1 + excess, rounded: finite and positive.
    diagonal: Floats
    symmetric: bool
    # excess + excess_low is the row sum to a relative 2^-100. None if excess is exact.
    excess_low: Floats | None = None
    # A bound on the entrywise error of a solution that comes from rounding large integers.
    data_error: float = 0.0
    # High and low parts, kept only where a row sum is negative but no column sum is.
    column_sums: Sums | None = None
    # Whether `diagonal` has no rounding, as when it is the caller's. Without dominance, either
    # it has none or excess + excess_low has none, unless the diagonal is rough.
    has_exact_diagonal: bool = False
    # Whether it may be off by more than two roundoffs, so that it is good as a scale only.
    has_rough_diagonal: bool = False

    @property
    def is_dominant(self) -> bool:
        """By rows or by columns. That and the checks here make A a nonsingular M-matrix."""
        return self.column_sums is not None or bool(self.excess.min(initial=0) >= 0)


def graph_of(parts: Parts) -> Graph:
    """The arrays on a symmetric pattern, with each weight beside its opposite."""
    if parts.symmetric:
        return Graph(*parts[:3], None, parts.excess, parts.excess_low, parts.diagonal)
    merged = structure.with_mirrors(*parts[:3])
    if merged is None:
        raise too_many("edges, counted in both directions", "A")
    pattern, (weights, mirror) = merged[:2], merged[2:]
    graph = Graph(*pattern, weights, mirror, parts.excess, parts.excess_low, parts.diagonal)
    if parts.column_sums is not None:
        high, low = parts.column_sums
        graph.dominant_transpose = Graph(*pattern, mirror, weights, high, low, parts.diagonal)
    return graph


def exact_row_sums(matrix: SplitMatrix) -> tuple[Floats, Floats | None]:
    """diagonal - weights @ 1 as high + low, to a relative 2^-100. low is None if high is exact.

    A sum below the range of float64 is minus infinity.
    """
    if matrix.weights_low is None or matrix.diagonal_low is None:
        return summation.row_sums(matrix.diagonal, -1.0, matrix.indptr, matrix.weights)
    # Low parts are integers, and their magnitudes add up to less than 2^43: this sum is exact.
    n = matrix.diagonal.size
    check_size(matrix.weights.size + n, "stored entries", "A")
    lows, _ = summation.row_sums(matrix.diagonal_low, -1.0, matrix.indptr, matrix.weights_low)
    terms = np.insert(matrix.weights, matrix.indptr[:-1], -lows)
    indptr = (matrix.indptr + np.arange(n + 1)).astype(np.int32)
    return summation.row_sums(matrix.diagonal, -1.0, indptr, terms)


def diagonal_of(matrix: SplitMatrix, excess: Floats, excess_low: Floats | None) -> Floats:
    """weights @ 1 + excess, to two roundoffs."""
    indptr, terms = matrix.indptr, matrix.weights
    if excess_low is not None and excess.min(initial=0) < 0:
        # The low part may be all that is left where a negative excess cancels the weights.
        check_size(terms.size + excess.size, "stored entries", "A")
        terms = np.insert(terms, indptr[:-1], excess_low)
        indptr = (indptr + np.arange(indptr.size)).astype(np.int32)
    diagonal, _ = summation.row_sums(excess, 1.0, indptr, terms)
    if not np.isfinite(diagonal).all():
        raise InputError(
            f"The weights and excess of row {np.argmin(np.isfinite(diagonal))} add up to more "
            "than float64 can hold. Scale the system down by a power of two."
        )
    return diagonal


def with_accurate_diagonal(parts: Parts) -> Parts:
    """For parts from a pickle of format 1, whose diagonal could suffer from cancellation."""
    if parts.excess_low is None or parts.excess.min() >= 0:
        return parts
    if parts.column_sums is not None:
        flipped = SplitMatrix(*transpose(*parts[:3]), parts.diagonal)
        return parts._replace(diagonal=diagonal_of(flipped, *parts.column_sums))
    return parts._replace(has_rough_diagonal=True)


def with_diagonal_marked_exact(parts: Parts) -> Parts:
    """For parts from a pickle of format 2, which may not say that their diagonal is exact.

    An integer excess this large, with a low part, comes only from a matrix of exact floats.
    """
    if parts.is_dominant or parts.has_rough_diagonal or not parts.data_error:
        return parts
    is_of_floats = np.abs(parts.excess).max() > _BEYOND_INTEGER_SUMS
    return parts._replace(has_exact_diagonal=True) if is_of_floats else parts


def data_error_of(matrix: SplitMatrix, integer_excess_low: Floats | None) -> float:
    """A bound on |ln| of the change in any entry of the inverse from rounding large integers.

    By the matrix-tree theorem, a relative change of u in the weights and excess of one row
    moves an entry of the inverse by about 2 u at most. The bound allows twice that.
    """
    if matrix.weights_low is None and integer_excess_low is None:
        return 0.0
    rounded = np.zeros(matrix.diagonal.size, np.bool_)
    if matrix.weights_low is not None:
        rounded[expand_indptr(matrix.indptr)[matrix.weights_low != 0]] = True
    if integer_excess_low is not None:
        rounded |= integer_excess_low != 0
    return 4 * int(np.count_nonzero(rounded)) * ROUNDOFF
