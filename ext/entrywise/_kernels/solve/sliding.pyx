"""Threshold decay at its finest grain: the window slides down the levels, a batch at a time.

A step admits the vertices of the next level, relaxes the window once, and freezes its oldest
batches if they no longer move and the rim lies a halo under them. A round ends when the flux from
frozen rows moves to the right-hand side and the unit changes. refiner.pxd defines these words.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, floor, log2, sqrt
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport Wide
from entrywise._kernels.pulse cimport Pulse
from entrywise._kernels.solve.partner cimport Partner
from entrywise._kernels.solve.rim cimport Intake, Rim
from entrywise._kernels.solve.ring cimport FIRST_PLACE, Ring, Survey

# The levels that a batch spans. Fewer would take more sweeps a vertex, and more would order the
# rows worse.
cdef double GATE = 5
# The share of the classical over-relaxation that is used. All of it would be unstable where x
# falls steeply.
cdef double DARING = 0.85
# The levels of a round, and the most that a window may span in doubles.
cdef double ROUND_DEPTH = 100
cdef double GREATEST_DEPTH = 400
# A Krylov method on windows costs about as much as this many sweeps.
cdef double KRYLOV_SWEEPS = 100
# The passes over the whole matrix that sliding may lose against that. Handing over costs as much.
cdef double BEARABLE_LOSS = 2
# Fewer sweeps do not show how quickly a batch converges.
cdef int64_t TELLING_SWEEPS = 12
# In entries swept: what a step costs however small it is, and each edge across the rim.
cdef double STEP_COST = 300
cdef double EDGE_COST = 4
# Fewer rows are relaxed in less time than it takes to pass them to a second thread.
cdef Py_ssize_t WORTH_SHARING = 2000

def tune(gate, daring, sweeps):
    global GATE, DARING, KRYLOV_SWEEPS
    GATE, DARING, KRYLOV_SWEEPS = gate, daring, sweeps

cdef enum:
    # A longer window would have lost long before.
    MOST_BATCHES = 1024


ctypedef struct Batch:
    Intake intake
    # The place after its last, the step that admitted it, and the level at which that happened.
    Py_ssize_t end
    int64_t step
    double level
    double omega


@cython.final
cdef class Slide:
    cdef Rim rim
    cdef Ring ring
    cdef Partner partner
    cdef Pulse pulse
    cdef double eps
    # The window is the batches from `oldest` to before `newest`, counted modulo their room.
    cdef Batch batches[MOST_BATCHES]
    cdef int64_t oldest
    cdef int64_t newest
    cdef readonly int64_t steps
    # The level of the largest source, and the one that the last step found outside the window.
    cdef double first_level
    cdef double rim_level
    cdef Py_ssize_t admitted

    # A sweep goes on from `next` to before `stop`, and freezes batches until one has to stay.
    cdef int64_t next
    cdef int64_t stop
    cdef bint is_freezing
    # The change up to which a row is frozen, over the share of excess in its diagonal.
    cdef double tolerance
    # How many times its sweeps so far the oldest batch will need in all, at their pace.
    cdef double outlook
    # The work by which the frozen batches fell behind a Krylov method.
    cdef double loss

    cdef readonly Py_ssize_t frozen
    # Of this round: the entries frozen before it, the level of its least, and its sources' norm.
    cdef Py_ssize_t frozen_before
    cdef double threshold
    cdef Wide norm
    cdef list records

    def __init__(self, Rim rim, double eps, Pulse pulse):
        self.rim, self.ring = rim, rim.ring
        self.eps = eps
        self.pulse = pulse
        self.first_level = self.rim_level = rim.sources.peak()
        self.threshold = INFINITY
        self.norm = rim.sources.total()
        self.records = []

    def history(self):
        """As for a `Decay`."""
        return np.array(self.records).reshape(-1, 4)

    def run(self, Partner partner):
        """Returns whether all is frozen. If not, sliding on would be slower than other windows."""
        cdef bint goes_on = True
        self.partner = partner
        with nogil:
            while goes_on and (self.oldest < self.newest or self.rim_level > -INFINITY):
                self.step()
                goes_on = not self.rim.is_stuck and self.keeps_up()
            self.end_round(self.ring.unit)
        return goes_on

    cdef int step(self) except -1 nogil:
        if self.is_within_reach(self.rim_level) and self.rim_level < self.ring.unit - ROUND_DEPTH:
            self.end_round(<int64_t>floor(self.rim_level))
        # The one-pass bound grows with the levels that x will span, at the pace so far.
        cdef double fall = self.first_level - self.batch(self.newest - 1).level if self.newest else 0
        self.tolerance = 0.5 * self.eps / (3 + fall * self.rim.graph.n / max(self.admitted, 1))
        cdef double highest = self.batch(self.oldest).level if self.oldest < self.newest else -INFINITY
        cdef Py_ssize_t inner_end = self.start_sweep()
        cdef bint is_shared = self.partner is not None and inner_end > self.ring.tail + WORTH_SHARING
        # The inner batches have no edge across the rim, so admission may run beside their sweep.
        if is_shared:
            self.partner.start(sweep, <void*>self)
        else:
            sweep(<void*>self)
        cdef double level = self.rim.level()
        if level >= max(self.ring.unit - ROUND_DEPTH, highest - GREATEST_DEPTH):
            self.admit(level)
        if is_shared:
            self.partner.finish()
        if not self.rim.is_stuck:
            self.stop = self.newest
            sweep(<void*>self)
        if self.oldest:
            self.ring.tail = self.batch(self.oldest - 1).end
        self.rim_level = level
        self.steps += 1
        self.pulse.solved = self.frozen
        return 0

    cdef inline Batch* batch(self, int64_t number) noexcept nogil:
        return &self.batches[number & MOST_BATCHES - 1]

    cdef inline Py_ssize_t start_of(self, int64_t number) noexcept nogil:
        return self.batch(number - 1).end if number else FIRST_PLACE

    cdef bint is_within_reach(self, double level) noexcept nogil:
        if self.oldest == self.newest:
            return level > -INFINITY
        return level >= self.batch(self.oldest).level - GREATEST_DEPTH

    cdef Py_ssize_t start_sweep(self) noexcept nogil:
        """Aim at the inner batches, and return where they end."""
        cdef Py_ssize_t place = self.rim.first_open_place()
        self.next, self.stop, self.is_freezing, self.outlook = self.oldest, self.newest, True, 1
        while self.start_of(self.stop) > place:
            self.stop -= 1
        return self.start_of(self.stop)

    cdef void admit(self, double level) noexcept nogil:
        cdef Intake intake = self.rim.admit(level - GATE)
        cdef double radius = 1 - min(max(intake.mean_share, 0.0), 1.0)
        cdef double omega = 1 + DARING * (2 / (1 + sqrt(1 - radius * radius)) - 1)
        if not self.rim.is_stuck:
            self.batch(self.newest)[0] = Batch(intake, self.ring.head, self.steps, level, omega)
            self.newest += 1
            self.admitted += intake.rows

    cdef void relax_batches(self) noexcept nogil:
        cdef int64_t number
        cdef Batch* batch
        for number in range(self.next, self.stop):
            batch = self.batch(number)
            if self.is_freezing:
                self.judge(batch, self.ring.survey(self.start_of(number), batch.end, batch.omega))
            else:
                self.ring.relax(self.start_of(number), batch.end, batch.omega)
        self.next = self.stop

    cdef void judge(self, Batch* batch, Survey found) noexcept nogil:
        """Freeze the oldest batch if it is accurate."""
        cdef double allowed = self.tolerance * batch.intake.least_share
        cdef double level = log2(found.least) + self.ring.unit
        # By symmetry, the rim's error fades as much on the way back as x did on the way out.
        cdef double halo = 2 - log2(allowed) * (0.5 if self.rim.graph.symmetric else 1)
        self.is_freezing = found.change <= allowed and level >= self.rim_level + halo
        if self.is_freezing:
            self.oldest += 1
            self.frozen += batch.intake.rows
            self.threshold = min(self.threshold, level)
            self.loss = max(self.loss + lost_on(batch, self.steps - batch.step), 0.0)
        elif self.steps - batch.step >= TELLING_SWEEPS:
            self.outlook = max(log2(allowed) / log2(min(found.change, 0.5)), 1.0)

    cdef int keeps_up(self) except -1 nogil:
        """Count the step's work. Will the window be frozen without too great a loss?"""
        cdef int64_t number
        cdef double coming = 0, sweeps = 0, work = STEP_COST + EDGE_COST * self.rim.count
        self.loss += work
        if self.oldest < self.newest:
            sweeps = self.outlook * (self.steps - self.batch(self.oldest).step)
        for number in range(self.oldest, self.newest):
            coming += lost_on(self.batch(number), sweeps)
            work += self.batch(number).intake.padded_size / 4
        self.pulse.tick(<int64_t>work)
        return self.newest - self.oldest < MOST_BATCHES - 2 and self.loss + coming <= (
            BEARABLE_LOSS * (self.rim.graph.n + self.rim.graph.indices.shape[0])
        )

    cdef int end_round(self, int64_t unit) except -1 nogil:
        if self.frozen > self.frozen_before:
            with gil:
                self.records.append((
                    self.admitted - self.frozen_before, self.frozen - self.frozen_before,
                    self.threshold, log2(self.norm.mantissa) + self.norm.exponent,
                ))
            self.pulse.rounds += 1
        if self.rim.is_stuck:
            # Edges to the batch that found no room are closed, and nothing is needed of them.
            self.ring.head = self.ring.tail
        self.frozen_before, self.threshold = self.frozen, INFINITY
        self.norm = self.rim.rescale(unit)
        return 0


cdef void sweep(void* slide) noexcept nogil:
    (<Slide>slide).relax_batches()


cdef inline double lost_on(const Batch* batch, double sweeps) noexcept nogil:
    return sweeps * batch.intake.padded_size - KRYLOV_SWEEPS * batch.intake.size
