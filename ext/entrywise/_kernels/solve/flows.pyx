"""The levels of aggregation: the flows of a chain, and those between groups of its states."""

import numpy as np

cimport cython

cdef enum:
    # A state that has no group yet, and one that joins the ground.
    FREE = -1
    GROUNDED = -2

# A state pairs over a flow of at least this share of its strongest. Less makes groups of which
# the sweeps cannot smooth the inside, and more makes them large.
cdef packed_t STRONG = packed(0.8, 0)
# Of two flows that differ by less, the first is taken, so that a lattice pairs along one axis.
cdef packed_t TIE = OCTAVE // 64


cdef Flows flows_of(Chain chain, const WidePair[::1] x):
    cdef Flows flows = Flows(chain.indptr, chain.tails, np.empty(chain.tails.shape[0], np.int64))
    cdef Py_ssize_t j, k
    cdef WidePair tail, scale = WidePair(1, 0, 0)
    with nogil:
        for j in range(chain.ground + 1):
            if chain.scales is not None:
                scale = chain.scales[j]
            for k in range(chain.indptr[j], chain.indptr[j + 1]):
                tail = x[chain.tails[k]]
                flows.values[k] = packed(
                    scale.mantissa * chain.mantissa[k] * tail.mantissa,
                    (scale.exponent + chain.exponent[k] + tail.exponent) * OCTAVE,
                )
    return flows


@cython.final
cdef class Flows:
    """Every state must reach every other."""

    def __init__(self, indptr, tails, values):
        self.indptr, self.tails, self.values = indptr, tails, values
        self.ground = self.indptr.shape[0] - 2

    cdef void scale(self, const packed_t* factors) noexcept nogil:
        """Multiply the flows out of each state by its factor."""
        cdef Py_ssize_t k
        cdef packed_t* values = &self.values[0]
        cdef const index_t* tails = &self.tails[0]
        for k in range(self.values.shape[0]):
            values[k] = packed_product(values[k], factors[tails[k]])

    cdef bint is_fed_by_ground(self, Py_ssize_t j, packed_t source) noexcept nogil:
        """Whether half of its inflow is this source, so that sweeps alone soon settle it."""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.indptr[j], self.indptr[j + 1]):
            total += share_of(self.values[k], unit_of(source))
        return 2 * share_of(source, unit_of(source)) >= total

    cdef Py_ssize_t pair_up(self, index_t* group, index_t* strongest) noexcept nogil:
        """Number the groups, and count them. That of the ground comes last, and is not counted.

        A state pairs with a free one that sends it nearly its strongest flow. If it is left over,
        it joins the group that sends it the strongest.
        """
        cdef Py_ssize_t j, k
        cdef index_t tail, partner, best, count = 0
        cdef packed_t value, top, free_top, source
        for j in range(self.ground):
            group[j] = FREE
        group[self.ground] = GROUNDED
        for j in range(self.ground):
            if group[j] != FREE:
                continue
            top = free_top = source = NOTHING
            best = partner = -1
            for k in range(self.indptr[j], self.indptr[j + 1]):
                tail, value = self.tails[k], self.values[k]
                if tail == self.ground:
                    source = value
                    continue
                best, top = tail if value > top else best, max(value, top)
                value = value if group[tail] == FREE else NOTHING
                partner = tail if value > free_top + TIE else partner
                free_top = value if value > free_top + TIE else free_top
            strongest[j] = best
            if source >= top and self.is_fed_by_ground(j, source):
                group[j] = GROUNDED
            elif free_top >= top + STRONG:
                group[j] = group[partner] = count
                count += 1
        for j in range(self.ground):
            if group[j] == FREE:
                group[j] = group[strongest[j]] if group[strongest[j]] >= 0 else count
                count += group[j] == count
        for j in range(self.ground + 1):
            group[j] = count if group[j] == GROUNDED else group[j]
        return count

    cdef Flows merged(self, const index_t[::1] group, Py_ssize_t count):
        """The flows between the groups."""
        cdef Py_ssize_t g, i, j, k, most = self.tails.shape[0] + 1
        cdef index_t[::1] first = np.zeros(count + 2, np.int32)
        cdef index_t[::1] members = np.empty(self.ground + 1, np.int32)
        # Where the flow from each group was last put.
        cdef index_t[::1] seen = np.full(count + 1, -1, np.int32)
        arrays = np.zeros(count + 2, np.int32), np.empty(most, np.int32), np.empty(most, np.int64)
        cdef index_t[::1] indptr = arrays[0], tails = arrays[1]
        cdef packed_t[::1] values = arrays[2]
        cdef const index_t* fine_tails = &self.tails[0]
        cdef const packed_t* fine_values = &self.values[0]
        cdef index_t other, place, start, size = 0
        cdef bint is_new
        with nogil:
            for j in range(self.ground + 1):
                first[group[j]] += 1
            for g in range(count + 1):
                first[g + 1] += first[g]
            for j in range(self.ground, -1, -1):
                first[group[j]] -= 1
                members[first[group[j]]] = <index_t>j
            for g in range(count + 1):
                start = size
                for i in range(first[g], first[g + 1]):
                    # Without a branch: a flow inside the group goes to a place that is used again.
                    for k in range(self.indptr[members[i]], self.indptr[members[i] + 1]):
                        other = group[fine_tails[k]]
                        is_new = seen[other] < start
                        place = seen[other] + (size - seen[other]) * is_new
                        seen[other], tails[place], values[size] = place, other, NOTHING
                        values[place] = packed_sum(values[place], fine_values[k])
                        seen[g] = -1
                        size += is_new & (other != g)
                indptr[g + 1] = size
        # In place, as fresh pages for a copy cost as much as the merging.
        tails = values = None
        for array in arrays[1:]:
            array.resize(size, refcheck=False)
        return Flows(*arrays)

    cdef tuple coarser(self):
        """The group of each state, and the flows between the groups, of which there are fewer."""
        cdef index_t[::1] group = np.empty(self.ground + 1, np.int32), spare = np.empty_like(group)
        cdef Py_ssize_t count
        with nogil:
            count = self.pair_up(&group[0], &spare[0])
        return np.asarray(group), self.merged(group, count)


