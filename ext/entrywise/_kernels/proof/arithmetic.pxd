# Number types that the kernels share: double-doubles, and floats with a 64-bit exponent.
# All of it assumes IEEE doubles, rounded to nearest. Below, u = 2^-53.

from libc.math cimport fma
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

ctypedef int32_t index_t


ctypedef struct Pair:
    # The value is high + low, with |low| <= u |high|.
    double high
    double low


ctypedef struct Wide:
    # The value is mantissa * 2^exponent. |mantissa| lies in [0.5, 1), or both fields are 0.
    double mantissa
    int64_t exponent


cdef inline double normal_power_of_two(int64_t exponent) noexcept nogil:
    """2^exponent, for an exponent from -1022 to 1023. The next ones give 0 and infinity."""
    cdef uint64_t bits = <uint64_t>(exponent + 1023) << 52
    cdef double value
    memcpy(&value, &bits, 8)
    return value


cdef inline double power_of_two(int64_t exponent) noexcept nogil:
    """2^exponent; 0 below the normal range and infinity above it."""
    return normal_power_of_two(min(max(exponent, -1023), 1024))


cdef inline int64_t exponent_of(double value) noexcept nogil:
    """The exponent that frexp gives a normal number; -1022 for zero and subnormals."""
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return <int64_t>((bits >> 52) & 2047) - 1022


cdef inline Wide widen(double value, int64_t exponent) noexcept nogil:
    """value * 2^exponent, exactly, for a finite value."""
    cdef uint64_t bits
    cdef Wide result
    if exponent_of(value) == -1022:
        if value == 0:
            result.mantissa = 0
            result.exponent = 0
            return result
        value *= power_of_two(64)
        exponent -= 64
    result.exponent = exponent + exponent_of(value)
    memcpy(&bits, &value, 8)
    bits = (bits & ~(<uint64_t>2047 << 52)) | (<uint64_t>1022 << 52)
    memcpy(&result.mantissa, &bits, 8)
    return result


cdef inline double narrow(Wide value, int64_t unit) noexcept nogil:
    """value / 2^unit as a double, which may be 0 or infinite."""
    return value.mantissa * power_of_two(value.exponent - unit) if value.mantissa != 0 else 0


cdef inline Wide wide_add(Wide a, Wide b) noexcept nogil:
    if a.mantissa == 0:
        return b
    if b.mantissa == 0:
        return a
    if a.exponent < b.exponent:
        a, b = b, a
    return widen(a.mantissa + b.mantissa * power_of_two(b.exponent - a.exponent), a.exponent)


cdef inline Wide wide_multiply(Wide a, Wide b) noexcept nogil:
    return widen(a.mantissa * b.mantissa, a.exponent + b.exponent)


cdef inline Wide wide_divide(Wide a, Wide b) noexcept nogil:
    return widen(a.mantissa / b.mantissa, a.exponent - b.exponent)


cdef inline Pair pair(double high, double low) noexcept nogil:
    cdef Pair result
    result.high = high
    result.low = low
    return result


cdef inline Pair two_sum(double a, double b) noexcept nogil:
    """a + b, exactly."""
    cdef double total = a + b
    cdef double from_b = total - a
    return pair(total, (a - (total - from_b)) + (b - from_b))


cdef inline Pair pair_add(Pair a, Pair b) noexcept nogil:
    """a + b, to within 4 u^2 (|a| + |b|)."""
    cdef Pair total = two_sum(a.high, b.high)
    return two_sum(total.high, total.low + (a.low + b.low))


cdef inline Pair pair_multiply(Pair a, Pair b) noexcept nogil:
    """a * b, to within 9 u^2 |a b| unless it underflows."""
    cdef double high = a.high * b.high
    return two_sum(high, fma(a.high, b.high, -high) + (a.high * b.low + a.low * b.high))


cdef inline Pair pair_scale(Pair a, double power) noexcept nogil:
    """a times plus or minus a power of two."""
    return pair(a.high * power, a.low * power)


cdef inline double level_of(Wide value) noexcept nogil:
    """log2 of a positive number, too low by less than 0.09: enough to steer by, and cheap."""
    return value.exponent + 2 * value.mantissa - 2
