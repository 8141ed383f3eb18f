from entrywise._kernels.solve.packed cimport PackedTriangle
from entrywise._kernels.solve.window cimport Window


cdef class Operator:
    cdef Window window
    cdef Py_ssize_t size
    cdef bint symmetric
    # The weights of the inner product in which the operator is symmetric, if the system is.
    cdef double* metric
    # The work of one `multiply` and one `precondition`.
    cdef Py_ssize_t cost

    cdef void enter(self, double* rhs) noexcept nogil
    cdef void leave(self, double* solution) noexcept nogil
    cdef double multiply(self, const double* vector, double* product) noexcept nogil
    cdef double* precondition(self, double* residual) noexcept nogil


cdef class IncompleteFactor(Operator):
    cdef double[::1] inverse_pivot
    cdef double[::1] pivot_weight
    cdef double[::1] remainder
    cdef double[::1] scratch
    # The window's triangles, with each row over its pivot.
    cdef PackedTriangle lower
    cdef PackedTriangle upper

    cdef int factorize(self) except -1 nogil
