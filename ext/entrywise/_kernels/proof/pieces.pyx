"""Cutting a piece out of a system, and turning one over, with each sum rounded just once."""

import numpy as np

from libc.string cimport memcpy

from entrywise._kernels.proof.arithmetic cimport Pair, index_t
from entrywise._kernels.proof.summation cimport exact_sum


def split_rows(matrix, excess, const index_t[::1] rows, const index_t[::1] place, index_t first):
    """The piece on the ascending `rows`, whose places run from `first` on, as no others do.

    Returns its weights, its excess with the weights that leave it, its diagonal, and those weights.
    """
    cdef const index_t[::1] indptr = matrix[0], indices = matrix[1]
    cdef const double[::1] weights = matrix[2]
    cdef const double[::1] own = None if excess is None else excess[0]
    cdef const double[::1] own_low = None if excess is None else excess[1]
    cdef Py_ssize_t i, k, size = rows.shape[0], count = 0, kept = 0, left = 0
    cdef index_t vertex, there
    cdef Pair total
    cdef bint is_rounded = False
    for i in range(size):
        count += indptr[rows[i] + 1] - indptr[rows[i]]
    cdef index_t[::1] start = np.zeros(size + 1, np.int32), heads = np.empty(count, np.int32)
    cdef index_t[::1] out_start = np.zeros(size + 1, np.int32), out = np.empty(count, np.int32)
    cdef double[::1] inner = np.empty(count + 1), outer = np.empty(count + 1)
    cdef double[::1] high = np.empty(size), low = np.zeros(size), diagonal = np.empty(size)
    with nogil:
        for i in range(size):
            vertex = rows[i]
            for k in range(indptr[vertex], indptr[vertex + 1]):
                there = place[indices[k]] - first
                if 0 <= there < size:
                    heads[kept], inner[kept] = there, weights[k]
                    kept += 1
                else:
                    out[left], outer[left] = indices[k], weights[k]
                    left += 1
            start[i + 1], out_start[i + 1] = <index_t>kept, <index_t>left
            outer[left] = 0 if own_low is None else own_low[vertex]
            total = exact_sum(
                0 if own is None else own[vertex], 1, &outer[out_start[i]], left - out_start[i] + 1
            )
            high[i] = total.high
            if total.low != 0:
                low[i], is_rounded = total.low, True
            inner[kept] = total.low
            diagonal[i] = exact_sum(total.high, 1, &inner[start[i]], kept - start[i] + 1).high
    return (
        (np.asarray(start), np.asarray(heads[:kept]), np.asarray(inner[:kept])),
        (np.asarray(high), np.asarray(low) if is_rounded else None),
        np.asarray(diagonal),
        (np.asarray(out_start), np.array(out[:left]), np.array(outer[:left])),
    )


def opposite_sums(matrix, transpose, sums):
    """The column sums of a matrix, from its weights, their transpose and its row sums."""
    cdef const index_t[::1] out_start = matrix[0], in_start = transpose[0]
    cdef const double[::1] outward = matrix[2], inward = transpose[2]
    cdef const double[::1] own = sums[0], own_low = sums[1]
    cdef Py_ssize_t i, k, count, n = own.shape[0]
    widest = np.diff(out_start).max(initial=0) + np.int64(np.diff(in_start).max(initial=0))
    cdef double[::1] high = np.empty(n), low = np.empty(n), terms = np.empty(widest + 1)
    cdef Pair total
    with nogil:
        for i in range(n):
            count = out_start[i + 1] - out_start[i]
            if count:
                memcpy(&terms[0], &outward[out_start[i]], count * sizeof(double))
            for k in range(in_start[i], in_start[i + 1]):
                terms[count] = -inward[k]
                count += 1
            terms[count] = 0 if own_low is None else own_low[i]
            total = exact_sum(own[i], 1, &terms[0], count + 1)
            high[i], low[i] = total.high, total.low
    return np.asarray(high), np.asarray(low) if np.any(low) else None
