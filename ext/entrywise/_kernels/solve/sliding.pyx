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
from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.partner cimport Partner
from entrywise._kernels.solve.rim cimport Intake, Rim
from entrywise._kernels.solve.ring cimport FIRST_PLACE, Ring, Survey

# The levels that a batch spans. Fewer would take more sweeps a vertex, and more would order the
# rows worse.
cdef double GATE = 5
# The share of the classical over-relaxation that is used where all rows are alike, and the most.
# More is unstable where x falls steeply.
cdef double DARING = 0.85
cdef double GREATEST_OMEGA = 1.5
# The levels of a round, and the most that a window may span in doubles.
cdef double ROUND_DEPTH = 100
cdef double GREATEST_DEPTH = 400
# What a Krylov method on windows costs for each row and for each entry, in entries swept.
cdef double KRYLOV_ROW_COST = 540
cdef double KRYLOV_ENTRY_COST = 60
# The passes over the whole matrix that sliding may lose against that. Handing over costs as much.
cdef double BEARABLE_LOSS = 2
# Fewer sweeps do not show how quickly a batch converges.
cdef int64_t TELLING_SWEEPS = 12
# In entries swept: what a step costs however small it is, and each edge across the rim.
cdef double STEP_COST = 300
cdef double EDGE_COST = 4
# The work that a meter counts for an entry that is swept, and for one that is admitted.
cdef double SWEEP_WORK = 0.5
cdef int64_t ADMISSION_WORK = 10
# Fewer rows are relaxed in less time than it takes to pass them to a second thread.
cdef Py_ssize_t WORTH_SHARING = 2000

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
    cdef WorkMeter meter
    cdef double eps
    # The window is the batches from `oldest` to before `newest`, counted modulo their room.
    cdef Batch batches[MOST_BATCHES]
    cdef int64_t oldest
    cdef int64_t newest
    cdef readonly int64_t steps
    # The levels of the largest source, of the lowest batch, and of what lies outside the window.
    cdef double first_level
    cdef double last_level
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

    cdef Py_ssize_t frozen
    # Of this round: the entries frozen before it, the level of its least, and its sources' norm.
    cdef Py_ssize_t frozen_before
    cdef double threshold
    cdef Wide norm
    cdef list records

    def __init__(self, Rim rim, double eps, WorkMeter meter):
        self.rim, self.ring = rim, rim.ring
        self.eps = eps
        self.meter = meter
        self.first_level = self.last_level = self.rim_level = rim.sources.peak()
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
        cdef double lowest = self.lowest_in_reach()
        if lowest < self.rim_level < self.ring.unit - ROUND_DEPTH:
            self.end_round(<int64_t>floor(self.rim_level))
        # The inner batches have no edge across the rim, so admission may run beside their sweep.
        cdef bint is_shared = self.start_sweep() > WORTH_SHARING and self.partner is not None
        if is_shared:
            self.partner.start(sweep, <void*>self)
        else:
            self.relax_batches()
        cdef double level = self.rim.level()
        if level > max(lowest, self.ring.unit - ROUND_DEPTH - GATE):
            self.admit(level)
        if is_shared:
            self.partner.finish()
        if not self.rim.is_stuck:
            self.stop = self.newest
            self.relax_batches()
        self.ring.tail = self.start_of(self.oldest)
        self.rim_level = level
        self.steps += 1
        self.meter.solved = self.frozen
        return 0

    cdef inline Batch* batch(self, int64_t number) noexcept nogil:
        return &self.batches[number & MOST_BATCHES - 1]

    cdef inline Py_ssize_t start_of(self, int64_t number) noexcept nogil:
        return self.batch(number - 1).end if number else FIRST_PLACE

    cdef double lowest_in_reach(self) noexcept nogil:
        """What lies under this level has to wait until the oldest batch is frozen."""
        if self.oldest == self.newest:
            return -INFINITY
        return self.batch(self.oldest).level - GREATEST_DEPTH

    cdef Py_ssize_t start_sweep(self) noexcept nogil:
        """Aim at the inner batches, and return how many places they have."""
        cdef Py_ssize_t place = self.rim.first_open_place()
        # The one-pass bound grows with the levels that x will span, at the pace so far or like b.
        cdef double fall = max(
            (self.first_level - self.last_level) * self.rim.graph.n / max(self.admitted, 1),
            self.first_level - self.rim.lowest_source,
        )
        self.tolerance = 0.5 * self.eps / (3 + fall)
        self.next, self.stop, self.is_freezing, self.outlook = self.oldest, self.newest, True, 1
        while self.start_of(self.stop) > place:
            self.stop -= 1
        return self.start_of(self.stop) - self.ring.tail

    cdef void admit(self, double level) noexcept nogil:
        cdef Intake intake = self.rim.admit(level - GATE)
        if not self.rim.is_stuck:
            self.batch(self.newest)[0] = Batch(
                intake, self.ring.head, self.steps, level, omega_for(intake)
            )
            self.newest += 1
            self.admitted += intake.rows
            self.meter.work += ADMISSION_WORK * intake.size
            self.last_level = min(self.last_level, level)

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
        cdef double seen = self.admitted / <double>self.rim.graph.n
        cdef Batch* batch
        self.loss += work
        if self.oldest < self.newest:
            sweeps = self.outlook * (self.steps - self.batch(self.oldest).step)
        for number in range(self.oldest, self.newest):
            batch = self.batch(number)
            # Sweeps that are done matter only as they will be needed again, on the rest.
            coming += lost_on(batch, sweeps - seen * (self.steps - batch.step))
            work += batch.intake.padded_size
        self.meter.tick(<int64_t>(SWEEP_WORK * work))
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
            self.meter.rounds += 1
        if self.rim.is_stuck:
            # Edges to the batch that found no room are closed, and nothing is needed of them.
            self.ring.head = self.ring.tail
        self.frozen_before, self.threshold = self.frozen, INFINITY
        self.norm = self.rim.rescale(unit)
        return 0


cdef void sweep(void* slide) noexcept nogil:
    (<Slide>slide).relax_batches()


cdef double omega_for(Intake intake) noexcept nogil:
    """The less alike the rows are, the less over-relaxation they bear."""
    cdef double radius = 1 - intake.mean_share
    cdef double daring = DARING * sqrt(intake.least_share / intake.mean_share)
    return min(1 + daring * (2 / (1 + sqrt(1 - radius * radius)) - 1), GREATEST_OMEGA)


cdef inline double lost_on(const Batch* batch, double sweeps) noexcept nogil:
    return sweeps * batch.intake.padded_size - (
        KRYLOV_ROW_COST * batch.intake.rows + KRYLOV_ENTRY_COST * batch.intake.size
    )
