from libc.stdint cimport int64_t

from entrywise._kernels.arithmetic cimport exponent_of, index_t


cdef class Graph:
    cdef readonly Py_ssize_t n
    cdef readonly bint symmetric
    # CSR without a diagonal. The pattern is symmetric, so a weight can be 0.
    cdef readonly const index_t[::1] indptr
    cdef readonly const index_t[::1] indices
    cdef readonly const double[::1] weights
    # The weight of the opposite edge: mirror[k] is w_ji where weights[k] is w_ij.
    cdef readonly const double[::1] mirror
    # excess + excess_low is the row sum of A. excess_low is None where it would be all zero.
    cdef readonly const double[::1] excess
    cdef readonly const double[::1] excess_low
    # Rounded, so only ever used as a scale.
    cdef readonly const double[::1] diagonal
    # No excess is negative.
    cdef readonly bint dominant
    # The graph of the transpose, if A is not dominant but that is. Otherwise None.
    cdef public Graph dominant_transpose


cdef inline int64_t row_exponent(double diagonal) noexcept nogil:
    """Rows are divided by 2 to this power, which brings the diagonal near 1 without rounding."""
    return min(exponent_of(diagonal), 1022)
