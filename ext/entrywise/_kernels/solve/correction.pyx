"""The last digits of a stationary vector: GMRES on its relative errors, with fixed groups.

The residual of a group is the sum of those of its members, unless it is a *trap*: a group whose
inner flows are so much heavier than those out of it that their rounding would hide the latter. So
each level has a further row for each trap on the levels above, which holds only the flows across
its border. A vector on a level has an entry for each state, the ground, and then each such trap.
"""

import numpy as np
import scipy.sparse as sp

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from entrywise._kernels.proof.arithmetic cimport (
    Pair, index_t, pair, pair_add, pair_multiply, pair_scale, power_of_two, two_sum,
)
from entrywise._kernels.proof.chain cimport Chain, flow_of
from entrywise._kernels.proof.scalars cimport WidePair, rescale_pair
from entrywise._kernels.pulse cimport Pulse
from entrywise._kernels.solve.flows cimport (
    OCTAVE, Balance, Flows, Term, flows_of, packed_t, unpacked, weighted_sum,
)
from entrywise._kernels.solve.gmres cimport gmres
from entrywise._kernels.solve.preconditioners cimport Operator

from entrywise._kernels.solve.flows import T

cdef enum:
    NEGLIGIBLE_BITS = 36
    BORDER_BITS = 26


@cython.final
cdef class Level:
    cdef readonly Balance balance
    cdef double[::1] gain
    cdef readonly const index_t[::1] border_starts
    cdef const int64_t[::1] border_memory
    cdef const Term* borders
    cdef double[::1] rhs
    cdef double[::1] x
    cdef readonly Level next
    cdef readonly const index_t[::1] group
    # Each entry of a residual is added to this one on the next level, times this weight.
    cdef const index_t[::1] targets
    cdef const double[::1] weights
    cdef readonly int visits
    cdef double omega, over

    def __init__(self, Flows flows):
        self.balance = Balance(flows, NEGLIGIBLE_BITS)
        self.gain = T["omega"] / np.asarray(self.balance.outflow[:flows.ground])
        self.x = np.zeros(flows.ground + 1)
        self.omega, self.over = T["omega"], T["over"]

    cdef void set_borders(self, rows) except *:
        terms = np.empty((rows.nnz + 1, 2), np.int32)
        terms[:rows.nnz, 0], terms[:rows.nnz, 1] = rows.indices, rows.data.view(np.int32)
        self.border_starts = rows.indptr.astype(np.int32)
        self.border_memory = terms.view(np.int64).ravel()
        self.borders = <const Term*>&self.border_memory[0]
        self.rhs = np.zeros(self.x.shape[0] + rows.shape[0])

    cdef inline double inflow(self, Py_ssize_t j, const double* x) noexcept nogil:
        return weighted_sum(self.balance.terms, self.balance.indptr[j], self.balance.indptr[j + 1], x)

    cdef inline double across(self, Py_ssize_t trap, const double* x) noexcept nogil:
        return weighted_sum(self.borders, self.border_starts[trap], self.border_starts[trap + 1], x)

    cdef void sweep(self, bint forward) noexcept nogil:
        cdef Py_ssize_t j, step, n = self.balance.size
        cdef double* x = &self.x[0]
        cdef double keep = 1 - self.omega
        for step in range(n):
            j = step if forward else n - 1 - step
            x[j] = (self.rhs[j] + self.inflow(j, x)) * self.gain[j] + keep * x[j]

    cdef void pass_up(self) noexcept nogil:
        cdef Py_ssize_t j, n = self.balance.size
        cdef double* x = &self.x[0]
        cdef double* above = &self.next.rhs[0]
        memset(above, 0, self.next.rhs.shape[0] * sizeof(double))
        for j in range(n):
            above[self.targets[j]] += self.weights[j] * (
                self.rhs[j] + self.inflow(j, x) - self.balance.outflow[j] * x[j]
            )
        for j in range(n + 1, self.rhs.shape[0]):
            above[self.targets[j]] += self.rhs[j] + self.across(j - n - 1, x)

    cdef void solve(self, int cycles) noexcept nogil:
        cdef Py_ssize_t j
        memset(&self.x[0], 0, self.x.shape[0] * sizeof(double))
        for _ in range(cycles if self.balance.size else 0):
            self.sweep(True)
            self.pass_up()
            self.next.solve(self.visits)
            for j in range(self.balance.size):
                self.x[j] += self.over * self.next.x[self.group[j]]
            self.sweep(False)


