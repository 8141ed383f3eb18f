from libc.stdint cimport int64_t

from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.krylov cimport Goal
from entrywise._kernels.solve.preconditioners cimport IncompleteFactor, Operator
from entrywise._kernels.solve.window cimport Window


cdef class Inner:
    cdef Window window
    cdef WorkMeter meter
    # The least depth of the window after one that had a hierarchy.
    cdef double hierarchy_depth
    # Since `restart`.
    cdef readonly int64_t iterations
    cdef readonly Py_ssize_t hierarchies

    cdef int restart(self, WorkMeter meter) except -1
    cdef int prepare(self) except -1 nogil
    cdef int solve(self, double* rhs, double* solution, double reduction) except -1 nogil


cdef class ExternalInner(Inner):
    cdef object prepare_solver
    cdef object solver


cdef class PacedGoal(Goal):
    # The iterations from which the pace counts, and those that a hierarchy would cost.
    cdef double patience
    cdef double worth


cdef class KrylovInner(Inner):
    cdef PacedGoal goal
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
    cdef double iterate_with(
        self, Operator operator, const double* rhs, double* solution, double reduction, int limit
    ) except -1 nogil
