from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.solve.window cimport Window


cdef class Operator:
    cdef Window window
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

    cdef int factorize(self) except -1 nogil


cdef class Rows:
    cdef const index_t[::1] indptr
    cdef const index_t[::1] indices
    cdef const double[::1] data


cdef class Level:
    cdef Py_ssize_t size
    cdef Py_ssize_t cost
    # Sorted rows, and where the diagonal lies in each.
    cdef Rows matrix
    cdef const index_t[::1] middle
    cdef const double[::1] inverse_diagonal
    # The last level has neither of these two, and has `inverse` if it is small.
    cdef Rows interpolation
    cdef Level coarser
    cdef const double[:, ::1] inverse
    cdef double[::1] rhs
    cdef double[::1] x

    cdef void cycle(self) noexcept nogil


cdef class Multigrid(Operator):
    cdef Level finest
