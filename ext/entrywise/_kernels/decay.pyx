"""The threshold-decay loop: solve on a window, freeze what is large, and move on.

A level is the base-2 logarithm of a value. From the top of a window down to the threshold is
its depth, and from there down to the rim its halo.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp2, floor, log2, sqrt
from libc.stdint cimport int64_t

from entrywise._kernels.arithmetic cimport (
    Wide, exponent_of, index_t, level_of, power_of_two, widen,
)
from entrywise._kernels.audit cimport Audit, Tolerance, audit, prominence
from entrywise._kernels.frontier cimport Rule
from entrywise._kernels.graph cimport prefetch
from entrywise._kernels.krylov cimport Inner
from entrywise._kernels.ledger cimport HAS_ESTIMATE, Ledger
from entrywise._kernels.pulse cimport Pulse
from entrywise._kernels.window cimport Window

cdef double DEPTH = 30
# For windows that the inner solver finishes at once. It keeps every square in range.
cdef double GREATEST_DEPTH = 420
# Asked of the first pass when the window may well prove too small.
cdef double SCOUTING_REDUCTION = 1e-3
cdef double SEARCHING_REDUCTION = 1e-7
cdef double SMALLEST_REDUCTION = 1e-17
cdef int MOST_PASSES = 40

# How a round ends.
cdef enum:
    SOLVED
    TOO_SMALL
    STALLED


@cython.final
cdef class Decay:
    cdef Ledger ledger
    cdef Window window
    cdef Rule rule
    cdef Inner inner
    cdef Pulse pulse
    cdef double[::1] residual
    cdef double[::1] correction

    # What was asked; see `run`.
    cdef double eps
    cdef double span
    cdef double ceiling
    cdef double caution
    cdef bint precise
    cdef Tolerance tolerance

    # What the last windows taught.
    cdef double depth
    cdef double halo
    cdef double source_margin
    cdef double allowance
    cdef double overshoot
    cdef double top_level
    cdef double halo_top_level
    cdef int failures

    # The current window's audit and threshold, in its unit.
    cdef Audit found
    cdef double threshold

    cdef readonly Py_ssize_t rounds
    cdef double[:, ::1] records

    def __init__(self, Window window, Rule rule, Inner inner):
        self.window = window
        self.ledger = window.ledger
        self.rule = rule
        self.inner = inner
        self.residual = self.correction = np.empty(0)
        self.records = np.empty((16, 4))

    def history(self):
        """A row a round: |H|, entries frozen, log2 of the threshold and of the sources' 1-norm."""
        return np.array(self.records[:self.rounds])

    def run(self, Pulse pulse, *, double eps, double of_rhs, double noise, bint precise,
            double span, double ceiling, double caution):
        """Solve for the ledger's right-hand side. Returns False if the inner solver stalled.

        Aims at residuals that let the one-pass certificate prove `eps`, plus `of_rhs` * b, but
        not below noise * diagonal * x. Stops `span` levels under the largest entry, or under
        the level `ceiling` if that is lower. The halo is widened by the factor `caution`.
        """
        cdef int outcome = SOLVED
        self.pulse = pulse
        self.eps = eps
        self.tolerance = Tolerance(0, of_rhs, noise)
        self.precise = precise
        self.span = span
        self.ceiling = ceiling
        self.caution = caution
        self.depth = DEPTH
        self.allowance = max(1e-4 * eps, noise) if eps else 1e-8
        self.halo = self.halo_for(self.allowance, 1)
        self.source_margin = 0
        self.overshoot = 1
        self.top_level = self.halo_top_level = -INFINITY
        self.rounds = self.failures = 0
        self.inner.restart(pulse)
        with nogil:
            self.rule.restart()
            while outcome != STALLED and self.has_work():
                outcome = self.play_round()
        return outcome != STALLED

    cdef bint has_work(self) noexcept nogil:
        if self.ledger.sources.total().mantissa == 0:
            return False
        if self.ledger.frozen_count == 0:
            return True
        return max(self.ledger.sources.peak(), self.halo_top_level) >= self.last_level(-INFINITY)

    cdef double last_level(self, double top) noexcept nogil:
        return min(max(self.top_level, top), self.ceiling) - self.span

    cdef int play_round(self) except -1 nogil:
        cdef double peak = self.ledger.sources.peak()
        cdef double top = max(peak, self.halo_top_level)
        cdef double depth = self.depth
        cdef Py_ssize_t frozen_before = self.ledger.frozen_count
        cdef Wide norm = self.ledger.sources.total()
        if self.span < INFINITY:
            depth = min(depth, max(top - self.last_level(top), 0.0) + 3)
        # Repeated failures reach ever further, so the window ends up without a rim.
        cdef double reach = depth + self.halo + DEPTH * max(self.failures - 4, 0) ** 2

        self.window.size = 0
        self.rule.select(peak - reach - self.source_margin, top - reach, self.failures)
        self.window.extract(<int64_t>floor(peak), self.precise)
        self.pulse.tick(10 * (self.window.entries + self.window.size) + 1000)
        self.inner.prepare()
        cdef int outcome = self.refine(depth)
        if outcome != SOLVED:
            self.threshold = INFINITY
        if outcome != STALLED:
            self.settle(reach)
        self.failures = self.failures + 1 if outcome == TOO_SMALL else 0
        self.record(self.ledger.frozen_count - frozen_before, norm)
        return outcome

    cdef double halo_for(self, double allowance, double slack) noexcept nogil:
        """How far the rim must lie under the threshold to disturb a row by just `allowance`."""
        if not self.window.graph.symmetric:
            return self.caution * (2 - log2(allowance))
        # By symmetry, the rim's error fades as much on the way back as x did on the way out.
        return self.caution * (1 - 0.5 * log2(allowance * sqrt(max(slack, 1e-8))))

    cdef void set_tolerance(self, double depth) noexcept nogil:
        """The one-pass bound grows with the whole range of x, so guess that from the pace."""
        cdef double fall = depth + self.halo
        fall += max(self.top_level - self.window.unit, 0.0)
        fall *= <double>self.window.graph.n / (self.ledger.frozen_count + self.window.size)
        if self.span < INFINITY:
            fall = self.span + DEPTH
        if self.eps:
            self.tolerance.of_slack = self.tolerance.of_rhs = 0.5 * self.eps / (3 + fall)

    cdef int refine(self, double depth) except -1 nogil:
        """Improve window.x until the entries above a good threshold are accurate."""
        cdef Py_ssize_t i
        cdef int attempt, setbacks = 0
        cdef int64_t iterations = self.inner.iterations
        cdef double top, goal, reduction, scale, best = INFINITY
        cdef double share = exp2(-depth)
        cdef bint scouting = self.failures > 0 or self.rounds == 0
        if self.residual.shape[0] < self.window.size:
            with gil:
                self.residual, self.correction = np.empty((2, self.window.x.shape[0]))
        self.set_tolerance(depth)
        cdef Tolerance tolerance = self.tolerance

        for attempt in range(MOST_PASSES):
            self.found = audit(self.window, tolerance, share, &self.residual[0])
            self.pulse.tick(2 * self.window.entries)
            top = max(self.found.top, self.found.largest_residual)
            if not (0 < top < INFINITY and self.found.accurate_above < INFINITY):
                return STALLED
            goal = top * share
            if attempt > 0 or self.found.largest_residual == 0:
                self.allowance = self.found.least_allowance
                self.halo = self.halo_for(self.allowance, self.found.mean_slack)
                self.threshold = self.found.rim * exp2(min(self.halo, 900.0))
                if self.threshold > 0.5 * top:
                    return TOO_SMALL
                self.threshold = max(self.threshold, top * exp2(-GREATEST_DEPTH - 50))
                goal = max(self.threshold, self.found.bottom, goal * exp2(-DEPTH / 2))
                if attempt == 1 and not scouting:
                    self.adapt(goal, top * share, self.inner.iterations - iterations)
                # Another pass is not worth it for the last third of the depth.
                if self.found.accurate_above <= goal * (top / goal) ** 0.3 and (
                    self.found.accurate_above <= goal or self.found.bottom < goal
                ):
                    self.threshold = max(self.threshold, self.found.accurate_above)
                    return SOLVED
                if not self.found.accurate_above < 0.5 * best:
                    if self.found.accurate_above < 0.5 * top:
                        self.threshold = max(self.threshold, self.found.accurate_above)
                        return SOLVED
                    setbacks += 1
                    if setbacks > 3:
                        return STALLED
                    # Perhaps the rows are at their rounding noise. The certificate will tell.
                    tolerance.noise *= 4
                best = min(best, self.found.accurate_above)
                reduction = max(
                    0.1 * goal / self.found.accurate_above,
                    0.01 * self.allowance * goal / self.found.largest_residual,
                )
                reduction = min(reduction, 0.01)
                if attempt == 1 and self.found.rim == 0 and self.found.bottom <= 0:
                    # The smallest entry is still unknown, and may be far above the goal.
                    reduction = max(reduction, SEARCHING_REDUCTION)
            elif scouting:
                reduction = SCOUTING_REDUCTION
            else:
                reduction = self.overshoot * self.allowance * goal / self.found.largest_residual
                reduction = min(reduction, 0.01)

            scale = power_of_two(-exponent_of(self.found.largest_residual))
            for i in range(self.window.size):
                self.residual[i] *= scale
            self.inner.solve(
                &self.residual[0], &self.correction[0], max(reduction, SMALLEST_REDUCTION)
            )
            scale = 1 / scale
            for i in range(self.window.size):
                self.correction[i] *= scale
            self.window.correct(&self.correction[0])
        return STALLED

    cdef void adapt(self, double goal, double planned, int64_t iterations) noexcept nogil:
        """Steer the next window by how the first pass on this one went."""
        cdef double spare = max(goal, planned) / max(self.found.accurate_above, 1e-300)
        self.overshoot = min(max(self.overshoot * sqrt(min(spare, 100.0)), 1e-4), 1e6)
        if iterations <= 3 and spare >= 1:
            self.depth = min(2 * self.depth, GREATEST_DEPTH)
        else:
            self.depth = max(0.5 * self.depth, DEPTH)

    cdef void settle(self, double reach) noexcept nogil:
        """Freeze the entries above the threshold, and keep the rest as the next start."""
        cdef Py_ssize_t i, last = 0, frozen_before = self.ledger.frozen_count
        cdef index_t vertex
        cdef double x, weight, highest_source = 0, halo_top = 0
        cdef int64_t unit = self.window.unit
        cdef double mark = max(self.found.rim, self.found.top * exp2(-min(reach, 900.0)))
        for i in range(self.window.size):
            vertex = self.window.members[i]
            x = max(self.window.x[i], 0.0)
            if i + 12 < self.window.size:
                prefetch(&self.ledger.x[self.window.members[i + 12]])
            self.ledger.x[vertex] = widen(x, unit)
            self.ledger.flags[vertex] &= ~HAS_ESTIMATE
            self.ledger.flags[vertex] |= HAS_ESTIMATE if x > 0 else 0
            if x >= self.threshold:
                if self.precise:
                    self.ledger.x_low[vertex] = self.window.x_low[i] * power_of_two(-exponent_of(x))
                self.ledger.freeze(vertex)
                last = i
                continue
            self.ledger.slot[vertex] = 0
            halo_top = max(halo_top, x)
            weight = x * prominence(self.window, i, self.found.resistance) * self.found.rim_factor
            self.ledger.level[vertex] = level_of(widen(weight, unit))
            if weight >= mark:
                last = i
            if self.window.leak[i] > 0 and self.window.own_rhs[i] > 0 and x > highest_source:
                # b understates x where many sources add up, so later windows take in more.
                highest_source = x
                self.source_margin = min(max(log2(x / self.window.own_rhs[i]), 0.0), DEPTH)
        self.ledger.push_flux(frozen_before)
        self.halo_top_level = log2(halo_top) + unit
        if self.ledger.frozen_count > frozen_before:
            self.top_level = max(self.top_level, log2(self.found.top) + unit)
        self.rule.learn(log2(self.found.top / mark), last)

    cdef int record(self, Py_ssize_t frozen, Wide norm) except -1 nogil:
        if self.rounds == self.records.shape[0]:
            with gil:
                self.records = np.concatenate([self.records, self.records])
        self.records[self.rounds, 0] = self.window.size
        self.records[self.rounds, 1] = frozen
        self.records[self.rounds, 2] = log2(self.threshold) + self.window.unit
        self.records[self.rounds, 3] = log2(norm.mantissa) + norm.exponent
        self.rounds += 1
        self.pulse.rounds += 1
        self.pulse.solved = self.ledger.frozen_count
        return 0
