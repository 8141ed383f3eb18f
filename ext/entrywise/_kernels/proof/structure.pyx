"""Transposes, symmetry and reachability, on CSR arrays whose indices are in range."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport uint8_t
from libc.string cimport memcmp

from entrywise._kernels.proof.adjacency cimport is_scattered, prefetch
from entrywise._kernels.proof.arithmetic cimport index_t


def group_by_row(
    Py_ssize_t n, const index_t[::1] rows, const index_t[::1] columns, const double[::1] values
):
    """CSR arrays of the triplets. Each row keeps its order and its duplicates."""
    cdef Py_ssize_t i, k, place, count = rows.shape[0]
    arrays = np.zeros(n + 1, np.int32), np.empty(count, np.int32), np.empty(count)
    cdef index_t[::1] indptr = arrays[0], indices = arrays[1]
    cdef double[::1] data = arrays[2]
    with nogil:
        for k in range(count):
            indptr[rows[k]] += 1
        for i in range(n):
            indptr[i + 1] += indptr[i]
        for k in range(count - 1, -1, -1):
            place = indptr[rows[k]] - 1
            indptr[rows[k]] = <index_t>place
            indices[place] = columns[k]
            data[place] = values[k]
    return arrays


cdef inline void fetch_mirrors(
    const index_t[::1] indptr, const index_t[::1] indices, const double[::1] weights,
    const index_t[::1] cursor, Py_ssize_t i, Py_ssize_t done,
) noexcept nogil:
    cdef Py_ssize_t k, end = indptr[i + 1]
    if end > indptr[i] and is_scattered(indices[indptr[i]], indices[end - 1]):
        for k in range(indptr[i], end):
            if indices[k] >= done:
                break
            prefetch(&indices[0] + cursor[indices[k]])
            prefetch(&weights[0] + cursor[indices[k]])


cdef inline Py_ssize_t match_mirrors(
    const index_t[::1] indptr,
    const index_t[::1] indices,
    double[::1] weights,
    index_t[::1] cursor,
    double tolerance,
    bint average,
) noexcept nogil:
    """The number of unequal mirror pairs, or -1 if one is incomplete or beyond the tolerance."""
    cdef Py_ssize_t i, j, k, end, mirror, unequal = 0, n = cursor.shape[0]
    cdef double smaller, gap
    # Each entry under the diagonal takes the next one above it from an earlier row. No row
    # holds its own diagonal, so no cursor overtakes k, even if it runs out of its row.
    for i in range(n):
        if i + 8 < n:
            fetch_mirrors(indptr, indices, weights, cursor, i + 8, i)
        k, end = indptr[i], indptr[i + 1]
        while k < end and indices[k] < i:
            j = indices[k]
            mirror = cursor[j]
            if indices[mirror] != i:
                return -1
            cursor[j] = <index_t>(mirror + 1)
            if weights[k] != weights[mirror]:
                smaller = min(weights[k], weights[mirror])
                gap = fabs(weights[k] - weights[mirror])
                if gap / smaller > tolerance:
                    return -1
                unequal += 1
                if average:
                    weights[k] = weights[mirror] = smaller + gap / 2
            k += 1
        cursor[i] = <index_t>k
    # No row may have entries left over, or have lent those of the next.
    return unequal if memcmp(&cursor[0], &indptr[1], n * sizeof(index_t)) == 0 else -1


def symmetrize(
    const index_t[::1] indptr, const index_t[::1] indices, double[::1] weights, double tolerance
):
    """Average the positive weights with their mirrors, if all agree to a relative tolerance.

    Returns the number of pairs that differed; or -1, having changed nothing.
    """
    cdef index_t[::1] cursor = np.empty(indptr.shape[0] - 1, np.int32)
    cdef Py_ssize_t unequal
    if indices.shape[0] == 0:
        return 0
    with nogil:
        unequal = match_mirrors(indptr, indices, weights, cursor, tolerance, False)
        if unequal > 0:
            match_mirrors(indptr, indices, weights, cursor, tolerance, True)
    return unequal


def mark_reachable(const index_t[::1] indptr, const index_t[::1] indices, uint8_t[::1] marked):
    """Mark every vertex to which a path leads from a marked one. Returns the longest distance."""
    cdef Py_ssize_t i, k, head = 0, tail = 0, layer_end, distance = 0, n = marked.shape[0]
    cdef index_t[::1] queue = np.empty(n, np.int32)
    with nogil:
        for i in range(n):
            if marked[i]:
                queue[tail] = <index_t>i
                tail += 1
        layer_end = tail
        while head < tail < n:
            if head == layer_end:
                distance, layer_end = distance + 1, tail
            i = queue[head]
            head += 1
            for k in range(indptr[i], indptr[i + 1]):
                if not marked[indices[k]]:
                    marked[indices[k]] = True
                    queue[tail] = indices[k]
                    tail += 1
    return distance + (tail > layer_end)


def with_mirrors(const index_t[::1] indptr, const index_t[::1] indices, const double[::1] weights):
    """The sorted rows of the pattern and its transpose: indptr, indices, weights and mirrors.

    Returns None if that takes more entries than an index_t can count.
    """
    cdef Py_ssize_t i, k, back, end, count = 0, n = indptr.shape[0] - 1
    cdef index_t own, other
    cdef const index_t[::1] in_start, tails
    cdef const double[::1] inward
    rows = np.repeat(np.arange(n, dtype=np.int32), np.diff(indptr))
    in_start, tails, inward = group_by_row(n, indices, rows, weights)
    if np.array_equal(in_start, indptr) and np.array_equal(tails, indices):
        return indptr, indices, weights, inward
    cdef Py_ssize_t most = 2 * indices.shape[0]
    cdef index_t[::1] start = np.zeros(n + 1, np.int32), heads = np.empty(most, np.int32)
    cdef double[::1] forward = np.empty(most), mirror = np.empty(most)
    with nogil:
        for i in range(n):
            k, back, end = indptr[i], in_start[i], in_start[i + 1]
            while k < indptr[i + 1] or back < end:
                own = indices[k] if k < indptr[i + 1] else <index_t>n
                other = tails[back] if back < end else <index_t>n
                heads[count] = min(own, other)
                forward[count] = weights[k] if own <= other else 0
                mirror[count] = inward[back] if other <= own else 0
                k += own <= other
                back += other <= own
                count += 1
            start[i + 1] = <index_t>count
    return (start, heads[:count], forward[:count], mirror[:count]) if count < 2**31 else None
