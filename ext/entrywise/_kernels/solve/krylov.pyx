"""The inner, normwise solvers. Their answers are never trusted: the caller audits them."""

import numpy as np

from libc.math cimport INFINITY, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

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


cdef class Inner:
    def __init__(self, Window window):
        self.window = window

    cdef int restart(self, Pulse pulse) except -1:
        self.pulse = pulse
        self.iterations = self.hierarchies = 0
        return 0

    cdef int prepare(self) except -1 nogil:
        """Get ready for a freshly extracted window."""
        return 0

    cdef int solve(self, double* rhs, double* solution, double reduction) except -1 nogil:
        """Try to cut the residual by the factor `reduction`. The largest |rhs| is near 1."""
        return 0


cdef class ExternalInner(Inner):
    """Calls Python: prepare_solver(matrix) gives a function (rhs, rtol) -> solution."""

    def __init__(self, Window window, prepare_solver):
        Inner.__init__(self, window)
        self.prepare_solver = prepare_solver

    cdef int prepare(self) except -1 nogil:
        with gil:
            self.solver = self.prepare_solver(self.window.matrix())

    cdef int solve(self, double* rhs, double* solution, double reduction) except -1 nogil:
        cdef Py_ssize_t size = self.window.size
        with gil:
            unscaled = np.multiply(<double[:size]>rhs, self.window.row_weight[:size])
            scale = np.abs(unscaled).max() or 1.0
            answer = self.solver(unscaled / scale, max(reduction, 1e-12))
            with np.errstate(all="ignore"):
                np.multiply(answer, scale, out=np.asarray(<double[:size]>solution))
        # Its cost is unknown, so count it as neither trivial nor free.
        self.iterations += 10
        return self.pulse.tick(10 * self.window.entries)


cdef inline double dot(
    const double* metric, const double* a, const double* b, Py_ssize_t size
) noexcept nogil:
    # Four sums, as the compiler may not reorder one.
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef Py_ssize_t i
    for i in range(0, size - 3, 4):
        first += metric[i] * a[i] * b[i]
        second += metric[i + 1] * a[i + 1] * b[i + 1]
        third += metric[i + 2] * a[i + 2] * b[i + 2]
        fourth += metric[i + 3] * a[i + 3] * b[i + 3]
    for i in range(size - size % 4, size):
        first += metric[i] * a[i] * b[i]
    return (first + second) + (third + fourth)


cdef inline double descend(
    const double* metric, double* residual, double step, const double* product, Py_ssize_t size
) noexcept nogil:
    """Update the residual and return its squared norm, in blocks that stay in the cache."""
    cdef Py_ssize_t start, count
    cdef double total = 0
    for start in range(0, size, 512):
        count = min(size - start, 512)
        add_multiple(residual + start, -step, product + start, count)
        total += dot(metric + start, residual + start, residual + start, count)
    return total


