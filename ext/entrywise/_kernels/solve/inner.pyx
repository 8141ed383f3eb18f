"""The inner, normwise solvers. Their answers are never trusted: the caller audits them."""

import numpy as np

from libc.math cimport INFINITY, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from entrywise._kernels.solve.krylov cimport iterate
from entrywise._kernels.solve.multigrid cimport Multigrid

cdef enum:
    # Building and using a hierarchy costs about as much as this many plain iterations. Less would
    # build some in vain. A symmetric graph as sparse as a flat grid coarsens with little fill.
    ITERATIONS_WORTH_A_HIERARCHY = 300
    ITERATIONS_WORTH_A_SPARSE_HIERARCHY = 75
    SPARSE_DEGREE = 5
    # A smaller window starts on the incomplete factor even after a slow one, as it may be quick.
    SMALL_WINDOW = 3000
    # Beyond these a pass is given up. More would rescue a few, and delay a change of method.
    MULTIGRID_ITERATIONS = 200
    LAST_RESORT_ITERATIONS = 4000
    # Deeper windows would build fewer hierarchies, but need further passes.
    MULTIGRID_DEPTH = 45


cdef class Inner:
    def __init__(self, Window window):
        self.window = window

    cdef int restart(self, WorkMeter meter) except -1:
        self.meter = meter
        self.iterations = self.hierarchies = 0
        return 0

    cdef int prepare(self) except -1 nogil:
        """Get ready for a freshly extracted window."""
        return 0

    cdef int solve(self, double* rhs, double* solution, double reduction) except -1 nogil:
        """Try to cut the residual by the factor `reduction`. The largest |rhs| is near 1."""
        return 0


cdef class ExternalInner(Inner):
    """Calls Python: prepare_solver(matrix) gives a function (rhs, rtol) -> (x, iterations)."""

    def __init__(self, Window window, prepare_solver, double hierarchy_depth=0):
        Inner.__init__(self, window)
        self.hierarchy_depth = hierarchy_depth
        self.prepare_solver = prepare_solver

    cdef int prepare(self) except -1 nogil:
        with gil:
            self.solver = None
            self.solver = self.prepare_solver(self.window.matrix())
        self.hierarchies += self.hierarchy_depth > 0
        return 0

    cdef int solve(self, double* rhs, double* solution, double reduction) except -1 nogil:
        cdef Py_ssize_t size = self.window.size
        cdef int64_t count
        with gil:
            unscaled = np.multiply(<double[:size]>rhs, self.window.row_weight[:size])
            scale = np.abs(unscaled).max() or 1.0
            answer, count = self.solver(unscaled / scale, max(reduction, 1e-12))
            with np.errstate(all="ignore"):
                np.multiply(answer, scale, out=np.asarray(<double[:size]>solution))
        self.iterations += count
        return self.meter.tick(count * self.window.entries)


