# A *packed* number is positive, with the 23 fraction bits of a float32 under 41 of exponent, in
# one integer. Packed numbers compare as those integers do.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.proof.chain cimport Chain
from entrywise._kernels.proof.scalars cimport WidePair

ctypedef int64_t packed_t

cdef extern from *:
    """
    #define ENTRYWISE_OCTAVE ((int64_t)1 << 23)
    #define ENTRYWISE_NOTHING (-((int64_t)1 << 61))
    """
    # Adding it doubles a number. A *unit* is a multiple of it, so a power of two.
    const packed_t OCTAVE "ENTRYWISE_OCTAVE"
    # Stands for zero.
    const packed_t NOTHING "ENTRYWISE_NOTHING"


cdef inline packed_t unit_of(packed_t value) noexcept nogil:
    return value & -OCTAVE


cdef inline packed_t packed(double value, packed_t unit) noexcept nogil:
    """value * unit, for a positive normal value."""
    cdef int64_t bits
    memcpy(&bits, &value, 8)
    return ((bits + (1 << 28)) >> 29) - 1023 * OCTAVE + unit


cdef inline double unpacked(packed_t value, packed_t unit) noexcept nogil:
    """value / unit, kept within 500 bits of 1."""
    cdef int64_t bits = (min(max(value - unit, -500 * OCTAVE), 500 * OCTAVE) + 1023 * OCTAVE) << 29
    cdef double result
    memcpy(&result, &bits, 8)
    return result


cdef inline float share_of(packed_t value, packed_t unit) noexcept nogil:
    """value / unit, which must be under 2^100. It is raised to 2^-100."""
    cdef int32_t bits = <int32_t>(max(value - unit, -100 * OCTAVE) + 127 * OCTAVE)
    cdef float result
    memcpy(&result, &bits, 4)
    return result


cdef inline packed_t packed_sum(packed_t one, packed_t other) noexcept nogil:
    cdef packed_t unit = unit_of(max(one, other))
    cdef float total = share_of(one, unit) + share_of(other, unit)
    cdef int32_t bits
    memcpy(&bits, &total, 4)
    return bits - 127 * OCTAVE + unit


cdef inline packed_t packed_product(packed_t one, packed_t other) noexcept nogil:
    cdef double product = <double>share_of(one, unit_of(one)) * share_of(other, unit_of(other))
    return packed(product, unit_of(one) + unit_of(other))


ctypedef struct Term:
    index_t column
    float weight


cdef inline double plus_terms(
    double total, const Term* terms, Py_ssize_t first, Py_ssize_t end, const double* x
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(first, end):
        total += terms[k].weight * x[terms[k].column]
    return total


cdef class Flows:
    # Row j lists the flows into state j. The last state is the ground.
    cdef Py_ssize_t ground
    cdef const index_t[::1] indptr
    cdef const index_t[::1] tails
    cdef packed_t[::1] values

    cdef void scale(self, const packed_t* factors) noexcept nogil
    cdef bint is_fed_by_ground(self, Py_ssize_t j, packed_t source) noexcept nogil
    cdef Py_ssize_t pair_up(self, index_t* group, index_t* strongest) noexcept nogil
    cdef Flows merged(self, const index_t[::1] group, Py_ssize_t count)
    cdef tuple coarser(self)


cdef Flows flows_of(Chain chain, const WidePair[::1] x)


cdef class Balance:
    # The states other than the ground.
    cdef Py_ssize_t size
    # The flows into each state, in its unit. Those from earlier states come before the middle.
    cdef index_t[::1] indptr
    cdef index_t[::1] middle
    cdef Term* terms
    cdef int64_t[::1] memory
    # The sum of the flows out of it, in the same unit.
    cdef double[::1] outflow
    cdef packed_t[::1] units


cdef inline int visits_for(double* credit, double shrinkage, double price) noexcept nogil:
    """To the next level, whose work is less by `shrinkage`. Each takes `price` of that saving.

    So a cycle does linear work if the price is over 1. What is not spent goes to the level after.
    """
    cdef int visits = <int>min(credit[0] * shrinkage / price, 4)
    credit[0] *= shrinkage
    if visits < 2:
        return 1
    credit[0] = min(credit[0] / (price * visits), 1.5)
    return visits
