"""Products of a sparse nonnegative matrix B with one wide vector: its powers, or exp(t B)."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.proof.arithmetic cimport (
    Pair, Wide, exponent_of, index_t, normal_power_of_two, pair, power_of_two, two_sum,
)
from entrywise._kernels.proof.scalars cimport WidePair, add, divide, multiply, widen_pair

cdef enum:
    # A longer row is summed in runs of this length, which are then added without rounding.
    RUN = 16
    # A term further under the largest is raised to here. Plain weights lie within 2^200 of 1.
    DEEPEST = -700

# The exponent of zero, and the least of any other number. That is far outside a WideArray.
cdef int64_t ZERO = -(<int64_t>1 << 62), LEAST = -(<int64_t>1 << 60)

RUN_LENGTH = RUN


cdef struct Vector:
    Wide* high
    # Only for double-doubles.
    double* low


cdef inline WidePair entry(Vector x, Py_ssize_t i) noexcept nogil:
    return WidePair(x.high[i].mantissa, x.low[i] if x.low else 0, x.high[i].exponent)


cdef inline void put(Vector x, Py_ssize_t i, WidePair value) noexcept nogil:
    x.high[i] = Wide(value.mantissa, max(value.exponent, LEAST) if value.mantissa else ZERO)
    if x.low:
        x.low[i] = value.low


cdef inline double shrink(int64_t gap) noexcept nogil:
    return normal_power_of_two(max(gap, DEEPEST))


cdef inline Wide normalised(double value, int64_t exponent) noexcept nogil:
    """For a value that is positive, and far from the ends of float64."""
    cdef int64_t shift = exponent_of(value)
    return Wide(value * normal_power_of_two(-shift), max(exponent + shift, LEAST))


@cython.final
cdef class Series:
    """B has these rows beside its diagonal, and each of its numbers has optional further parts.

    Without `exponents`, the weights lie within 2^200 of 1. With them, they are mantissas.
    `split(work)` must call work(first, end) on ranges that cover the rows, and list the results.
    """

    cdef const index_t[::1] indptr, indices
    cdef const double[::1] weights, lows
    cdef const int64_t[::1] exponents
    cdef Vector diagonal, state, term, following
    cdef WidePair factor
    cdef bint is_precise, is_summing, is_wide, has_lows
    cdef Py_ssize_t n
    cdef object storage, split
    cdef WorkMeter meter

    def __init__(self, rows, exponents, lows, diagonal, bint is_precise, WorkMeter meter, split):
        self.indptr, self.indices, self.weights = rows
        self.exponents, self.is_wide = exponents, exponents is not None
        self.lows, self.has_lows = lows, lows is not None
        self.n, self.is_precise = self.indptr.shape[0] - 1, is_precise
        self.meter, self.split, self.storage = meter, split, []
        self.state, self.term = self.vector(is_precise), self.vector(is_precise)
        self.following = self.vector(is_precise)
        self.diagonal = self.vector(is_precise)
        cdef const double[::1] mantissa = diagonal.mantissa, low = diagonal.low
        cdef const int64_t[::1] exponent = diagonal.exponent
        for i in range(self.n):
            put(self.diagonal, i, WidePair(mantissa[i], low[i], exponent[i]))

    cdef Vector vector(self, bint has_low):
        cdef double[::1] memory = np.zeros((3 if has_low else 2) * self.n)
        cdef Vector x
        x.high, x.low = <Wide*>&memory[0], &memory[2 * self.n] if has_low else NULL
        self.storage.append(memory)
        return x

    def load(self, const double[::1] mantissa, const int64_t[::1] exponent):
        for i in range(self.n):
            put(self.state, i, WidePair(mantissa[i], 0, exponent[i]))

    def read(self, double[::1] mantissa, int64_t[::1] exponent):
        """The vector, rounded to doubles."""
        cdef Py_ssize_t i
        for i in range(self.n):
            mantissa[i] = self.state.high[i].mantissa
            exponent[i] = self.state.high[i].exponent if mantissa[i] else 0

    def repeat(self, int64_t steps):
        """Multiply the vector by B so many times."""
        cdef int64_t _step
        self.factor, self.is_summing = WidePair(0.5, 0, 1), False
        self.state, self.term = self.term, self.state
        with nogil:
            for _step in range(steps):
                self.step()
        self.state, self.term = self.term, self.state

    def advance(self, time, scale, double tolerance):
        """Multiply the vector by scale * exp(time * B). Both are (high, low, exponent).

        Returns (k, share): the terms after the first, and a bound on k + 1 times the share of the
        last one in the sum of the others, in every entry. That is at most `tolerance`.
        """
        cdef WidePair length = from_parts(time), first = from_parts(scale)
        cdef Py_ssize_t i
        cdef int64_t k = 0
        cdef double share
        self.is_summing = True
        with nogil:
            for i in range(self.n):
                if self.state.high[i].mantissa:
                    put(self.state, i, multiply(entry(self.state, i), first))
                put(self.term, i, entry(self.state, i))
            while True:
                k += 1
                self.factor = divide(length, widen_pair(pair(<double>k, 0), 0))
                share = (k + 1) * power_of_two(max(self.step() + 1, DEEPEST))
                if share <= tolerance:
                    break
        return k, share

    cdef int64_t step(self) except? -1 nogil:
        cdef int64_t gap
        if self.split is None:
            gap = self.multiply_rows(0, self.n)
        else:
            with gil:
                gap = max(self.split(self.work))
        self.term, self.following = self.following, self.term
        self.meter.tick(self.indptr[self.n] + 4 * self.n)
        return gap

    def work(self, Py_ssize_t first, Py_ssize_t end):
        cdef int64_t gap
        with nogil:
            gap = self.multiply_rows(first, end)
        return gap

    cdef int64_t multiply_rows(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """The next term. Returns the most that its exponents exceed those of the sum before it."""
        if self.is_precise:
            return self.precise_rows(first, end)
        if self.is_wide:
            return self.rounded_rows(first, end, True)
        return self.rounded_rows(first, end, False)

    cdef inline int64_t rounded_rows(
        self, Py_ssize_t first, Py_ssize_t end, bint is_wide
    ) noexcept nogil:
        cdef const index_t* indptr = &self.indptr[0]
        cdef const index_t* indices = &self.indices[0] if indptr[self.n] else NULL
        cdef const double* weights = &self.weights[0] if indptr[self.n] else NULL
        cdef const int64_t* exponents = &self.exponents[0] if is_wide and indptr[self.n] else NULL
        cdef const Wide* x = self.term.high
        cdef const Wide* diagonal = self.diagonal.high
        cdef Wide* y = self.following.high
        cdef Wide* sums = self.state.high if self.is_summing else NULL
        cdef Wide factor = Wide(self.factor.mantissa, self.factor.exponent), term, total
        cdef Py_ssize_t i, k, stop, last
        cdef int64_t own, top, gap = ZERO
        cdef double run, carry
        cdef Pair whole
        for i in range(first, end):
            last = indptr[i + 1]
            top = own = diagonal[i].exponent + x[i].exponent
            for k in range(indptr[i], last):
                top = max(top, x[indices[k]].exponent + (exponents[k] if is_wide else 0))
            if top < 2 * LEAST:
                y[i] = Wide(0, ZERO)
                continue
            run = diagonal[i].mantissa * x[i].mantissa * shrink(max(own, ZERO) - top)
            k, whole, carry = indptr[i], pair(0, 0), 0
            while True:
                stop = min(k + RUN, last)
                while k < stop:
                    term = x[indices[k]]
                    run += weights[k] * term.mantissa * shrink(
                        term.exponent + (exponents[k] if is_wide else 0) - top
                    )
                    k += 1
                if k == last:
                    break
                whole, run = two_sum(whole.high, run), 0
                carry += whole.low
            run = whole.high + (run + carry)
            y[i] = term = normalised(run * factor.mantissa, top + factor.exponent)
            if sums:
                total = sums[i]
                gap = max(gap, term.exponent - total.exponent)
                top = max(term.exponent, total.exponent)
                sums[i] = normalised(
                    total.mantissa * shrink(total.exponent - top)
                    + term.mantissa * shrink(term.exponent - top),
                    top,
                )
        return gap

    cdef int64_t precise_rows(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef int64_t gap = ZERO
        cdef WidePair term, weight
        for i in range(first, end):
            term = multiply(entry(self.diagonal, i), entry(self.term, i))
            for k in range(self.indptr[i], self.indptr[i + 1]):
                weight = widen_pair(
                    pair(self.weights[k], self.lows[k] if self.has_lows else 0),
                    self.exponents[k] if self.is_wide else 0,
                )
                term = add(term, multiply(weight, entry(self.term, self.indices[k])))
            put(self.following, i, multiply(term, self.factor))
            if self.is_summing and term.mantissa:
                gap = max(gap, self.following.high[i].exponent - self.state.high[i].exponent)
                put(self.state, i, add(entry(self.state, i), entry(self.following, i)))
        return gap


cdef WidePair from_parts(parts):
    return widen_pair(pair(parts[0], parts[1]), parts[2])
