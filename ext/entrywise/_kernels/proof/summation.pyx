"""Sums that are taken exactly, and only then rounded to a pair of doubles."""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite

from entrywise._kernels.proof.arithmetic cimport Pair, index_t, pair, two_sum

cdef enum:
    # The parts of an expansion share no bit position, and doubles have 2098 positions.
    MOST_PARTS = 2100


cdef struct Expansion:
    # The value is the sum of the parts, which ascend in magnitude and do not overlap.
    # After an overflow or a NaN there is a single part, which is not finite.
    int size
    double parts[MOST_PARTS]


cdef inline Pair ordered_sum(double a, double b) noexcept nogil:
    """a + b, exactly. Unlike two_sum, it overflows only when the result does."""
    if fabs(a) < fabs(b):
        a, b = b, a
    cdef double total = a + b
    return pair(total, b - (total - a))


cdef void add_term(Expansion *total, double value) noexcept nogil:
    cdef int k, kept = 0
    cdef Pair step
    for k in range(total.size):
        step = ordered_sum(value, total.parts[k])
        value = step.high
        if step.low != 0:
            total.parts[kept] = step.low
            kept += 1
    if not isfinite(value):
        kept = 0
    total.parts[kept] = value
    total.size = kept + 1


cdef double estimate(const Expansion *total) noexcept nogil:
    cdef double value = 0
    cdef int k
    for k in range(total.size):
        value += total.parts[k]
    return value


cdef Pair expansion_sum(
    double start, double sign, const double *values, Py_ssize_t count
) noexcept nogil:
    cdef Expansion total
    cdef Py_ssize_t k
    total.size = 0
    add_term(&total, start)
    for k in range(count):
        add_term(&total, sign * values[k])
    cdef double rough = estimate(&total)
    if not isfinite(rough):
        return pair(rough, 0)
    # Correcting the high part first leaves a low part that is zero only if nothing is lost.
    add_term(&total, -rough)
    cdef double high = rough + estimate(&total)
    add_term(&total, rough - high)
    return ordered_sum(high, estimate(&total))


cdef Pair exact_sum(
    double start, double sign, const double *values, Py_ssize_t count
) noexcept nogil:
    """start + sign * sum(values) to a relative 2^-100, for a sign of 1 or -1.

    The low part is zero only if the high part is exact. The high part is not finite if a
    term or a partial sum is not.
    """
    cdef Pair high = pair(start, 0), low = pair(0, 0)
    cdef double lost = 0
    cdef Py_ssize_t k
    for k in range(count):
        high = two_sum(high.high, sign * values[k])
        low = two_sum(low.high, high.low)
        lost += fabs(low.low)
    high = ordered_sum(high.high, low.high)
    if lost == 0 or high.low != 0 and lost < 2.0 ** -105 * fabs(high.high) < INFINITY:
        return high
    return expansion_sum(start, sign, values, count)


cdef inline Pair exact_rest(double start, const double *values, Py_ssize_t count) noexcept nogil:
    """start - sum(values), in a third of the operations where the row is dominant and even."""
    cdef double previous, rest = start, carry = 0, least = INFINITY
    cdef Py_ssize_t k
    for k in range(count):
        previous, rest = rest, rest - values[k]
        carry += (previous - rest) - values[k]
        least = min(least, values[k])
    # Each step took a value from a larger one, or from one so near that nothing was rounded. So
    # its error was found exactly. The errors are multiples of least's ulp, and sum to under least.
    if least > 0 and rest >= -0.25 * least and start * (count * 2.0 ** -52) < least < INFINITY:
        return two_sum(rest, carry)
    return exact_sum(start, -1, values, count)


def row_sums(
    const double[::1] start, double sign, const index_t[::1] indptr, const double[::1] values
):
    """start[i] + sign * sum(row i) for each i, as (high, low). low is None if high is exact."""
    cdef Py_ssize_t i, n = start.shape[0]
    high_array, low_array = np.empty(n), None
    cdef double[::1] high = high_array, low = None
    cdef const double *first = &values[0] if values.shape[0] else NULL
    cdef Pair total
    with nogil:
        for i in range(n):
            if sign < 0:
                total = exact_rest(start[i], first + indptr[i], indptr[i + 1] - indptr[i])
            else:
                total = exact_sum(start[i], sign, first + indptr[i], indptr[i + 1] - indptr[i])
            high[i] = total.high
            if total.low != 0:
                if low is None:
                    with gil:
                        low = low_array = np.zeros(n)
                low[i] = total.low
    return high_array, low_array