cdef inline void add_multiple(
    double* target, double factor, const double* source, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        target[i] += factor * source[i]


cdef class KrylovInner(Inner):
    """CG or BiCGStab, on an incomplete factor while that is quick and on multigrid otherwise.

    build_hierarchy(window, pulse) returns the finest Level, or None if it finds no good one.
    """

    def __init__(self, Window window, build_hierarchy, bint always_multigrid):
        Inner.__init__(self, window)
        self.build_hierarchy = build_hierarchy
        self.always_multigrid = always_multigrid
        self.incomplete = IncompleteFactor(window)
        self.vectors = np.empty((0, 0))

    cdef int restart(self, Pulse pulse) except -1:
        self.wants_multigrid = self.always_multigrid
        self.multigrid_failed = False
        return Inner.restart(self, pulse)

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
        return self.pulse.tick(<int64_t>(self.worth / 2) * self.window.entries)

    cdef object hierarchy(self):
        """A window that is most of the graph tends to return, in later attempts and columns.

        Reuse saves time and changes nothing else, not even the work that the policy counts: an
        answer may not depend on the columns before it.
        """
        cdef Window window = self.window
        self.pulse.beat()
        if 2 * window.size <= window.graph.n:
            return self.build_hierarchy(window, self.pulse)
        # The members and their order settle the matrix.
        members = np.asarray(window.members[:window.size]).tobytes()
        if members != self.kept_window:
            self.kept_window = self.kept_hierarchy = None
            self.kept_hierarchy = self.build_hierarchy(window, self.pulse)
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
            if self.iterate(self.multigrid, rhs, solution, reduction, MULTIGRID_ITERATIONS) <= max(
                reduction, 1e-2
            ):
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
        return self.iterate(self.incomplete, rhs, solution, reduction, limit)

    cdef double iterate(
        self, Operator operator, const double* rhs, double* solution, double reduction, int limit
    ) except -1 nogil:
        """Return the reduction reached. Past -limit, a negative limit stops a slow run only."""
        cdef Py_ssize_t size = self.window.size
        memcpy(&self.vectors[0, 0], rhs, size * sizeof(double))
        memset(solution, 0, size * sizeof(double))
        operator.enter(&self.vectors[0, 0])
        if self.window.graph.symmetric:
            reduction = self.conjugate_gradients(operator, solution, reduction, limit)
        else:
            reduction = self.bicgstab(operator, solution, reduction, limit)
        operator.leave(solution)
        return reduction if reduction < INFINITY else INFINITY

    cdef double conjugate_gradients(
        self, Operator operator, double* solution, double reduction, int limit
    ) except -1 nogil:
        cdef Py_ssize_t i, size = self.window.size
        cdef double* residual = &self.vectors[0, 0]
        cdef double* direction = &self.vectors[1, 0]
        cdef double* product = &self.vectors[2, 0]
        cdef double* descent = operator.precondition(residual)
        cdef double first = dot(operator.metric, residual, descent, size)
        cdef double step, turn, previous, energy = first
        cdef int count = 0
        if not first > 0:
            return INFINITY
        memcpy(direction, descent, size * sizeof(double))
        while True:
            step = energy / operator.multiply(direction, product)
            if not 0 < step < INFINITY:
                break
            previous = energy
            energy = descend(operator.metric, residual, step, product, size)
            descent = operator.precondition(residual)
            if descent != residual:
                energy = dot(operator.metric, residual, descent, size)
            count += 1
            self.pulse.tick(operator.cost)
            turn = energy / previous
            for i in range(size):
                solution[i] += step * direction[i]
                direction[i] = descent[i] + turn * direction[i]
            if not energy > 0 or should_stop(
                sqrt(energy / first), reduction, count, limit, self.worth
            ):
                break
        self.iterations += count
        return sqrt(max(energy, 0.0) / first)

    cdef double bicgstab(
        self, Operator operator, double* solution, double reduction, int limit
    ) except -1 nogil:
        cdef Py_ssize_t i, size = self.window.size
        cdef double* residual = &self.vectors[0, 0]
        cdef double* direction = &self.vectors[1, 0]
        cdef double* product = &self.vectors[2, 0]
        cdef double* shadow = &self.vectors[3, 0]
        cdef double* smoothed = &self.vectors[4, 0]
        cdef const double* metric = operator.metric
        cdef double* descent
        cdef double first = dot(metric, residual, residual, size)
        cdef double step, damping, previous, overlap = 0, reached = 1
        cdef int count = 0
        cdef bint fresh = True
        if not first > 0:
            return INFINITY
        while True:
            if fresh:
                # A sparse residual makes a poor shadow, as later ones may not overlap it.
                for i in range(size):
                    shadow[i] = residual[i] + 1e-2 * reached * (<double>((i * 40503) & 1023) / 1024)
                memcpy(direction, residual, size * sizeof(double))
                overlap = dot(metric, shadow, residual, size)
            descent = operator.precondition(direction)
            operator.multiply(descent, product)
            step = overlap / dot(metric, shadow, product, size)
            count += 1
            if not -INFINITY < step < INFINITY:
                break
            add_multiple(solution, step, descent, size)
            add_multiple(residual, -step, product, size)
            reached = sqrt(dot(metric, residual, residual, size) / first)
            if not reached > reduction:
                break
            descent = operator.precondition(residual)
            operator.multiply(descent, smoothed)
            damping = dot(metric, smoothed, residual, size) / dot(metric, smoothed, smoothed, size)
            count += 1
            if not -INFINITY < damping < INFINITY:
                break
            add_multiple(solution, damping, descent, size)
            add_multiple(residual, -damping, smoothed, size)
            reached = sqrt(dot(metric, residual, residual, size) / first)
            self.pulse.tick(2 * operator.cost)
            if should_stop(reached, reduction, count, limit, self.worth):
                break
            previous = overlap
            overlap = dot(metric, shadow, residual, size)
            step *= overlap / previous / damping
            fresh = step == 0 or not -INFINITY < step < INFINITY
            if not fresh:
                for i in range(size):
                    direction[i] = residual[i] + step * (direction[i] - damping * product[i])
        self.iterations += count
        return reached


cdef inline bint should_stop(
    double reached, double reduction, int count, int limit, double worth
) noexcept nogil:
    if not reduction < reached < 1e30:
        return True
    if limit < 0:
        if count < min(-limit, worth / 3):
            return False
        # At the pace so far, would the iterations still to come pay for a hierarchy?
        return count >= LAST_RESORT_ITERATIONS or (
            count * log(reduction / reached) < 1.5 * worth * log(reached)
        )
    return count >= limit
