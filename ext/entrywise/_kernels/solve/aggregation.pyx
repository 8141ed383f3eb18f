"""The rough cycle of aggregation. It chooses new groups each time, and never subtracts."""

import numpy as np

from libc.math cimport log, pow

from entrywise._kernels.proof.arithmetic cimport Wide, index_t, narrow, pair, widen
from entrywise._kernels.proof.chain cimport Chain
from entrywise._kernels.proof.dense cimport solve_dense
from entrywise._kernels.proof.scalars cimport WidePair, rescale_pair
from entrywise._kernels.pulse cimport Pulse
from entrywise._kernels.solve.flows cimport (
    OCTAVE, Balance, Flows, flows_of, unit_of, unpacked, weighted_sum,
)

from entrywise._kernels.solve.flows import T

# The most that one cycle multiplies or divides by, which keeps all its products in range.
cdef double GREATEST = 2.0 ** 400


cdef inline double limited(double factor) noexcept nogil:
    return min(max(factor, 1 / GREATEST), GREATEST)


cdef void sweep(Balance balance, double* x, bint forward, double lazy) noexcept nogil:
    cdef Py_ssize_t j, step
    cdef double value, old
    for step in range(balance.size):
        j = step if forward else balance.size - 1 - step
        value = weighted_sum(balance.terms, balance.indptr[j], balance.indptr[j + 1], x)
        value, old = limited(value * (1 / balance.outflow[j])), x[j]
        x[j] = value + lazy * (min(old, 4 * value) - value)


cdef void eliminate(Flows flows, double* x) except *:
    cdef Py_ssize_t j, k, n = flows.ground
    cdef double[:, ::1] memory = np.zeros((n * n + 2 * n + 1, 2))
    cdef Wide* rates = <Wide*>&memory[0, 0]
    cdef Wide* leaks = rates + n * n
    cdef Wide* sources = leaks + n
    cdef Wide* place
    cdef index_t tail
    for j in range(n + 1):
        for k in range(flows.indptr[j], flows.indptr[j + 1]):
            tail = flows.tails[k]
            place = leaks + tail if j == n else sources + j if tail == n else rates + tail * n + j
            place[0] = widen(
                unpacked(flows.values[k], unit_of(flows.values[k])), unit_of(flows.values[k]) // OCTAVE
            )
    solve_dense(rates, leaks, sources, n, True)
    for j in range(n):
        x[j] = limited(narrow(sources[j], 0))


cdef double[::1] cycle(Flows flows, Pulse pulse):
    """The factors by which the weights of the states should grow. The flows grow with them."""
    cdef double[::1] x = np.ones(flows.ground + 1), rest, of_groups
    cdef const index_t[::1] group
    cdef Flows coarse
    cdef Py_ssize_t j
    cdef double lazy = T["lazy"]
    if flows.ground <= T["direct"]:
        eliminate(flows, &x[0])
        return x
    cdef Balance balance = Balance(flows, 60)
    for j in range(T["pre"]):
        sweep(balance, &x[0], j % 2 == 0, lazy)
    flows.scale(&x[0])
    group, coarse = flows.coarser()
    pulse.tick(16 * flows.tails.shape[0])
    if coarse.tails.shape[0] * T["rough_twice"] < flows.tails.shape[0]:
        values = np.array(coarse.values)
        of_groups = cycle(coarse, pulse)
        coarse.values = values
        coarse.scale(&of_groups[0])
        rest = cycle(coarse, pulse)
        for j in range(coarse.ground):
            of_groups[j] = limited(of_groups[j] * rest[j])
    else:
        of_groups = cycle(coarse, pulse)
    for j in range(flows.ground):
        x[j] = limited(x[j] * of_groups[group[j]])
    for j in range(T["post"]):
        sweep(balance, &x[0], j % 2 == 1, lazy)
    return x


def improve(Chain chain, WidePair[::1] x, double share, Pulse pulse):
    """One cycle. Returns the range of the changes that it asked for in ln x."""
    cdef double[::1] factors = cycle(flows_of(chain, x), pulse)
    cdef double least = np.min(factors), most = np.max(factors)
    cdef double change = log(most) - log(least)
    cdef Py_ssize_t j
    if change > 30:
        share = 1
    with nogil:
        for j in range(chain.ground):
            x[j] = rescale_pair(pair(x[j].mantissa * pow(factors[j], share), 0), x[j].exponent)
    return change
