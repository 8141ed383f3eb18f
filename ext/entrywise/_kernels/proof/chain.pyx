"""A system that is dominant by columns, as a Markov chain with one more state: the ground."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport Wide, widen

# The layout of a WidePair, in which the weights of the states are held.
WIDE_PAIR = np.dtype([("mantissa", np.float64), ("low", np.float64), ("exponent", np.int64)])


@cython.final
cdef class Chain:
    def __init__(self, inward, exponents, sources, exits, scales=None):
        """`inward` holds the positive rates into each state, times 2^exponents unless that is None.

        `sources` and `exits` are the rates out of the ground and into it: (mantissa, exponent, low)
        by state, where the sources have no low part. Raises OverflowError if the edges or an
        exponent do not fit 32 bits.
        """
        cdef const index_t[::1] starts = inward[0], indices = inward[1]
        cdef const double[::1] weights = inward[2], source = sources[0], exit_rate = exits[0]
        cdef const int64_t[::1] shift = exponents
        cdef const int64_t[::1] source_shift = sources[1], exit_shift = exits[1]
        cdef Py_ssize_t j, k, count = 0, n = starts.shape[0] - 1
        cdef Py_ssize_t size = starts[n] + np.count_nonzero(source) + np.count_nonzero(exit_rate)
        if size >= 2**31 - 1 or n >= 2**30:
            raise OverflowError
        cdef index_t[::1] indptr = np.zeros(n + 2, np.int32), tails = np.empty(size, np.int32)
        cdef double[::1] mantissa = np.empty(size)
        cdef int32_t[::1] exponent = np.empty(size, np.int32)
        cdef Wide rate
        cdef bint fits = True
        with nogil:
            for j in range(n):
                for k in range(starts[j], starts[j + 1] + (source[j] != 0)):
                    if k < starts[j + 1]:
                        tails[count] = indices[k]
                        rate = widen(weights[k], 0 if shift is None else shift[k])
                    else:
                        tails[count] = <index_t>n
                        rate = widen(source[j], source_shift[j])
                    mantissa[count], exponent[count] = rate.mantissa, <int32_t>rate.exponent
                    fits &= exponent[count] == rate.exponent
                    count += 1
                indptr[j + 1] = <index_t>count
            for j in range(n):
                if exit_rate[j] != 0:
                    tails[count] = <index_t>j
                    mantissa[count], exponent[count] = exit_rate[j], <int32_t>exit_shift[j]
                    fits &= exponent[count] == exit_shift[j]
                    count += 1
            indptr[n + 1] = <index_t>count
        if not fits:
            raise OverflowError
        exiting = np.asarray(tails[indptr[n]:])
        self.low = np.zeros(exiting.size) if exits[2] is None else exits[2][exiting]
        self.ground, self.indptr, self.tails = n, indptr, tails
        self.mantissa, self.exponent, self.scales = mantissa, exponent, scales

    cdef tuple departures(self):
        """The edges out of each state: the starts of their rows, and the memory of Departures."""
        cdef Py_ssize_t j, k
        cdef index_t[::1] starts = np.zeros(self.ground + 2, np.int32)
        cdef int64_t[::1] memory = np.empty(self.tails.shape[0] + 1, np.int64)
        cdef Departure* rows = <Departure*>&memory[0]
        with nogil:
            for k in range(self.tails.shape[0]):
                starts[self.tails[k]] += 1
            for j in range(self.ground + 1):
                starts[j + 1] += starts[j]
            for j in range(self.ground, -1, -1):
                for k in range(self.indptr[j + 1] - 1, self.indptr[j] - 1, -1):
                    starts[self.tails[k]] -= 1
                    rows[starts[self.tails[k]]] = Departure(<index_t>k, <index_t>j)
        return starts, memory
