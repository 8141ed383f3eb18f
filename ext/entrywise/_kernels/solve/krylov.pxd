from libc.stdint cimport int64_t

from entrywise._kernels.solve.preconditioners cimport IncompleteFactor, Operator
from entrywise._kernels.pulse cimport Pulse
from entrywise._kernels.solve.window cimport Window


cdef class Inner:
    cdef Window window
    cdef Pulse pulse
    # Since `restart`.
    cdef readonly int64_t iterations
    cdef readonly Py_ssize_t hierarchies

    cdef int restart(self, Pulse pulse) except -1
    cdef int prepare(self) except -1 nogil
    cdef int solve(self, double* rhs, double* solution, double reduction) except -1 nogil


cdef class ExternalInner(Inner):
    cdef object prepare_solver
    cdef object solver


cdef class KrylovInner(Inner):
    cdef object build_hierarchy
    cdef bint always_multigrid
    cdef bint wants_multigrid
    cdef bint multigrid_failed
    cdef IncompleteFactor incomplete
    cdef bint is_factorized
    # None unless this window has a hierarchy.
    cdef Operator multigrid
    cdef int64_t iterations_before_window
    cdef double[:, ::1] vectors
    # The hierarchy of the last window that was most of the graph, or None, and what it was for.
    cdef object kept_hierarchy
    cdef object kept_window
    # The plain iterations that a hierarchy would cost on this window.
    cdef double worth

    cdef int attach_multigrid(self) except -1
    cdef object hierarchy(self)
    cdef double iterate_plainly(
        self, const double* rhs, double* solution, double reduction, int limit
    ) except -1 nogil
    cdef double iterate(
        self, Operator operator, const double* rhs, double* solution, double reduction, int limit
    ) except -1 nogil
    cdef double conjugate_gradients(
        self, Operator operator, double* solution, double reduction, int limit
    ) except -1 nogil
    cdef double bicgstab(
        self, Operator operator, double* solution, double reduction, int limit
    ) except -1 nogil
