"""The threshold-decay loop: solve on a window, freeze what is large, and move on.

refiner.pxd defines a level, a depth and a halo.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp2, floor, log2
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport Wide, index_t, level_of, widen
from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.audit cimport Audit, prominence
from entrywise._kernels.solve.frontier cimport Rule
from entrywise._kernels.solve.state cimport DecayState
from entrywise._kernels.solve.refiner cimport (
    DEPTH, SOLVED, STALLED, TOO_SMALL, Effort, Refiner, Round,
)
from entrywise._kernels.solve.window cimport Triangle, Window

# After this many windows in a row were too small, they grow quickly, until one has no rim.
cdef int PATIENCE = 4
# The levels by which the last window under a floor goes deeper, to spare one more round.
cdef double FLOOR_MARGIN = 3


@cython.final
cdef class Decay:
    cdef DecayState state
    cdef Window window
    cdef Rule rule
    cdef Refiner refiner
    cdef WorkMeter meter
    cdef double floor_bits
    cdef double ceiling

    # What the last windows taught: by how much b understates x, the levels of the largest frozen
    # entry and of the largest estimate, and how many windows in a row were too small.
    cdef double source_margin
    cdef double top_level
    cdef double halo_top_level
    cdef int failures

    cdef readonly Py_ssize_t rounds
    cdef double[:, ::1] records

    def __init__(self, Rule rule, Refiner refiner):
        self.window = rule.window
        self.state = rule.state
        self.rule = rule
        self.refiner = refiner
        self.records = np.empty((16, 4))

    def history(self):
        """A row a round: |H|, entries frozen, log2 of the threshold and of the sources' 1-norm."""
        return np.array(self.records[:self.rounds])

    def run(self, Effort effort, double floor_bits, double ceiling, WorkMeter meter):
        """Solve for the state's right-hand side. Returns False if the inner solver stalled.

        Stops `floor_bits` under the largest entry, or under the level `ceiling` if that is lower.
        """
        cdef int outcome = SOLVED
        self.meter = meter
        self.floor_bits = floor_bits
        self.ceiling = ceiling
        self.source_margin = 0
        self.top_level, self.halo_top_level = self.state.adopted_level, -INFINITY
        self.rounds = self.failures = 0
        self.refiner.restart(effort, meter)
        with nogil:
            self.rule.restart(floor_bits < INFINITY)
            while outcome != STALLED and self.has_work():
                outcome = self.play_round()
        return outcome != STALLED

    cdef int play_round(self) except -1 nogil:
        # 1. The sources give the scale.
        cdef Wide norm = self.state.sources.total()
        cdef double peak = self.state.sources.peak(), top = max(peak, self.halo_top_level)
        cdef double depth = self.depth_under(top), reach = self.reach_for(depth)
        cdef Py_ssize_t frozen_before = self.state.frozen_count
        # 2. The active set H is what lies within reach of the large ones.
        self.window.size = 0
        self.rule.select(peak - reach - self.source_margin, top - reach, self.failures)
        self.window.extract(<int64_t>floor(peak), self.refiner.effort.precise)
        self.meter.tick(10 * (self.window.entries + self.window.size) + 1000)
        # 3. A normwise solve on H gets the entries above a threshold right.
        cdef int outcome = self.refiner.refine(Round(
            depth, self.expected_fall(depth), peak - reach, self.failures > 0 or self.rounds == 0
        ))
        cdef double threshold = self.refiner.threshold if outcome == SOLVED else INFINITY
        # 4. They are frozen, and their flux becomes the next sources.
        if outcome != STALLED:
            self.freeze_above(threshold, reach)
            self.push_flux(threshold)
        self.failures = self.failures + 1 if outcome == TOO_SMALL else 0
        self.record(self.state.frozen_count - frozen_before, threshold, norm)
        return outcome

    cdef bint has_work(self) noexcept nogil:
        if self.state.sources.total().mantissa == 0:
            return False
        if self.state.frozen_count == 0:
            return True
        return max(self.state.sources.peak(), self.halo_top_level) >= self.last_level(-INFINITY)

    cdef double last_level(self, double top) noexcept nogil:
        return min(max(self.top_level, top), self.ceiling) - self.floor_bits

    cdef double depth_under(self, double top) noexcept nogil:
        if self.floor_bits == INFINITY:
            return self.refiner.depth
        return min(self.refiner.depth, max(top - self.last_level(top), 0.0) + FLOOR_MARGIN)

    cdef double reach_for(self, double depth) noexcept nogil:
        return depth + self.refiner.halo + <double>DEPTH * max(self.failures - PATIENCE, 0) ** 2

    cdef double expected_fall(self, double depth) noexcept nogil:
        """The levels that the whole answer will span, at the pace so far."""
        if self.floor_bits < INFINITY:
            return self.floor_bits + DEPTH
        cdef double fall = depth + self.refiner.halo + max(self.top_level - self.window.unit, 0.0)
        return fall * (<double>self.window.graph.n / (self.state.frozen_count + self.window.size))

    cdef void freeze_above(self, double threshold, double reach) noexcept nogil:
        """The other entries stay as estimates, to start and to steer the next window."""
        cdef Py_ssize_t i, last = 0
        cdef index_t vertex
        cdef double x, weight, highest_source = 0, halo_top = 0
        cdef int64_t unit = self.window.unit
        cdef bint precise = self.window.precise
        cdef Audit found = self.refiner.found
        cdef double mark = max(found.rim, found.top * exp2(-min(reach, 900.0)))
        if found.top >= threshold:
            self.top_level = max(self.top_level, log2(found.top) + unit)
        for i in range(self.window.size):
            vertex = self.window.members[i]
            x = max(self.window.x[i], 0.0)
            if i + 12 < self.window.size:
                self.state.fetch_x(self.window.members[i + 12])
            self.state.estimate(vertex, x, self.window.x_low[i] if precise else 0, unit, precise)
            if x >= threshold:
                self.state.freeze(vertex)
                last = i
                continue
            self.state.slot[vertex] = 0
            halo_top = max(halo_top, x)
            weight = x * prominence(self.window, i, found.resistance) * found.rim_factor
            self.state.level[vertex] = level_of(widen(weight, unit))
            if weight >= mark:
                last = i
            if self.window.outflow[i] > 0 and self.window.own_rhs[i] > 0 and x > highest_source:
                # b understates x where many sources add up, so later windows take in more.
                highest_source = x
                self.source_margin = min(max(log2(x / self.window.own_rhs[i]), 0.0), <double>DEPTH)
        self.halo_top_level = log2(halo_top) + unit
        self.rule.learn(log2(found.top / mark), last)

    cdef void push_flux(self, double threshold) noexcept nogil:
        """The window tells which of the newly frozen rows have an unsolved neighbour."""
        cdef Py_ssize_t i
        cdef const double* x = &self.window.x[0]
        for i in range(self.window.size if self.state.frozen_count < self.window.graph.n else 0):
            if x[i] >= threshold and (
                self.window.outflow[i] > 0
                or refers_under(self.window.upper, i, x, threshold)
                or refers_under(self.window.lower, i, x, threshold)
            ):
                self.state.push_flux(self.window.members[i])
        self.state.sources.refresh()

    cdef int record(self, Py_ssize_t frozen, double threshold, Wide norm) except -1 nogil:
        if self.rounds == self.records.shape[0]:
            with gil:
                self.records = np.concatenate([self.records, self.records])
        self.records[self.rounds, 0] = self.window.size
        self.records[self.rounds, 1] = frozen
        self.records[self.rounds, 2] = log2(threshold) + self.window.unit
        self.records[self.rounds, 3] = log2(norm.mantissa) + norm.exponent
        self.rounds += 1
        self.meter.rounds += 1
        self.meter.solved = self.state.frozen_count
        return 0


cdef inline bint refers_under(
    Triangle triangle, Py_ssize_t i, const double* x, double threshold
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(triangle.indptr[i], triangle.indptr[i + 1]):
        if not x[triangle.indices[k]] >= threshold:
            return True
    return False
