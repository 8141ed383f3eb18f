"""*Traps*: groups whose inner flows are so heavy that their rounding would hide the net flow in.

That net flow is therefore taken from the edges across the trap's border, and from no others.
"""

import numpy as np
import scipy.sparse as sp

cimport cython

from entrywise._kernels.proof.adjacency cimport LOOK_AHEAD, prefetch
from entrywise._kernels.proof.arithmetic cimport Pair, power_of_two, two_sum
from entrywise._kernels.proof.chain cimport flow_of
from entrywise._kernels.solve.flows cimport OCTAVE, unpacked

cdef enum:
    # The row of a trap leaves out the flows that lie so many bits under its strongest.
    NEGLIGIBLE_BITS = 26


ctypedef struct Crossing:
    # The sets that an edge is next found to enter and to leave, from the smallest up.
    index_t entered
    index_t left
    # The last one found, with 1 if the edge enters it and -1 if it leaves.
    index_t place
    double sign


cdef inline bint advance(Crossing* crossing, const index_t* parents) noexcept nogil:
    """False once both ends of the edge lie in one set."""
    if crossing.entered < crossing.left:
        crossing.place, crossing.sign = crossing.entered, 1
        crossing.entered = parents[crossing.entered]
    elif crossing.left < crossing.entered:
        crossing.place, crossing.sign = crossing.left, -1
        crossing.left = parents[crossing.left]
    else:
        return False
    return True


@cython.final
cdef class Traps:
    def __init__(self, units, groups, marks):
        """`units` are those of the states and then the traps. For each level, `groups` gives the
        group of each state, and `marks` says which groups are traps.
        """
        first = units.size
        parents, holder = np.empty(first, np.int32), np.full(1, first, np.int32)
        for group, is_trap in zip(groups[::-1], marks[::-1]):
            count = np.count_nonzero(is_trap)
            first -= count
            parents[first:first + count] = holder[is_trap]
            holder[is_trap] = np.arange(first, first + count)
            holder = holder.take(group)
        parents[:first] = holder
        self.parents, self.units = parents, units

    cdef borders(self, Flows flows):
        """A CSR row for each trap: how its net inflow grows with the weight of each state."""
        cdef Py_ssize_t j, k, row, n = flows.ground + 1, count = self.units.shape[0] - n
        cdef index_t[::1] columns = None
        cdef Py_ssize_t[::1] starts = np.zeros(count + 2, np.intp)
        cdef float[::1] weights = None
        cdef Crossing crossing
        cdef packed_t unit
        # The first pass counts, and the second fills in.
        for _ in range(2):
            with nogil:
                for j in range(n if count else 0):
                    for k in range(flows.indptr[j], flows.indptr[j + 1]):
                        crossing = Crossing(self.parents[j], self.parents[flows.tails[k]], 0, 0)
                        while advance(&crossing, &self.parents[0]):
                            row, unit = crossing.place - n, self.units[crossing.place]
                            if flows.values[k] < unit - NEGLIGIBLE_BITS * OCTAVE:
                                continue
                            if columns is None:
                                starts[row + 2] += 1
                                continue
                            columns[starts[row + 1]] = flows.tails[k]
                            weights[starts[row + 1]] = <float>(
                                crossing.sign * min(unpacked(flows.values[k], unit), 1e30)
                            )
                            starts[row + 1] += 1
            if columns is None:
                starts = np.cumsum(starts)
                columns = np.empty(starts[count + 1], np.int32)
                weights = np.empty(starts[count + 1], np.float32)
        arrays = np.asarray(weights), np.asarray(columns), np.asarray(starts[:count + 1])
        return sp.csr_array(arrays, (count, n))

    cdef int net_inflows(self, Chain chain, const WidePair* x, double* net) except -1:
        """Of each state and each trap, in its unit. They are summed in double-doubles."""
        cdef double[:, ::1] memory = np.zeros((self.units.shape[0], 2))
        cdef Pair* sums = <Pair*>&memory[0, 0]
        cdef Py_ssize_t j, k
        cdef WidePair flow
        cdef Crossing crossing
        cdef packed_t bits
        cdef Pair total
        cdef double scale
        cdef index_t later
        with nogil:
            for j in range(chain.ground + 1):
                for k in range(chain.indptr[j], chain.indptr[j + 1]):
                    later = chain.tails[min(k + LOOK_AHEAD, chain.tails.shape[0] - 1)]
                    prefetch(&x[later])
                    prefetch(&sums[later])
                    prefetch(&self.units[later])
                    prefetch(&self.parents[later])
                    flow, crossing = flow_of(chain, k, j, x), Crossing(j, chain.tails[k], 0, 0)
                    while advance(&crossing, &self.parents[0]):
                        bits = flow.exponent - self.units[crossing.place] // OCTAVE
                        scale = crossing.sign * power_of_two(max(bits, -200))
                        total = two_sum(sums[crossing.place].high, flow.mantissa * scale)
                        sums[crossing.place].high = total.high
                        sums[crossing.place].low += total.low + flow.low * scale
            for j in range(self.units.shape[0]):
                net[j] = sums[j].high + sums[j].low
        return 0
