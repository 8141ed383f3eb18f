"""The loops that turn a matrix into clean CSR arrays.

Callers have checked that every index is in range and that every count fits an index_t.
"""

from functools import partial

import numpy as np

from libc.math cimport fabs

from entrywise._kernels.proof.arithmetic cimport Pair, index_t, pair
from entrywise._kernels.proof.summation cimport exact_sum

cdef enum:
    TILE = 32


def split_sparse(indptr, indices, data, double sign, bint keep_low, split):
    """Add up the duplicates of sorted rows, drop zeros and take out the diagonal.

    Returns indptr, indices, sign * off-diagonal entries, the diagonal, the duplicates in each
    row, and what rounding took from the off-diagonal and diagonal entries (None unless kept).
    Returns None if a row is not sorted. `split` runs work(first, end) on parts of the rows.
    """
    n, count, kept = len(indptr) - 1, len(indices), 0
    arrays = [
        np.empty(n + 1, np.int32),
        np.empty(count, np.int32),
        np.empty(count),
        np.empty(n),
        np.zeros(n, np.int32),
        np.zeros(count) if keep_low else None,
        np.zeros(n) if keep_low else None,
    ]
    starts, by_entry = arrays[0], (1, 2, 5)[: 2 + keep_low]
    starts[0] = 0
    if None in (parts := split(partial(split_rows, indptr, indices, data, sign, arrays))):
        return None
    # Each part was written from where its input starts, and moves up to the one before.
    for first, end, size in parts:
        if gap := int(indptr[first]) - kept:
            starts[first + 1:end + 1] -= gap
            for k in by_entry:
                arrays[k][kept:kept + size] = arrays[k][kept + gap:kept + gap + size]
        kept += size
    for k in by_entry:
        arrays[k] = arrays[k][:kept]
    return tuple(arrays)


def split_rows(const index_t[::1] indptr, const index_t[::1] indices, const double[::1] data,
               double sign, arrays, Py_ssize_t first_row, Py_ssize_t end_row):
    """Returns the range of the rows and the number of their entries, or None."""
    cdef Py_ssize_t i, k, first, end, terms, kept = indptr[first_row]
    cdef index_t j, previous
    cdef Pair entry
    cdef bint descends = False, keep_low = arrays[5] is not None
    cdef index_t[::1] starts = arrays[0], columns = arrays[1], duplicates = arrays[4]
    cdef double[::1] weights = arrays[2], diagonal = arrays[3]
    cdef double[::1] weights_low = arrays[5], diagonal_low = arrays[6]
    with nogil:
        for i in range(first_row, end_row):
            k, end, previous, diagonal[i] = indptr[i], indptr[i + 1], -1, 0
            while k < end:
                j, entry = indices[k], pair(data[k], 0)
                k += 1
                descends |= j < previous
                previous = j
                if k < end and indices[k] == j:
                    first, terms = k - 1, entry.high != 0
                    while k < end and indices[k] == j:
                        terms += data[k] != 0
                        k += 1
                    entry = exact_sum(0, 1, &data[first], k - first)
                    duplicates[i] += <index_t>max(terms - 1, 0)
                    if keep_low and j == i:
                        diagonal_low[i] = entry.low
                    elif keep_low and entry.high != 0:
                        weights_low[kept] = sign * entry.low
                if j == i:
                    diagonal[i] = entry.high
                elif entry.high != 0:
                    columns[kept] = j
                    weights[kept] = sign * entry.high
                    kept += 1
            starts[i + 1] = <index_t>kept
            if descends:
                break
    return None if descends else (first_row, end_row, kept - indptr[first_row])


def split_dense(const double[:, ::1] matrix, double sign):
    """indptr, indices and sign * values of the nonzeros off the diagonal, and the diagonal."""
    cdef Py_ssize_t i, j, n = matrix.shape[0], kept = 0
    cdef const double *row
    indptr_array, diagonal_array = np.zeros(n + 1, np.int32), np.empty(n)
    cdef index_t[::1] indptr = indptr_array
    cdef double[::1] diagonal = diagonal_array
    with nogil:
        for i in range(n):
            row = &matrix[i, 0]
            for j in range(n):
                kept += row[j] != 0
            kept -= row[i] != 0
            indptr[i + 1] = <index_t>kept
            diagonal[i] = row[i]
    indices_array, weights_array = np.zeros(kept, np.int32), np.empty(kept)
    cdef index_t[::1] indices = indices_array
    cdef double[::1] weights = weights_array
    cdef Py_ssize_t end
    with nogil:
        for i in range(n):
            row = &matrix[i, 0]
            kept, end = indptr[i], indptr[i + 1]
            for j in range(n):
                if kept == end:
                    break
                # Writing every entry and keeping some avoids a branch that cannot be predicted.
                indices[kept] = <index_t>j
                weights[kept] = sign * row[j]
                kept += (row[j] != 0) & (j != i)
    return indptr_array, indices_array, weights_array, diagonal_array


def rows_within_rounding(
    const index_t[::1] indptr,
    const index_t[::1] duplicates,
    const double[::1] diagonal,
    const double[::1] sums,
    double roundoff,
    int extra_roundings,
):
    """The rows with a nonzero sum that the rounding of their own assembly can explain."""
    cdef Py_ssize_t i, degree, found = 0, n = sums.shape[0]
    cdef bint has_duplicates = duplicates is not None
    rows_array = np.empty(n, np.int32)
    cdef index_t[::1] rows = rows_array
    with nogil:
        for i in range(n):
            degree = indptr[i + 1] - indptr[i] + extra_roundings
            if has_duplicates:
                degree += duplicates[i]
            if 0 < fabs(sums[i]) <= degree * roundoff * diagonal[i]:
                rows[found] = <index_t>i
                found += 1
    return rows_array[:found]


def dense_is_symmetric(const double[:, ::1] matrix):
    """Whether the matrix equals its transpose. Compares tiles that fit the cache."""
    cdef Py_ssize_t i, j, top = 0, left, n = matrix.shape[0]
    cdef bint differs = False
    with nogil:
        while top < n and not differs:
            left = 0
            while left <= top:
                for i in range(top, min(top + TILE, n)):
                    for j in range(left, min(left + TILE, i)):
                        differs |= matrix[i, j] != matrix[j, i]
                left += TILE
            top += TILE
    return not differs
