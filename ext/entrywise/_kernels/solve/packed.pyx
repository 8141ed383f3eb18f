"""A triangle laid out for many sweeps: in their order, and in loops whose lengths seldom change."""

import numpy as np

cimport cython

from entrywise._kernels.proof.adjacency cimport LOOK_AHEAD


@cython.final
cdef class PackedTriangle:
    cdef int pack(
        self, Triangle triangle, Py_ssize_t size, const double* factors, bint is_upper,
        bint may_pad, bint has_zeros,
    ) except -1 nogil:
        """An upper triangle starts with its last row. Padding refers to the first row swept."""
        cdef Py_ssize_t group, step, i, k, _pad, end, width, count = 0
        cdef index_t first = <index_t>(size - 1 if is_upper else 0)
        cdef index_t length
        cdef double factor
        if triangle is not self.triangle:
            with gil:
                self.triangle, rows = triangle, triangle.indptr.shape[0]
                self.indices = np.empty(triangle.indices.shape[0] + WIDEST * rows, np.int32)
                self.weights = np.empty(self.indices.shape[0])
                self.widths = np.empty(rows // GROUP + 1, np.uint8)
                self.lengths = np.empty(rows, np.int32)
        cdef index_t* indices = &self.indices[0]
        cdef double* weights = &self.weights[0]
        for group in range((size + GROUP - 1) // GROUP):
            end, width = min((group + 1) * GROUP, size), 0
            for step in range(group * GROUP, end):
                i = first - step if is_upper else step
                length = triangle.indptr[i + 1] - triangle.indptr[i]
                for k in range(triangle.indptr[i], triangle.indptr[i + 1] if has_zeros else 0):
                    length -= triangle.weights[k] == 0
                self.lengths[i], width = length, max(width, length)
            if width > WIDEST or end % GROUP or not may_pad:
                self.widths[group], width = RAGGED, 0
            else:
                self.widths[group] = <uint8_t>width
            for step in range(group * GROUP, end):
                i = first - step if is_upper else step
                for _pad in range(self.lengths[i], width):
                    indices[count], weights[count] = first, 0
                    count += 1
                factor = factors[i]
                for k in range(triangle.indptr[i], triangle.indptr[i + 1]):
                    indices[count] = triangle.indices[k]
                    weights[count] = triangle.weights[k] * factor
                    count += not has_zeros or triangle.weights[k] != 0
        for k in range(LOOK_AHEAD):
            indices[count + k] = first
        return 0
