from libc.stdint cimport int64_t

from entrywise._kernels.proof.symbolic cimport SymbolicFactor


cdef class Factor:
    cdef readonly SymbolicFactor symbolic
    cdef readonly Py_ssize_t width
    # The matrix was multiplied by 2^shift.
    cdef int64_t shift
    # Each step's pivot and the weights that leave it. Those that enter start at `second_side`.
    cdef unsigned char[::1] values
    cdef int64_t second_side
    # The least positive number among the values, if they are doubles.
    cdef double lightest
