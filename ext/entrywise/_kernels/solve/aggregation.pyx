"""The rough cycle of aggregation. It chooses new groups each time, and never subtracts."""

import numpy as np

from entrywise._kernels.proof.arithmetic cimport Wide, index_t, pair, widen
from entrywise._kernels.proof.chain cimport Chain
from entrywise._kernels.proof.dense cimport solve_dense
from entrywise._kernels.proof.scalars cimport WidePair, rescale_pair
from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.flows cimport (
    OCTAVE, Balance, Flows, flows_of, packed, packed_product, packed_t, plus_terms, share_of,
    unit_of, unpacked, visits_for,
)

cdef enum:
    # A level of up to so many states is eliminated.
    DIRECT = 24
    # Sweeps leave out the flows that lie so many bits under a state's strongest.
    NEGLIGIBLE_BITS = 60

# The most bits by which sweeps move a weight, which keeps all their products in range.
cdef packed_t SWEPT_BITS = 400
cdef double GREATEST = 2.0 ** SWEPT_BITS
# The most by which a level does, so that no flow can leave the range of packed numbers.
cdef packed_t FARTHEST = OCTAVE << 26
# The share of its old value that a state keeps. Without it, an error can go round a cycle for ever.
cdef double LAZINESS = 0.2


ctypedef struct Effort:
    int sweeps
    # Of a visit to a level, as in `visits_for`.
    double price


cdef inline packed_t limited(packed_t factor) noexcept nogil:
    return min(max(factor, -FARTHEST), FARTHEST)


cdef int relax(Balance balance, double* x, int sweeps, WorkMeter meter) except -1 nogil:
    """Gauss-Seidel, forth and back."""
    cdef Py_ssize_t j, step
    cdef double value
    cdef int sweep
    for sweep in range(sweeps):
        for step in range(balance.size):
            j = balance.size - 1 - step if sweep & 1 else step
            value = plus_terms(0, balance.terms, balance.indptr[j], balance.indptr[j + 1], x)
            value = min(max(value * (1 / balance.outflow[j]), 1 / GREATEST), GREATEST)
            # A value that falls far would otherwise hold up all that follow it.
            x[j] = value + LAZINESS * (x[j] - value) if x[j] < 4 * value else value
        meter.tick(balance.size + balance.indptr[balance.size] // 4)
    return 0


cdef int eliminate(Flows flows, packed_t* factors) except -1:
    cdef Py_ssize_t j, k, n = flows.ground
    cdef double[:, ::1] memory = np.zeros((n * n + 2 * n + 1, 2))
    cdef Wide* rates = <Wide*>&memory[0, 0]
    cdef Wide* excess = rates + n * n
    cdef Wide* sources = excess + n
    cdef Wide* place
    cdef index_t tail
    cdef packed_t unit
    for j in range(n + 1):
        for k in range(flows.indptr[j], flows.indptr[j + 1]):
            tail, unit = flows.tails[k], unit_of(flows.values[k])
            place = excess + tail if j == n else sources + j if tail == n else rates + tail * n + j
            place[0] = widen(share_of(flows.values[k], unit), unit // OCTAVE)
    solve_dense(rates, excess, sources, n, True)
    for j in range(n):
        factors[j] = limited(packed(sources[j].mantissa, sources[j].exponent * OCTAVE))
    return 0


cdef packed_t[::1] cycle(Flows flows, Effort effort, double credit, WorkMeter meter):
    """The factors by which the weights of the states should grow. It uses the flows up."""
    cdef Py_ssize_t j, n = flows.ground
    cdef packed_t[::1] factors = np.zeros(n + 1, np.int64)
    if n <= DIRECT:
        eliminate(flows, &factors[0])
        return factors
    cdef Balance balance = Balance(flows, NEGLIGIBLE_BITS)
    cdef double[::1] x = np.ones(n + 1)
    with nogil:
        relax(balance, &x[0], effort.sweeps, meter)
        for j in range(n):
            factors[j] = packed(x[j], 0)
        flows.scale(&factors[0])
    cdef const index_t[::1] group
    cdef Flows coarse
    group, coarse = flows.coarser()
    meter.tick(2 * flows.tails.shape[0])
    cdef int visits = visits_for(&credit, size_of(flows) / size_of(coarse), effort.price)
    flows.tails = flows.values = None
    cdef packed_t[::1] of_groups = (twice if visits > 1 else cycle)(coarse, effort, credit, meter)
    cdef packed_t farthest = 0
    with nogil:
        for j in range(n):
            factors[j] = limited(packed_product(factors[j], of_groups[group[j]]))
            x[j], farthest = unpacked(factors[j], 0), max(farthest, max(factors[j], -factors[j]))
        # Beyond their range, the sweeps are left to the next cycle.
        if farthest <= SWEPT_BITS * OCTAVE:
            relax(balance, &x[0], effort.sweeps, meter)
            for j in range(n):
                factors[j] = packed(x[j], 0)
    return factors


cdef packed_t[::1] twice(Flows flows, Effort effort, double credit, WorkMeter meter):
    """Two cycles, unless the first is exact or its factors lie within a bit of each other."""
    cdef Flows again = Flows(flows.indptr, flows.tails, np.array(flows.values))
    cdef packed_t[::1] factors = cycle(flows, effort, credit, meter), more
    cdef Py_ssize_t j
    if again.ground > DIRECT and bits_spanned(factors) > 1:
        again.scale(&factors[0])
        more = cycle(again, effort, credit, meter)
        for j in range(again.ground):
            factors[j] = limited(packed_product(factors[j], more[j]))
    return factors


cdef inline double size_of(Flows flows) noexcept:
    return flows.tails.shape[0] + 2.0 * flows.ground + 1


cdef double bits_spanned(const packed_t[::1] factors) noexcept:
    cdef packed_t least = 0, most = 0
    cdef Py_ssize_t j
    for j in range(factors.shape[0]):
        least, most = min(least, factors[j]), max(most, factors[j])
    return (most - least) / <double>OCTAVE


def improve(Chain chain, WidePair[::1] x, int sweeps, double price, WorkMeter meter):
    """One cycle, with so many sweeps on each side. Returns the bits that its factors span."""
    cdef packed_t[::1] factors = cycle(flows_of(chain, x), Effort(sweeps, price), 1, meter)
    cdef Py_ssize_t j
    cdef packed_t unit
    with nogil:
        for j in range(chain.ground):
            unit = unit_of(factors[j])
            x[j] = rescale_pair(
                pair(x[j].mantissa * share_of(factors[j], unit), 0), x[j].exponent + unit // OCTAVE
            )
    return bits_spanned(factors)
