"""Solving on one window until the entries above some threshold are accurate."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp2, log2, sqrt
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport exponent_of, power_of_two
from entrywise._kernels.solve.audit cimport Tolerance, audit

# What one pass asks of the inner solver. Asking more saves audits, and risks wasted iterations:
# on a window that may be too small, and while the smallest entry is still unknown.
cdef double SCOUTING_REDUCTION = 1e-3
cdef double SEARCHING_REDUCTION = 1e-7
cdef double LEAST_PROGRESS = 0.01
cdef double SMALLEST_REDUCTION = 1e-17
# The share of the depth that is given up rather than spend another pass.
cdef double SPARED_DEPTH = 0.3
# More patience would rescue a few hard windows, and delay every change of method.
cdef int MOST_PASSES = 40
cdef int MOST_SETBACKS = 3
# A first pass of at most this many iterations shows that depth is free, as it is on trees.
cdef int FREE_ITERATIONS = 3


cdef class Refiner:
    def __init__(self, Window window, Inner inner):
        self.window = window
        self.inner = inner

    cdef int restart(self, Effort effort, WorkMeter meter) except -1:
        self.effort = effort
        self.meter = meter
        self.depth = DEPTH
        return self.inner.restart(meter)

    cdef int refine(self, Round aim) except -1 nogil:
        """Improve window.x, set `found` and `threshold`, and return how the round ends."""
        return STALLED


@cython.final
cdef class RowRefiner(Refiner):
    """Audits each row against what the residual certificate can absorb."""

    cdef double[::1] residual
    cdef double[::1] correction
    # The least residual that a row to be frozen may keep, relative to diagonal * x.
    cdef double allowance
    # By how much first passes have beaten the reduction that they were asked for.
    cdef double overshoot

    def __cinit__(self):
        self.residual = self.correction = np.empty(0)

    cdef int restart(self, Effort effort, WorkMeter meter) except -1:
        Refiner.restart(self, effort, meter)
        self.allowance = max(1e-4 * effort.eps, effort.noise) if effort.eps else 1e-8
        self.halo = self.halo_for(1)
        self.overshoot = 1
        return 0

    cdef int refine(self, Round aim) except -1 nogil:
        cdef Py_ssize_t hierarchies = self.inner.hierarchies
        cdef int outcome = self.make_passes(aim)
        if outcome == SOLVED and self.inner.hierarchies > hierarchies:
            self.depth = max(self.depth, self.inner.hierarchy_depth)
        return outcome

    cdef int make_passes(self, Round aim) except -1 nogil:
        cdef int attempt, setbacks = 0
        cdef bint is_stuck
        cdef int64_t iterations = self.inner.iterations
        cdef double top, goal, reduction, best = INFINITY, share = exp2(-aim.depth)
        cdef Tolerance tolerance = self.tolerance_for(aim.fall)
        self.prepare()
        for attempt in range(MOST_PASSES):
            self.found = audit(self.window, tolerance, share, &self.residual[0])
            self.meter.tick(2 * self.window.entries)
            top = max(self.found.top, self.found.largest_residual)
            if not (0 < top < INFINITY and self.found.accurate_above < INFINITY):
                return STALLED
            if attempt == 0 and self.found.largest_residual != 0:
                self.correct(self.first_reduction(top * share, aim.scouting))
                continue
            if not self.rim_allows_a_threshold(top):
                return TOO_SMALL
            goal = max(self.threshold, self.found.bottom, top * share * exp2(-0.5 * DEPTH))
            if attempt == 1 and not aim.scouting:
                self.adapt(max(goal, top * share), self.inner.iterations - iterations)
            is_stuck = not self.found.accurate_above < 0.5 * best
            if self.is_deep_enough(goal, top) or is_stuck and self.found.accurate_above < 0.5 * top:
                self.threshold = max(self.threshold, self.found.accurate_above)
                return SOLVED
            if is_stuck:
                setbacks += 1
                if setbacks > MOST_SETBACKS:
                    return STALLED
                # Perhaps the rows are at their rounding noise. The certificate will tell.
                tolerance.noise *= 4
            best = min(best, self.found.accurate_above)
            reduction = self.later_reduction(goal)
            if attempt == 1 and self.found.rim == 0 and self.found.bottom <= 0:
                reduction = max(reduction, SEARCHING_REDUCTION)
            self.correct(reduction)
        return STALLED

    cdef int prepare(self) except -1 nogil:
        if self.residual.shape[0] < self.window.size:
            with gil:
                self.residual, self.correction = np.empty((2, self.window.x.shape[0]))
        return self.inner.prepare()

    cdef Tolerance tolerance_for(self, double fall) noexcept nogil:
        """The one-pass bound grows with the whole range of x, so rows get that much less."""
        cdef double share = 0.5 * self.effort.eps / (3 + fall)
        return Tolerance(share, share if self.effort.eps else self.effort.of_rhs, self.effort.noise)

    cdef double halo_for(self, double slack) noexcept nogil:
        """How far the rim must lie under the threshold to disturb a row by just the allowance."""
        if not self.window.graph.symmetric:
            return self.effort.caution * (2 - log2(self.allowance))
        # By symmetry, the rim's error fades as much on the way back as x did on the way out.
        return self.effort.caution * (1 - 0.5 * log2(self.allowance * sqrt(max(slack, 1e-8))))

    cdef bint rim_allows_a_threshold(self, double top) noexcept nogil:
        self.allowance = self.found.least_allowance
        self.halo = self.halo_for(self.found.mean_slack)
        self.threshold = max(
            self.found.rim * exp2(min(self.halo, 900.0)), top * exp2(-50.0 - GREATEST_DEPTH)
        )
        return not self.threshold > 0.5 * top

    cdef bint is_deep_enough(self, double goal, double top) noexcept nogil:
        if self.found.bottom < goal:
            goal *= (top / goal) ** SPARED_DEPTH
        return self.found.accurate_above <= goal

    cdef double first_reduction(self, double goal, bint scouting) noexcept nogil:
        if scouting:
            return SCOUTING_REDUCTION
        return self.overshoot * self.allowance * goal / self.found.largest_residual

    cdef double later_reduction(self, double goal) noexcept nogil:
        """What the worst row lacks, or else what the largest residual does, with a margin."""
        return max(
            0.1 * goal / self.found.accurate_above,
            0.01 * self.allowance * goal / self.found.largest_residual,
        )

    cdef int correct(self, double reduction) except -1 nogil:
        """One pass of the inner solver, on a residual that is scaled to about 1."""
        cdef Py_ssize_t i
        cdef double scale = power_of_two(-exponent_of(self.found.largest_residual))
        for i in range(self.window.size):
            self.residual[i] *= scale
        reduction = max(min(reduction, LEAST_PROGRESS), SMALLEST_REDUCTION)
        self.inner.solve(&self.residual[0], &self.correction[0], reduction)
        self.window.correct(&self.correction[0], 1 / scale)
        return 0

    cdef void adapt(self, double goal, int64_t iterations) noexcept nogil:
        """Steer the next window by how the first pass on this one went."""
        cdef double spare = goal / max(self.found.accurate_above, 1e-300)
        self.overshoot = min(max(self.overshoot * sqrt(min(spare, 100.0)), 1e-4), 1e6)
        if iterations <= FREE_ITERATIONS and spare >= 1:
            self.depth = min(2 * self.depth, <double>GREATEST_DEPTH)
        else:
            self.depth = max(0.5 * self.depth, <double>DEPTH)
