"""Gauss-Seidel sweeps from zero, in wide numbers. They only add, so each entry rises."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport (
    Wide, index_t, narrow, power_of_two, wide_add, wide_divide, wide_multiply, widen,
)
from entrywise._kernels.pulse cimport Pulse

# Scaled values are cut off here, which keeps their products in range and only delays a rise.
cdef double LARGE = 1e100


@cython.final
cdef class Relaxation:
    cdef const index_t[::1] indptr
    cdef const index_t[::1] indices
    cdef const double[::1] weights
    cdef const double[::1] diagonal
    cdef double[:, :, ::1] memory
    cdef Wide* x
    # b over the diagonal.
    cdef Wide* start
    cdef double[::1] scaled
    cdef double[::1] scaled_start
    cdef double[::1] shares

    def __init__(self, matrix, const double[::1] diagonal, b):
        cdef const double[::1] mantissa = b[0]
        cdef const int64_t[::1] exponent = b[1]
        cdef Py_ssize_t i
        self.indptr, self.indices, self.weights = matrix
        self.diagonal = diagonal
        self.scaled, self.scaled_start = np.empty((2, diagonal.shape[0]))
        self.shares = np.empty(self.weights.shape[0])
        self.memory = np.zeros((2, diagonal.shape[0] + 1, 2))
        self.x, self.start = <Wide*>&self.memory[0, 0, 0], <Wide*>&self.memory[1, 0, 0]
        for i in range(diagonal.shape[0]):
            self.start[i] = wide_divide(Wide(mantissa[i], exponent[i]), widen(diagonal[i], 0))

    cdef inline Wide next_value(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k
        cdef Wide other, total = widen(0, 0)
        cdef int64_t unit = self.x[i].exponent
        cdef double quick = 0
        if self.x[i].mantissa != 0:
            for k in range(self.indptr[i], self.indptr[i + 1]):
                other = self.x[self.indices[k]]
                quick += self.weights[k] * other.mantissa * power_of_two(other.exponent - unit)
            quick = quick / self.diagonal[i] + narrow(self.start[i], unit)
            if 0.25 < quick < LARGE:
                return widen(quick, unit)
        # The entry is new, or moves by more than its own scale can hold.
        for k in range(self.indptr[i], self.indptr[i + 1]):
            other = self.x[self.indices[k]]
            total = wide_add(total, wide_multiply(widen(self.weights[k], 0), other))
        return wide_add(self.start[i], wide_divide(total, widen(self.diagonal[i], 0)))

    cdef int sweep_in_doubles(self, int sweeps, Pulse pulse) except -1 nogil:
        """Much quicker, with each entry on its present scale. Those that are still 0 wait."""
        cdef Py_ssize_t i, k, step, n = self.diagonal.shape[0]
        cdef int sweep
        cdef Wide other
        cdef double total
        for i in range(n):
            self.scaled[i] = self.x[i].mantissa
            total = 1 / self.diagonal[i] if self.scaled[i] != 0 else 0
            self.scaled_start[i] = narrow(self.start[i], self.x[i].exponent)
            for k in range(self.indptr[i], self.indptr[i + 1]):
                other = self.x[self.indices[k]]
                self.shares[k] = self.weights[k] * total * power_of_two(
                    min(other.exponent - self.x[i].exponent, 1000)
                )
                self.shares[k] = min(self.shares[k], LARGE) if self.shares[k] > 1 / LARGE else 0
        for sweep in range(sweeps):
            for step in range(n):
                i = n - 1 - step if sweep & 1 else step
                total = self.scaled_start[i]
                for k in range(self.indptr[i], self.indptr[i + 1]):
                    total += self.shares[k] * self.scaled[self.indices[k]]
                self.scaled[i] = min(total, LARGE)
            pulse.tick(n + self.indices.shape[0])
        for i in range(n):
            if self.scaled[i] > self.x[i].mantissa:
                self.x[i] = widen(self.scaled[i], self.x[i].exponent)
        return 0

    def sweep(self, int quick_sweeps, Pulse pulse):
        """After so many quick sweeps, go forth and back in wide numbers, and say what that changed.

        That is: the largest rise relative to x and relative to b / diagonal, and that of sum(x).
        """
        cdef Py_ssize_t i, step, n = self.diagonal.shape[0]
        cdef Wide value, rises = widen(0, 0), total = widen(0, 0)
        cdef double rise, of_x = 0, of_b = 0
        with nogil:
            if quick_sweeps:
                self.sweep_in_doubles(quick_sweeps, pulse)
            for step in range(2 * n):
                i = step if step < n else 2 * n - 1 - step
                value = self.next_value(i)
                rise = value.mantissa - narrow(self.x[i], value.exponent)
                if rise > 0:
                    of_x = max(of_x, rise / value.mantissa)
                    of_b = max(of_b, rise / narrow(self.start[i], value.exponent))
                    rises = wide_add(rises, widen(rise, value.exponent))
                total = wide_add(total, value)
                self.x[i] = value
            pulse.tick(2 * (n + self.indices.shape[0]))
        return of_x, of_b, narrow(rises, total.exponent) / max(total.mantissa, 0.5)

    def values(self):
        x = np.asarray(self.memory[0, :self.diagonal.shape[0]])
        return x[:, 0].copy(), x[:, 1].copy().view(np.int64)
