"""The rough cycle of aggregation. It chooses new groups each time, and never subtracts."""

import numpy as np

from libc.math cimport log

from entrywise._kernels.proof.arithmetic cimport Wide, index_t, narrow, pair, widen
from entrywise._kernels.proof.chain cimport Chain
from entrywise._kernels.proof.dense cimport solve_dense
from entrywise._kernels.proof.scalars cimport WidePair, rescale_pair
from entrywise._kernels.pulse cimport Pulse
from entrywise._kernels.solve.flows cimport (
    OCTAVE, Balance, Flows, flows_of, packed_t, plus_terms, share_of, unit_of, visits_for,
)

cdef enum:
    # A level of up to so many states is eliminated.
    DIRECT = 24
    # Sweeps leave out the flows that lie so many bits under a state's strongest.
    NEGLIGIBLE_BITS = 60

# The most that one cycle multiplies or divides by, which keeps all its products in range.
cdef double GREATEST = 2.0 ** 400
# The share of its old value that a state keeps. Without it, an error can go round a cycle for ever.
cdef double LAZINESS = 0.2
# Groups whose factors differ by less need no second visit.
cdef double SETTLED = 2


cdef inline double limited(double factor) noexcept nogil:
    return min(max(factor, 1 / GREATEST), GREATEST)


cdef int relax(Balance balance, double* x, int sweeps, Pulse pulse) except -1 nogil:
    """Gauss-Seidel, forth and back."""
    cdef Py_ssize_t j, step
    cdef double value
    cdef int sweep
    for sweep in range(sweeps):
        for step in range(balance.size):
            j = balance.size - 1 - step if sweep & 1 else step
            value = plus_terms(0, balance.terms, balance.indptr[j], balance.indptr[j + 1], x)
            value = limited(value * (1 / balance.outflow[j]))
            x[j] = (1 - LAZINESS) * value + min(LAZINESS * x[j], 4 * LAZINESS * value)
        pulse.tick(balance.size + balance.indptr[balance.size] // 4)
    return 0


cdef int eliminate(Flows flows, double* x) except -1:
    cdef Py_ssize_t j, k, n = flows.ground
    cdef double[:, ::1] memory = np.zeros((n * n + 2 * n + 1, 2))
    cdef Wide* rates = <Wide*>&memory[0, 0]
    cdef Wide* leaks = rates + n * n
    cdef Wide* sources = leaks + n
    cdef Wide* place
    cdef index_t tail
    cdef packed_t unit
    for j in range(n + 1):
        for k in range(flows.indptr[j], flows.indptr[j + 1]):
            tail, unit = flows.tails[k], unit_of(flows.values[k])
            place = leaks + tail if j == n else sources + j if tail == n else rates + tail * n + j
            place[0] = widen(share_of(flows.values[k], unit), unit // OCTAVE)
    solve_dense(rates, leaks, sources, n, True)
    for j in range(n):
        x[j] = limited(narrow(sources[j], 0))
    return 0


cdef double[::1] cycle(Flows flows, int sweeps, double credit, Pulse pulse):
    """The factors by which the weights of the states should grow. It uses the flows up."""
    cdef double[::1] x = np.ones(flows.ground + 1)
    if flows.ground <= DIRECT:
        eliminate(flows, &x[0])
        return x
    cdef Balance balance = Balance(flows, NEGLIGIBLE_BITS)
    with nogil:
        relax(balance, &x[0], sweeps, pulse)
        flows.scale(&x[0])
    cdef const index_t[::1] group
    cdef Flows coarse, again = None
    group, coarse = flows.coarser()
    pulse.tick(2 * flows.tails.shape[0])
    if visits_for(&credit, size_of(flows), size_of(coarse)) > 1 and coarse.ground > DIRECT:
        again = Flows(coarse.indptr, coarse.tails, np.array(coarse.values))
    flows.tails = flows.values = None
    cdef double[::1] factors = cycle(coarse, sweeps, credit, pulse), more
    cdef Py_ssize_t j
    if again is not None and np.max(factors) > SETTLED * np.min(factors):
        again.scale(&factors[0])
        more = cycle(again, sweeps, credit, pulse)
        for j in range(again.ground):
            factors[j] = limited(factors[j] * more[j])
    with nogil:
        for j in range(balance.size):
            x[j] = limited(x[j] * factors[group[j]])
        relax(balance, &x[0], sweeps, pulse)
    return x


cdef inline double size_of(Flows flows) noexcept:
    return flows.tails.shape[0] + 2.0 * flows.ground + 1


def improve(Chain chain, WidePair[::1] x, int sweeps, Pulse pulse):
    """One cycle, with so many sweeps on each side. Returns the range of the changes in ln x."""
    cdef double[::1] factors = cycle(flows_of(chain, x), sweeps, 1, pulse)
    cdef Py_ssize_t j
    with nogil:
        for j in range(chain.ground):
            x[j] = rescale_pair(pair(x[j].mantissa * factors[j], 0), x[j].exponent)
    return log(np.max(factors)) - log(np.min(factors))
