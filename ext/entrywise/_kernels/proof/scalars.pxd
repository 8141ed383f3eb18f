# One arithmetic for the three number types of elimination.
# An operation on doubles or Wide numbers is off by a relative u = 2^-53, and one on WidePairs
# by 2^-100 (for a sum, of the terms' sizes).

from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport (
    Pair, Wide, exponent_of, narrow, pair, pair_add, pair_multiply, pair_scale, power_of_two,
    two_sum, wide_add, wide_divide, wide_multiply, widen,
)


ctypedef struct WidePair:
    # A Wide number whose mantissa is the double-double mantissa + low.
    double mantissa
    double low
    int64_t exponent


ctypedef fused number:
    double
    Wide
    WidePair


cdef inline WidePair widen_pair(Pair value, int64_t exponent) noexcept nogil:
    cdef Wide high = widen(value.high, exponent)
    cdef WidePair result
    result.mantissa = high.mantissa
    result.exponent = high.exponent
    result.low = narrow(widen(value.low, exponent), high.exponent)
    return result


cdef inline WidePair rescale_pair(Pair value, int64_t exponent) noexcept nogil:
    """The same as widen_pair, for a value that is 0 or far from the ends of the range."""
    cdef int64_t shift = exponent_of(value.high)
    cdef WidePair result
    result.mantissa = value.high * power_of_two(-shift)
    result.low = value.low * power_of_two(-shift)
    result.exponent = exponent + shift if value.high != 0 else 0
    return result


cdef inline void store(number* target, double high, double low, int64_t exponent) noexcept nogil:
    """(high + low) * 2^exponent, where only a WidePair keeps the low part."""
    if number is double:
        # In two halves, as 2^exponent itself may be out of range.
        target[0] = high * power_of_two(exponent // 2) * power_of_two(exponent - exponent // 2)
    elif number is Wide:
        target[0] = widen(high, exponent)
    else:
        target[0] = widen_pair(pair(high, low), exponent)


cdef inline double sign_of(number a) noexcept nogil:
    """A double with the sign of a."""
    if number is double:
        return a
    else:
        return a.mantissa


cdef inline number add(number a, number b) noexcept nogil:
    if number is double:
        return a + b
    elif number is Wide:
        return wide_add(a, b)
    else:
        if a.mantissa == 0:
            return b
        if b.mantissa == 0:
            return a
        if a.exponent < b.exponent:
            a, b = b, a
        if b.exponent < a.exponent - 200:
            return a
        return rescale_pair(pair_add(
            pair(a.mantissa, a.low),
            pair_scale(pair(b.mantissa, b.low), power_of_two(b.exponent - a.exponent)),
        ), a.exponent)


cdef inline number multiply(number a, number b) noexcept nogil:
    if number is double:
        return a * b
    elif number is Wide:
        return wide_multiply(a, b)
    else:
        return rescale_pair(
            pair_multiply(pair(a.mantissa, a.low), pair(b.mantissa, b.low)), a.exponent + b.exponent
        )


cdef inline number divide(number a, number b) noexcept nogil:
    cdef double first
    cdef Pair rest
    if number is double:
        return a / b
    elif number is Wide:
        return wide_divide(a, b)
    else:
        first = a.mantissa / b.mantissa
        rest = pair_add(
            pair(a.mantissa, a.low), pair_multiply(pair(-first, 0), pair(b.mantissa, b.low))
        )
        return rescale_pair(two_sum(first, rest.high / b.mantissa), a.exponent - b.exponent)


cdef inline number accurate_sum(number first, const number* terms, Py_ssize_t count) noexcept nogil:
    """Off by 2 u however long it is, or for WidePairs by count * 2^-100."""
    cdef Py_ssize_t k
    cdef Pair total
    cdef double carry = 0
    cdef int64_t top
    if number is double:
        total.high = first
        for k in range(count):
            total = two_sum(total.high, terms[k])
            carry += total.low
        return total.high + carry
    elif number is Wide:
        top = first.exponent if first.mantissa != 0 else -(<int64_t>1 << 60)
        for k in range(count):
            if terms[k].mantissa != 0:
                top = max(top, terms[k].exponent)
        total.high = narrow(first, top)
        for k in range(count):
            total = two_sum(total.high, narrow(terms[k], top))
            carry += total.low
        return widen(total.high + carry, top)
    else:
        for k in range(count):
            first = add(first, terms[k])
        return first
