from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.preconditioners cimport Operator


cdef class Goal:
    cdef double reduction
    # The most products with the operator, and those so far.
    cdef int limit
    cdef readonly int count

    cdef bint ends(
        self, double reached, const double* residual, const double* solution
    ) noexcept nogil


cdef double iterate(
    Operator operator, Goal goal, double[:, ::1] vectors, double* solution, WorkMeter meter
) except -1 nogil
