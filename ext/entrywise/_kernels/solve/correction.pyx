"""The last digits of a stationary vector: GMRES on its relative errors, with fixed groups.

The residual of a group is the sum of those of its members, unless it is a trap. So each level has
a further row for each trap on the levels above it, and a residual has an entry for each state, for
the ground, and for each of those traps.
"""

import numpy as np
import scipy.sparse as sp

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from entrywise._kernels.proof.arithmetic cimport index_t, pair, pair_multiply, two_sum
from entrywise._kernels.proof.chain cimport Chain
from entrywise._kernels.proof.scalars cimport WidePair, rescale_pair
from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.flows cimport (
    OCTAVE, Balance, Flows, Term, flows_of, plus_terms, visits_for,
)
from entrywise._kernels.solve.gmres cimport gmres
from entrywise._kernels.solve.preconditioners cimport Operator
from entrywise._kernels.solve.traps cimport Traps

cdef enum:
    # The iterations between two residuals. More would take memory, and save few.
    LONGEST = 16
    # Flows so many bits under a state's strongest are left out. In a group that is no trap, they
    # are still under the rounding of a packed number.
    NEGLIGIBLE_BITS = 36

# A group is a trap if the flows in its residual exceed its own by this factor.
cdef double TRAP_DEPTH = 2.0 ** 14
# A constant on each group corrects a smooth error too little. More than this harms rough chains.
cdef double OVERCORRECTION = 1.1
# The levels serve while no weight has grown or shrunk by this factor since they were built.
cdef double GREATEST_GROWTH = 1e4


@cython.final
cdef class Level:
    cdef Balance balance
    cdef double[::1] inverse_outflow
    cdef const Py_ssize_t[::1] border_starts
    cdef const int64_t[::1] border_memory
    cdef const Term* borders
    cdef double[::1] rhs
    cdef double[::1] x
    cdef Level next
    cdef int visits
    # The entry on the next level that each one of a residual joins, and the weight of a state's.
    cdef const index_t[::1] targets
    cdef const float[::1] weights

    def __init__(self, Flows flows):
        self.balance = Balance(flows, NEGLIGIBLE_BITS)
        self.inverse_outflow = 1 / np.asarray(self.balance.outflow[:flows.ground])
        self.x = np.zeros(flows.ground + 1)

    cdef double size(self) noexcept:
        return self.balance.indptr[self.balance.size] + 2.0 * self.balance.size + 1

    cdef tuple join(self, Level above, group, noise):
        """`noise` is the size of the flows in each residual. Returns the next, and the traps."""
        gaps = (np.asarray(self.balance.units) - np.take(above.balance.units, group)) // OCTAVE
        weights = np.ldexp(np.float32(1), gaps.clip(-100, 100).astype(np.int32))
        noise = np.bincount(group, noise * weights, above.balance.size + 1)
        noise[above.balance.size] = 1
        is_trap = noise > TRAP_DEPTH
        noise[is_trap] = 1
        weights[is_trap.take(group)] = 0
        self.next, self.weights = above, weights
        return noise, is_trap

    cdef hold_borders(self, rows, group, is_trap):
        """Keeps the rows of the traps. Returns those that the next level needs, on its states."""
        terms = np.empty((rows.nnz + 1, 2), np.int32)
        terms[:rows.nnz, 0], terms[:rows.nnz, 1] = rows.indices, rows.data.view(np.int32)
        self.border_starts = rows.indptr.astype(np.intp)
        self.border_memory = terms.view(np.int64).ravel()
        self.borders = <const Term*>&self.border_memory[0]
        self.rhs = np.zeros(self.x.shape[0] + rows.shape[0])
        traps = np.flatnonzero(is_trap)
        later = is_trap.size + np.arange(rows.shape[0] - traps.size)
        self.targets = np.concatenate([group, traps, later], dtype=np.int32)
        members = np.ones(group.size, np.float32), group, np.arange(group.size + 1, dtype=np.int32)
        return rows[traps.size:] @ sp.csr_array(members, (group.size, is_trap.size))

    cdef inline double across(self, Py_ssize_t entry, const double* x) noexcept nogil:
        cdef const Py_ssize_t* row = &self.border_starts[entry - self.x.shape[0]]
        return plus_terms(0, self.borders, row[0], row[1], x)

    cdef void cycle(self, bint from_zero) noexcept nogil:
        """From zero, the first sweep reads half of each row, and the residual the other half."""
        cdef Py_ssize_t j, n = self.balance.size
        cdef double residual
        cdef double* x = &self.x[0]
        cdef double* above = &self.next.rhs[0]
        cdef const double* rhs = &self.rhs[0]
        cdef const Term* terms = self.balance.terms
        cdef const index_t* first = &self.balance.indptr[0]
        cdef const double* inverse = &self.inverse_outflow[0]
        cdef const index_t* targets = &self.targets[0]
        cdef const float* weights = &self.weights[0]
        cdef const index_t* cut = first + 1
        if from_zero:
            cut = &self.balance.middle[0]
        for j in range(n):
            x[j] = plus_terms(rhs[j], terms, first[j], cut[j], x) * inverse[j]
        if not self.next.balance.size:
            return
        memset(above, 0, self.next.rhs.shape[0] * sizeof(double))
        cut = cut if from_zero else first
        for j in range(n):
            residual = 0 if from_zero else rhs[j] - self.balance.outflow[j] * x[j]
            residual = plus_terms(residual, terms, cut[j], first[j + 1], x)
            above[targets[j]] += weights[j] * residual
        for j in range(n + 1, self.rhs.shape[0]):
            above[targets[j]] += rhs[j] + self.across(j, x)
        for j in range(self.visits):
            self.next.cycle(j == 0)
        for j in range(n):
            x[j] += OVERCORRECTION * self.next.x[targets[j]]
        for j in range(n - 1, -1, -1):
            x[j] = plus_terms(rhs[j], terms, first[j], first[j + 1], x) * inverse[j]