@cython.final
cdef class Corrector(Operator):
    """Its operator is one cycle after the product with the equations of balance."""

    cdef Chain chain
    cdef WidePair[::1] x
    cdef readonly Level top
    # The states and then the traps form a tree. These are the parent and the unit of each.
    cdef const index_t[::1] above
    cdef const packed_t[::1] units
    # x over what it was when the levels were built.
    cdef double[::1] growth
    cdef double[:, ::1] basis
    cdef Pulse pulse

    def __init__(self, Chain chain, WidePair[::1] x, int longest, Pulse pulse):
        cdef Flows flows = flows_of(chain, x), fine = flows, coarse
        cdef Level level = Level(flows)
        self.chain, self.x, self.top, self.pulse = chain, x, level, pulse
        levels, noise, units = [], np.ones(flows.ground + 1), [np.asarray(level.balance.units)]
        deep = 2.0 ** T["deep"]
        credit = 1.0
        while flows.ground:
            group, coarse = flows.coarser()
            pulse.tick(16 * flows.tails.shape[0])
            level.next, level.group = Level(coarse), group
            ratio = (level.balance.indptr[flows.ground] + 2.0 * flows.ground) / (level.next.balance.indptr[coarse.ground] + 2.0 * coarse.ground + 1)
            credit *= ratio
            level.visits = 1
            if credit > T["twice"]:
                level.visits, credit = 2, min(credit / T["twice"], 1.5)
            unit = np.asarray(level.next.balance.units)
            gaps = (np.asarray(level.balance.units) - unit.take(group)) // OCTAVE
            weights = np.ldexp(1.0, gaps.clip(-200, 200).astype(np.int32))
            noise = np.bincount(group, noise * weights, coarse.ground + 1)
            is_trap = noise > deep
            is_trap[coarse.ground] = False
            noise[is_trap] = noise[coarse.ground] = 1
            weights[is_trap.take(group)] = 0
            level.weights = weights
            levels.append((level, is_trap))
            units.append(unit[is_trap])
            level, flows = level.next, coarse
        self.units = np.concatenate(units)
        # From the top down, each state learns the first trap that holds it.
        first = self.units.shape[0]
        above, holder = np.empty(first, np.int32), np.full(1, first, np.int32)
        for level, is_trap in reversed(levels):
            count = np.count_nonzero(is_trap)
            first -= count
            above[first:first + count] = holder[is_trap]
            holder[is_trap] = np.arange(first, first + count)
            holder = holder.take(level.group)
        above[:first] = holder
        self.above = above
        rows = self.borders_of(fine)
        for level, is_trap in levels:
            level.set_borders(rows)
            self.cost += 4 * (level.balance.indptr[level.balance.size] + rows.nnz + level.balance.size)
            traps, group = np.flatnonzero(is_trap), np.asarray(level.group)
            later = is_trap.size + np.arange(rows.shape[0] - traps.size)
            level.targets = np.concatenate([group, traps, later], dtype=np.int32)
            rows = rows[traps.size:]
            rows = sp.csr_array((rows.data, group.take(rows.indices), rows.indptr), (later.size, is_trap.size))
            rows = rows @ sp.eye_array(is_trap.size, dtype=np.float32, format="csr")
        level.next.set_borders(rows)
        self.growth = np.ones(chain.ground)
        self.basis = np.empty((longest + 1, chain.ground + 1))

    cdef borders_of(self, Flows flows):
        """The rows of all traps, on the first level."""
        cdef Py_ssize_t j, k, n = flows.ground + 1, count = self.units.shape[0] - n
        cdef index_t[::1] starts = np.zeros(count + 2, np.int32), columns = None
        cdef float[::1] weights = None
        cdef index_t into, out_of, trap
        cdef float sign
        # The first pass counts, and the second fills in.
        for _ in range(2):
            with nogil:
                for j in range(n if count else 0):
                    for k in range(flows.indptr[j], flows.indptr[j + 1]):
                        into, out_of = self.above[j], self.above[flows.tails[k]]
                        while into != out_of:
                            if into < out_of:
                                trap, into, sign = into, self.above[into], 1
                            else:
                                trap, out_of, sign = out_of, self.above[out_of], -1
                            if flows.values[k] < self.units[trap] - BORDER_BITS * OCTAVE:
                                continue
                            if columns is None:
                                starts[trap - n + 2] += 1
                                continue
                            columns[starts[trap - n + 1]] = flows.tails[k]
                            weights[starts[trap - n + 1]] = sign * <float>unpacked(flows.values[k], self.units[trap])
                            starts[trap - n + 1] += 1
            if columns is None:
                starts = np.cumsum(starts, dtype=np.int32)
                columns, weights = np.empty(starts[count + 1], np.int32), np.empty(starts[count + 1], np.float32)
        return sp.csr_array((np.asarray(weights), np.asarray(columns), np.asarray(starts[:count + 1])), (count, n))

    cdef double multiply(self, const double* vector, double* product) noexcept nogil:
        cdef Py_ssize_t j, n = self.chain.ground
        for j in range(n):
            self.top.rhs[j] = self.top.balance.outflow[j] * vector[j] - self.top.inflow(j, vector)
        for j in range(n + 1, self.top.rhs.shape[0]):
            self.top.rhs[j] = -self.top.across(j - n - 1, vector)
        self.top.solve(1)
        memcpy(product, &self.top.x[0], (n + 1) * sizeof(double))
        return 0

    def estimate(self):
        """The sum of the relative errors of x, as one cycle sees them."""
        cdef Chain chain = self.chain
        cdef double[:, ::1] memory = np.zeros((self.units.shape[0], 2))
        cdef Pair* net = <Pair*>&memory[0, 0]
        cdef Py_ssize_t j, k
        cdef index_t into, out_of, place
        cdef WidePair flow
        cdef double sign, total = 0
        with nogil:
            for j in range(chain.ground + 1):
                for k in range(chain.indptr[j], chain.indptr[j + 1]):
                    flow, into, out_of = flow_of(chain, k, j, &self.x[0]), <index_t>j, chain.tails[k]
                    while into != out_of:
                        if into < out_of:
                            place, into, sign = into, self.above[into], 1
                        else:
                            place, out_of, sign = out_of, self.above[out_of], -1
                        sign *= power_of_two(max(flow.exponent - self.units[place] // OCTAVE, -500))
                        net[place] = pair_add(net[place], pair_scale(pair(flow.mantissa, flow.low), sign))
            for j in range(self.units.shape[0]):
                self.top.rhs[j] = net[j].high
            self.top.solve(1)
            for j in range(chain.ground + 1):
                self.basis[0, j] = self.top.x[j]
                total += fabs(self.top.x[j])
            self.pulse.tick(self.cost + 8 * chain.tails.shape[0])
        return total

    def correct(self, double reduction):
        """After `estimate`. Returns the iterations, and whether the levels still fit x."""
        cdef Py_ssize_t j, n = self.chain.ground
        cdef double step
        cdef bint fits = True
        cdef int count
        with nogil:
            count = gmres(self, &self.basis[0, 0], n + 1, reduction, self.pulse, self.basis.shape[0] - 1)
            for j in range(n):
                step = self.basis[0, j] / self.growth[j]
                step = min(step, 10) if step > -0.9 else -0.9
                self.x[j] = rescale_pair(
                    pair_multiply(pair(self.x[j].mantissa, self.x[j].low), two_sum(1, step)),
                    self.x[j].exponent,
                )
                self.growth[j] *= 1 + step
                fits &= 0.2 < self.growth[j] < 5
        return count, fits