cdef class KrylovInner(Inner):
    """CG or BiCGStab, on an incomplete factor while that is quick and on multigrid otherwise.

    build_hierarchy(window, meter) returns the finest Level, or None if it finds no good one.
    """

    def __init__(self, Window window, build_hierarchy, bint always_multigrid):
        Inner.__init__(self, window)
        self.hierarchy_depth = MULTIGRID_DEPTH
        self.build_hierarchy = build_hierarchy
        self.always_multigrid = always_multigrid
        self.incomplete = IncompleteFactor(window)
        self.vectors = np.empty((0, 0))
        self.goal = PacedGoal()

    cdef int restart(self, WorkMeter meter) except -1:
        self.wants_multigrid = self.always_multigrid
        self.multigrid_failed = False
        return Inner.restart(self, meter)

    cdef int prepare(self) except -1 nogil:
        self.iterations_before_window = self.iterations
        if self.vectors.shape[1] < self.window.size or self.multigrid is not None:
            with gil:
                self.multigrid = None
                if self.vectors.shape[1] < self.window.size:
                    self.vectors = np.empty((5, self.window.x.shape[0]))
        self.is_factorized = False
        self.worth = ITERATIONS_WORTH_A_HIERARCHY
        if self.window.graph.symmetric and self.window.entries <= SPARSE_DEGREE * self.window.size:
            self.worth = ITERATIONS_WORTH_A_SPARSE_HIERARCHY
        if self.always_multigrid or (self.wants_multigrid and self.window.size > SMALL_WINDOW):
            with gil:
                self.attach_multigrid()
        return 0

    cdef int attach_multigrid(self) except -1:
        finest = self.hierarchy()
        self.multigrid_failed = finest is None
        self.wants_multigrid = finest is not None
        if finest is not None:
            self.multigrid = Multigrid(self.window, finest)
            self.hierarchies += 1
        return self.meter.tick(<int64_t>(self.worth / 2) * self.window.entries)

    cdef object hierarchy(self):
        """A window that is most of the graph tends to return, in later attempts and columns.

        Reuse saves time and changes nothing else, not even the work that the plan counts: an
        answer may not depend on the columns before it.
        """
        cdef Window window = self.window
        self.meter.beat()
        if 2 * window.size <= window.graph.n:
            return self.build_hierarchy(window, self.meter)
        # The members and their order settle the matrix.
        members = np.asarray(window.members[:window.size]).tobytes()
        if members != self.kept_window:
            self.kept_window = self.kept_hierarchy = None
            self.kept_hierarchy = self.build_hierarchy(window, self.meter)
            self.kept_window = members
        return self.kept_hierarchy

    cdef int solve(self, double* rhs, double* solution, double reduction) except -1 nogil:
        cdef int limit = <int>max(
            self.worth - (self.iterations - self.iterations_before_window), 20
        )
        if self.multigrid is None and not self.multigrid_failed:
            if self.iterate_plainly(rhs, solution, reduction, -limit) <= max(reduction, 1e-8):
                return 0
            with gil:
                self.attach_multigrid()
        if self.multigrid is not None:
            if self.iterate_with(
                self.multigrid, rhs, solution, reduction, MULTIGRID_ITERATIONS
            ) <= max(reduction, 1e-2):
                return 0
            with gil:
                self.multigrid = None
                self.multigrid_failed = True
                self.wants_multigrid = False
        self.iterate_plainly(rhs, solution, reduction, LAST_RESORT_ITERATIONS)
        return 0

    cdef double iterate_plainly(
        self, const double* rhs, double* solution, double reduction, int limit
    ) except -1 nogil:
        if not self.is_factorized:
            self.incomplete.factorize()
            self.is_factorized = True
        return self.iterate_with(self.incomplete, rhs, solution, reduction, limit)

    cdef double iterate_with(
        self, Operator operator, const double* rhs, double* solution, double reduction, int limit
    ) except -1 nogil:
        """Return the reduction reached. Past -limit, a negative limit stops a slow run only."""
        self.goal.reduction = reduction
        self.goal.limit = limit if limit >= 0 else LAST_RESORT_ITERATIONS
        self.goal.patience = min(-limit, self.worth / 3) if limit < 0 else INFINITY
        self.goal.worth = self.worth
        memcpy(&self.vectors[0, 0], rhs, self.window.size * sizeof(double))
        operator.size = self.window.size
        reduction = iterate(operator, self.goal, self.vectors, solution, self.meter)
        self.iterations += self.goal.count
        return reduction


cdef class PacedGoal(Goal):
    cdef bint ends(
        self, double reached, const double* residual, const double* solution
    ) noexcept nogil:
        # At the pace so far, would the iterations still to come pay for a hierarchy?
        return Goal.ends(self, reached, residual, solution) or (
            self.count >= self.patience
            and self.count * log(self.reduction / reached) < 1.5 * self.worth * log(reached)
        )