@cython.final
cdef class Corrector(Operator):
    """It changes x in place. As an operator, it is one cycle after the equations of balance."""

    cdef Chain chain
    cdef WidePair[::1] x
    cdef Level first
    cdef Traps traps
    # x over what it was when the levels were built. The unknowns are changes in this.
    cdef double[::1] growth
    cdef double[:, ::1] basis
    cdef WorkMeter meter

    def __init__(self, Chain chain, WidePair[::1] x, double price, WorkMeter meter):
        """`price` is that of a visit to a level, as in `visits_for`."""
        cdef Flows flows = flows_of(chain, x), finest = flows
        cdef Level level = Level(flows)
        cdef double credit = 1, visits = 1, work = 0
        self.chain, self.x, self.first, self.meter = chain, x, level, meter
        noise, units, groups, marks = np.ones(flows.ground + 1), [level.balance.units], [], []
        while flows.ground:
            meter.tick(3 * flows.tails.shape[0])
            group, flows = flows.coarser()
            noise, is_trap = level.join(Level(flows), group, noise)
            level.visits = visits_for(&credit, level.size() / level.next.size(), price)
            work, visits, level = work + visits * level.size(), visits * level.visits, level.next
            units.append(np.asarray(level.balance.units)[is_trap])
            groups.append(group)
            marks.append(is_trap)
        self.cost = <Py_ssize_t>(work / 2)
        self.traps = Traps(np.concatenate(units), groups, marks)
        rows, level = self.traps.borders(finest), self.first
        finest = None
        for group, is_trap in zip(groups, marks):
            rows, level = level.hold_borders(rows, group, is_trap), level.next
        level.rhs = np.zeros(1)
        self.growth = np.ones(chain.ground)
        self.basis = np.empty((LONGEST + 1, chain.ground + 1))

    cdef double multiply(self, const double* vector, double* product) noexcept nogil:
        cdef Py_ssize_t j, n = self.chain.ground
        cdef double* rhs = &self.first.rhs[0]
        cdef const index_t* first = &self.first.balance.indptr[0]
        for j in range(n):
            rhs[j] = self.first.balance.outflow[j] * vector[j]
            rhs[j] -= plus_terms(0, self.first.balance.terms, first[j], first[j + 1], vector)
        for j in range(n + 1, self.first.rhs.shape[0]):
            rhs[j] = -self.first.across(j, vector)
        self.first.cycle(True)
        memcpy(product, &self.first.x[0], (n + 1) * sizeof(double))
        return 0

    def estimate(self):
        """The sum of the relative errors of x, as one cycle sees them."""
        cdef Py_ssize_t j
        cdef double total = 0
        self.traps.net_inflows(self.chain, &self.x[0], &self.first.rhs[0])
        with nogil:
            self.first.cycle(True)
            memcpy(&self.basis[0, 0], &self.first.x[0], self.basis.shape[1] * sizeof(double))
            for j in range(self.chain.ground):
                total += fabs(self.first.x[j]) / self.growth[j]
            self.meter.tick(self.cost + 2 * self.chain.tails.shape[0])
        return total

    def correct(self, double reduction):
        """After `estimate`. Returns the iterations, and whether the levels still serve."""
        cdef Py_ssize_t j, n = self.chain.ground
        cdef double step, least = 0.5 / GREATEST_GROWTH - 1
        cdef bint serves = True
        cdef int count
        with nogil:
            count = gmres(self, &self.basis[0, 0], n + 1, reduction, self.meter, LONGEST)
            for j in range(n):
                step = self.basis[0, j] / self.growth[j]
                # This also keeps a weight positive and finite after a breakdown.
                step = min(step, GREATEST_GROWTH ** 2) if step > least else least
                self.x[j] = rescale_pair(
                    pair_multiply(pair(self.x[j].mantissa, self.x[j].low), two_sum(1, step)),
                    self.x[j].exponent,
                )
                self.growth[j] *= 1 + step
                serves &= 1 / GREATEST_GROWTH < self.growth[j] < GREATEST_GROWTH
        return count, serves
