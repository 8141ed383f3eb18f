cimport cython
from libc.math cimport fabs

from entrywise._kernels.proof.arithmetic cimport Pair, Wide, two_sum


@cython.final
cdef class Square:
    cdef Py_ssize_t n, stride
    # Row i holds the weights out of i, with 0 on the diagonal, and in column n its excess.
    cdef double* weights
    # The same after elimination, with the pivots on the diagonal.
    cdef double* factor
    # The rows of one panel over their pivots, and three vectors.
    cdef double* shares
    cdef double* work
    # The factor in the layout of factor_dense. It is filled only if doubles are not enough.
    cdef Wide* wide
    cdef bint has_doubles, has_wide
    # The least quotient whose products with the factor cannot underflow.
    cdef double least_quotient
    cdef object storage

    cdef double eliminate(self) noexcept nogil
    cdef void substitute(self, Wide* x, bint transposed) noexcept nogil
    cdef bint eliminate_doubles(self) noexcept nogil
    cdef bint stayed_in_range(self) noexcept nogil
    cdef bint substitute_doubles(self, Wide* x, bint transposed) noexcept nogil
    cdef void widen_from(self, const double* source) noexcept nogil


cdef struct Sum:
    # The exact sum is within u |value| + doubt of the value, where u = 2^-53.
    double value
    double doubt


cdef void add_lanes(const double* values, Py_ssize_t pairs, double* lanes) noexcept nogil


cdef inline Sum compensated_sum(
    double start, const double* values, Py_ssize_t count
) noexcept nogil:
    cdef double lanes[6]
    add_lanes(values, count >> 1, lanes)
    cdef Pair odd = two_sum(start, values[count - 1] if count & 1 else 0)
    cdef Pair even = two_sum(lanes[0], lanes[1])
    cdef Pair total = two_sum(odd.high, even.high)
    cdef double size = (lanes[4] + lanes[5]) + (fabs(odd.low) + fabs(even.low) + fabs(total.low))
    return Sum(
        total.high + ((lanes[2] + lanes[3]) + (odd.low + even.low) + total.low),
        (count + 4) * 2.0 ** -53 * size,
    )
