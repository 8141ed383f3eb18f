"""Products of a sparse nonnegative matrix B with one wide vector: its powers, or exp(t B)."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.proof.adjacency cimport LOOK_AHEAD, prefetch
from entrywise._kernels.proof.arithmetic cimport (
    Pair, Wide, index_t, narrow, normal_power_of_two, pair, power_of_two, two_sum, wide_add, widen,
)
from entrywise._kernels.proof.scalars cimport WidePair, add, divide, multiply, widen_pair

cdef enum:
    # A longer row is summed in runs of this length, which are then added without rounding.
    RUN = 64
    # Exponents are multiples of GRID, so that neighbours mostly share theirs. Values are under
    # 2^ABOVE, by up to that many bits.
    GRID = 512
    ABOVE = 128
    # A plain factor lies within so many bits of 1.
    PLAIN = 100

# The exponent of zero, and the least of any other number. That is far outside a WideArray.
cdef int64_t ZERO = -(<int64_t>1 << 62), LEAST = -(<int64_t>1 << 60)

RUN_LENGTH = RUN
# With weights in this range, a term that underflows is under 2^-100 of its row's largest.
PLAIN_WEIGHTS = 2.0 ** -300, 2.0 ** 100


cdef struct Number:
    # value * 2^exponent, on the grid.
    double value
    int64_t exponent


cdef struct Vector:
    Number* high
    # Only for double-doubles.
    double* low


cdef struct Rows:
    const index_t* indptr
    const index_t* indices
    const double* weights
    # Each may be NULL.
    const int64_t* exponents
    const double* lows


cdef inline Number on_grid(Wide x) noexcept nogil:
    cdef Number result
    cdef int64_t exponent = max(x.exponent, LEAST)
    result.exponent = (exponent + GRID - 1 - ABOVE) & -<int64_t>GRID
    result.value = x.mantissa * normal_power_of_two(exponent - result.exponent)
    result.exponent = result.exponent if x.mantissa else ZERO
    return result


cdef inline WidePair entry(Vector x, Py_ssize_t i) noexcept nogil:
    cdef Wide high = widen(x.high[i].value, x.high[i].exponent)
    return WidePair(high.mantissa, x.low[i] if x.low else 0, high.exponent)


cdef inline void put(Vector x, Py_ssize_t i, WidePair value) noexcept nogil:
    x.high[i] = on_grid(Wide(value.mantissa, value.exponent))
    if x.low:
        x.low[i] = value.low


cdef Wide any_row(Rows rows, Py_ssize_t i, Number own, const Number* x) noexcept nogil:
    """Its product with x, whatever its length and exponents are."""
    cdef Py_ssize_t k, stop, first = rows.indptr[i], last = rows.indptr[i + 1]
    cdef Wide stay = widen(own.value * x[i].value, own.exponent + x[i].exponent)
    cdef int64_t top = stay.exponent if stay.mantissa else ZERO
    cdef double carry = 0
    cdef Pair whole = pair(0, 0)
    cdef Number term
    for k in range(first, last):
        top = max(top, x[rows.indices[k]].exponent + (rows.exponents[k] if rows.exponents else 0))
    cdef double run = stay.mantissa * power_of_two(min(stay.exponent - top, 0))
    while True:
        stop = min(first + RUN, last)
        for k in range(first, stop):
            term = x[rows.indices[k]]
            run += rows.weights[k] * term.value * power_of_two(
                term.exponent + (rows.exponents[k] if rows.exponents else 0) - top
            )
        if stop == last:
            return widen(whole.high + (run + carry), top)
        whole, first, run = two_sum(whole.high, run), stop, 0
        carry += whole.low


cdef inline bint exceeds(Wide term, double share, Wide total) noexcept nogil:
    return term.mantissa != 0 and (
        total.mantissa == 0 or narrow(term, total.exponent) > share * total.mantissa
    )


@cython.final
cdef class Series:
    """B has these rows beside its diagonal. Its weights are plain, or else mantissas.

    `split(work)` must call work(first, end) on ranges that cover the rows, and list the results.
    """

    cdef Rows rows
    cdef Vector diagonal, state, term, following
    cdef WidePair factor
    # The share of the sum under which a term is small.
    cdef double small
    cdef bint is_precise, is_summing
    cdef Py_ssize_t n
    cdef object storage, split
    cdef WorkMeter meter

    def __init__(
        self, rows, const int64_t[::1] exponents, const double[::1] lows, diagonal,
        bint is_precise, WorkMeter meter, split,
    ):
        cdef const index_t[::1] indptr = rows[0], indices = rows[1]
        cdef const double[::1] weights = rows[2], mantissa = diagonal.mantissa, low = diagonal.low
        cdef const int64_t[::1] exponent = diagonal.exponent
        self.rows.indptr, self.rows.indices = &indptr[0], &indices[0]
        self.rows.weights, self.rows.lows = &weights[0], NULL if lows is None else &lows[0]
        self.rows.exponents = NULL if exponents is None else &exponents[0]
        self.n, self.is_precise = indptr.shape[0] - 1, is_precise
        self.meter, self.split, self.storage = meter, split, [rows, exponents, lows]
        self.diagonal, self.state = self.vector(), self.vector()
        self.term, self.following = self.vector(), self.vector()
        for i in range(self.n):
            put(self.diagonal, i, WidePair(mantissa[i], low[i], exponent[i]))

    cdef Vector vector(self):
        cdef double[::1] memory = np.zeros((3 if self.is_precise else 2) * self.n)
        cdef Vector x
        x.high, x.low = <Number*>&memory[0], &memory[2 * self.n] if self.is_precise else NULL
        self.storage.append(memory)
        return x

    def load(self, const double[::1] mantissa, const int64_t[::1] exponent):
        for i in range(self.n):
            put(self.state, i, WidePair(mantissa[i], 0, exponent[i]))

    def read(self, double[::1] mantissa, int64_t[::1] exponent):
        """The vector, rounded to doubles."""
        cdef WidePair value
        for i in range(self.n):
            value = entry(self.state, i)
            mantissa[i], exponent[i] = value.mantissa, value.exponent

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

        The series ends with term k, which is returned, once that is at most tolerance / (k + 1)
        times the sum of the earlier ones in every entry.
        """
        cdef WidePair length = from_parts(time), first = from_parts(scale)
        cdef Py_ssize_t i
        cdef int64_t k = 0
        self.is_summing = True
        with nogil:
            for i in range(self.n):
                put(self.state, i, multiply(entry(self.state, i), first))
                put(self.term, i, entry(self.state, i))
            while True:
                k += 1
                self.factor = divide(length, widen_pair(pair(<double>k, 0), 0))
                self.small = tolerance / (k + 1)
                if not self.step():
                    break
        return k

    cdef int step(self) except -1 nogil:
        cdef bint is_large
        if self.split is None:
            is_large = self.next_term(0, self.n)
        else:
            with gil:
                is_large = any(self.split(self.work))
        self.term, self.following = self.following, self.term
        self.meter.tick(self.rows.indptr[self.n] + 4 * self.n)
        return is_large

    def work(self, Py_ssize_t first, Py_ssize_t end):
        cdef bint is_large
        with nogil:
            is_large = self.next_term(first, end)
        return is_large

    cdef bint next_term(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Form it in these rows, and add it to the sum. True unless it is small in all."""
        return self.precise_rows(first, end) if self.is_precise else self.rounded_rows(first, end)

    cdef bint rounded_rows(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Rows rows = self.rows
        cdef const Number* x = self.term.high
        cdef const Number* diagonal = self.diagonal.high
        cdef Number* y = self.following.high
        cdef Number* sums = self.state.high if self.is_summing else NULL
        cdef Wide factor = Wide(self.factor.mantissa, self.factor.exponent), found, total
        cdef Py_ssize_t i, k, last, ahead, longest = RUN
        cdef int64_t unit, differences
        cdef double value, small = self.small, plain_factor = narrow(factor, 0)
        cdef double least = normal_power_of_two(ABOVE - GRID)
        cdef double most = normal_power_of_two(ABOVE)
        cdef bint is_large = False
        if rows.exponents or not -PLAIN < factor.exponent < PLAIN:
            longest = -1
        for i in range(first, end):
            last, unit = rows.indptr[i + 1], x[i].exponent
            value = diagonal[i].value * x[i].value
            differences = diagonal[i].exponent if diagonal[i].value else 0
            if last - rows.indptr[i] > longest:
                differences = 1
            else:
                ahead = min(2 * LOOK_AHEAD, rows.indptr[end] - last)
                for k in range(rows.indptr[i], last):
                    prefetch(x + rows.indices[k + ahead])
                    value += rows.weights[k] * x[rows.indices[k]].value
                    differences |= x[rows.indices[k]].exponent ^ unit
            value *= plain_factor
            if differences or not (least <= value < most or unit == ZERO):
                found = any_row(rows, i, diagonal[i], x)
                y[i] = on_grid(
                    widen(found.mantissa * factor.mantissa, found.exponent + factor.exponent)
                )
                value, unit = y[i].value, y[i].exponent
            y[i].value, y[i].exponent = value, unit
            if not sums:
                continue
            if sums[i].exponent == unit:
                is_large |= value > small * sums[i].value
                sums[i].value += value
            else:
                found, total = widen(value, unit), widen(sums[i].value, sums[i].exponent)
                is_large |= exceeds(found, small, total)
                sums[i] = on_grid(wide_add(total, found))
        return is_large

    cdef bint precise_rows(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Rows rows = self.rows
        cdef Py_ssize_t i, k
        cdef bint is_large = False
        cdef WidePair term, weight, total
        for i in range(first, end):
            term = multiply(entry(self.diagonal, i), entry(self.term, i))
            for k in range(rows.indptr[i], rows.indptr[i + 1]):
                weight = widen_pair(
                    pair(rows.weights[k], rows.lows[k] if rows.lows else 0),
                    rows.exponents[k] if rows.exponents else 0,
                )
                term = add(term, multiply(weight, entry(self.term, rows.indices[k])))
            term = multiply(term, self.factor)
            put(self.following, i, term)
            if self.is_summing:
                total = entry(self.state, i)
                is_large |= exceeds(
                    Wide(term.mantissa, term.exponent), self.small,
                    Wide(total.mantissa, total.exponent),
                )
                put(self.state, i, add(total, term))
        return is_large


cdef WidePair from_parts(parts):
    return widen_pair(pair(parts[0], parts[1]), parts[2])
