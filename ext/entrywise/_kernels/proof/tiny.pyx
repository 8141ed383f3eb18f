"""A tiny system that is dominant by rows, checked and solved in two calls.

Whatever is unusual gives None, and is left to the general path with its errors and adjustments.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from entrywise._kernels.proof.arithmetic cimport Wide, index_t, widen
from entrywise._kernels.proof.dense cimport solve_dense
from entrywise._kernels.proof.summation cimport exact_sum

cdef enum:
    MOST_ROWS = 64
    # With more entries, BLAS and a kept factor make up for the general path's fixed cost.
    MOST_ENTRIES = 1024

LARGEST = MOST_ROWS
cdef double U = 2.0 ** -53
cdef object empty = np.empty, INTEGER = np.dtype(np.int64)


@cython.final
cdef class Scratch:
    """Zeroed memory that is quicker to get than an array. A thread's stack may be too small."""

    cdef void* memory

    def __cinit__(self, size_t size):
        self.memory = PyMem_Calloc(size, 1)
        if self.memory == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.memory)


@cython.final
cdef class TinySystem:
    cdef Py_ssize_t n
    cdef Scratch storage
    # The weights by rows, and then the excess.
    cdef Wide* values

    def __cinit__(self, Py_ssize_t n):
        self.n = n
        self.storage = Scratch(n * (n + 1) * sizeof(Wide))
        self.values = <Wide*>self.storage.memory

    @staticmethod
    def of_rows(const index_t[::1] indptr, const index_t[::1] indices, const double[::1] data,
                Py_ssize_t n, bint transposed):
        """From the compressed rows, or else columns, of A."""
        cdef Py_ssize_t i, k, place
        if not (0 < n <= MOST_ROWS and indptr.shape[0] == n + 1 and indptr[0] == 0):
            return None
        cdef Scratch scratch = Scratch(n * n * sizeof(double))
        cdef double* matrix = <double*>scratch.memory
        for i in range(n):
            if not indptr[i] <= indptr[i + 1] <= indices.shape[0] == data.shape[0]:
                return None
            for k in range(indptr[i], indptr[i + 1]):
                place = indices[k] * n + i if transposed else i * n + indices[k]
                if not 0 <= indices[k] < n or matrix[place] != 0:
                    return None
                matrix[place] = data[k]
        return checked(matrix, n)

    @staticmethod
    def of_dense(const double[:, ::1] matrix):
        cdef Py_ssize_t n = matrix.shape[0]
        return checked(&matrix[0, 0], n) if 0 < n == matrix.shape[1] <= MOST_ROWS else None

    @staticmethod
    def of_graph(const index_t[::1] indptr, const index_t[::1] indices, const double[::1] weights,
                 const double[::1] excess):
        """From the parts of a system that is known to be valid."""
        cdef Py_ssize_t i, k, n = excess.shape[0]
        if not 0 < n <= MOST_ROWS or weights.shape[0] > MOST_ENTRIES:
            return None
        cdef TinySystem system = TinySystem(n)
        for i in range(n):
            if excess[i] < 0:
                return None
            system.values[n * n + i] = widen(excess[i], 0)
            for k in range(indptr[i], indptr[i + 1]):
                system.values[i * n + indices[k]] = widen(weights[k], 0)
        return system

    def solve(self, const double[::1] b):
        """(mantissa, exponent, bound)."""
        cdef Py_ssize_t i, n = self.n
        cdef Scratch scratch = Scratch(n * (n + 2) * sizeof(Wide))
        cdef Wide* work = <Wide*>scratch.memory
        cdef Wide* x = work + n * (n + 1)
        if b.shape[0] != n:
            return None
        for i in range(n):
            if not 0 <= b[i] < INFINITY:
                return None
            x[i] = widen(b[i], 0)
        memcpy(work, self.values, n * (n + 1) * sizeof(Wide))
        # By the lemma, each rounded excess adds two roundoffs. The factor is for second order.
        cdef double bound = (solve_dense(work, work + n * n, x, n, False) + 2 * n) * U * 1.001
        mantissa_array, exponent_array = empty(n), empty(n, INTEGER)
        cdef double[::1] mantissa = mantissa_array
        cdef int64_t[::1] exponent = exponent_array
        for i in range(n):
            mantissa[i], exponent[i] = x[i].mantissa, x[i].exponent
        return mantissa_array, exponent_array, bound


cdef TinySystem checked(const double* matrix, Py_ssize_t n):
    cdef TinySystem system = TinySystem(n)
    cdef unsigned char drains[MOST_ROWS]
    cdef Py_ssize_t queue[MOST_ROWS]
    cdef Py_ssize_t i, j, degree, entries = 0, head = 0, tail = 0
    cdef double excess
    for i in range(n):
        degree = 0
        for j in range(n):
            if j != i and matrix[i * n + j] != 0:
                if not -INFINITY < matrix[i * n + j] < 0:
                    return None
                system.values[i * n + j] = widen(-matrix[i * n + j], 0)
                degree += 1
        excess, entries = exact_sum(0, 1, matrix + i * n, n).high, entries + degree
        if not 0 <= excess < INFINITY or entries > MOST_ENTRIES:
            return None
        system.values[n * n + i] = widen(excess, 0)
        # Every vertex needs a path to an excess that is more than rounding noise.
        drains[i], queue[tail] = excess > degree * U * matrix[i * n + i], i
        tail += drains[i]
    while head < tail < n:
        for i in range(n):
            if not drains[i] and matrix[i * n + queue[head]] != 0:
                drains[i], queue[tail] = True, i
                tail += 1
        head += 1
    return system if tail == n else None