@cython.final
cdef class Balance:
    """The equations "inflow = outflow", without inflows `depth` bits under a state's strongest.

    Units are powers of two, so a flow is exactly the same where it leaves and where it arrives.
    """

    def __init__(self, Flows flows, int depth):
        cdef Py_ssize_t j, k, count, front, back, place, n = flows.ground
        cdef packed_t top, value, least
        cdef index_t tail
        cdef bint is_kept
        cdef const index_t[::1] indptr = flows.indptr, tails = flows.tails
        cdef const packed_t[::1] values = flows.values
        cdef packed_t[::1] units = np.empty(n + 1, np.int64)
        cdef double[::1] outflow = np.zeros(n + 1)
        self.size, self.units, self.outflow = n, units, outflow
        self.indptr, self.middle = np.zeros(n + 2, np.int32), np.empty(n + 1, np.int32)
        with nogil:
            for j in range(n + 1):
                top, count = NOTHING, 0
                for k in range(indptr[j], indptr[j + 1]):
                    top = max(top, values[k])
                units[j], least = unit_of(top), unit_of(top) - depth * OCTAVE
                for k in range(indptr[j], indptr[j + 1]):
                    count += values[k] >= least
                self.indptr[j + 1] = self.indptr[j] + <index_t>count
        # One more place takes the flows that are left out.
        count = self.indptr[n + 1]
        self.memory = np.empty(count + 1, np.int64)
        cdef Term* terms = <Term*>&self.memory[0]
        self.terms = terms
        with nogil:
            for j in range(n + 1):
                top, front, back = units[j], self.indptr[j], self.indptr[j + 1] - 1
                # From both ends, so that a sweep either way reads the newest value last.
                for k in range(indptr[j], indptr[j + 1]):
                    tail, value = tails[k], values[k]
                    outflow[tail] += unpacked(value, units[tail])
                    is_kept = value >= top - depth * OCTAVE
                    place = back + (front - back) * (tail < j)
                    terms[count + (place - count) * is_kept] = Term(tail, share_of(value, top))
                    front += is_kept & (tail < j)
                    back -= is_kept & (tail > j)
                self.middle[j] = <index_t>front
