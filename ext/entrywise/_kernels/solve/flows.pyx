"""The levels of aggregation: the flows of a chain, and those between groups of its states."""

import numpy as np

cimport cython

cdef enum:
    FREE = -1
    GROUNDED = -2

T = dict(strong=0.4, shrink=3.0, grounded=0.5, lazy=0.2, direct=24, twice=2.5, rough_twice=1e9, over=1.0, omega=1.0, deep=14, post=2, pre=2, both=0.0)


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

    cdef void scale(self, const double* factors) noexcept nogil:
        """Multiply the flows out of each state by its factor."""
        cdef Py_ssize_t k
        cdef packed_t unit
        for k in range(self.values.shape[0]):
            unit = unit_of(self.values[k])
            self.values[k] = packed(unpacked(self.values[k], unit) * factors[self.tails[k]], unit)

    cdef Py_ssize_t pair_up(self, index_t* group) except -1:
        """Number the groups, and count them. That of the ground comes last, and is not counted.

        A state pairs with a free one that sends it nearly its strongest flow. If it is left over,
        it joins the group of its strongest. It joins the ground if most of its inflow is from there.
        """
        cdef Py_ssize_t j, k, count = 0
        cdef index_t tail, partner
        cdef index_t[::1] strongest = np.empty(self.ground + 1, np.int32)
        cdef packed_t value, top, free_top, source, strong = packed(T["strong"], 0)
        cdef double total, grounded = T["grounded"]
        with nogil:
            for j in range(self.ground):
                group[j] = FREE
            group[self.ground] = GROUNDED
            for j in range(self.ground):
                if group[j] != FREE:
                    continue
                top = free_top = source = NOTHING
                partner = -1
                for k in range(self.indptr[j], self.indptr[j + 1]):
                    tail, value = self.tails[k], self.values[k]
                    if tail == self.ground:
                        source = value
                        continue
                    if value > top:
                        top, strongest[j] = value, tail
                    if group[tail] == FREE and value > free_top + OCTAVE // 64:
                        free_top, partner = value, tail
                if source >= top:
                    total = 0
                    for k in range(self.indptr[j], self.indptr[j + 1]):
                        total += unpacked(self.values[k], unit_of(source))
                    if unpacked(source, unit_of(source)) >= grounded * total:
                        group[j] = GROUNDED
                        continue
                if free_top >= top + strong:
                    group[j] = group[partner] = <index_t>count
                    count += 1
            for j in range(self.ground):
                if group[j] == FREE:
                    group[j] = group[strongest[j]]
                    if group[j] == GROUNDED:
                        group[j] = <index_t>count
                        count += 1
            for j in range(self.ground + 1):
                if group[j] == GROUNDED:
                    group[j] = <index_t>count
        return count

    cdef Flows merged(self, const index_t[::1] group, Py_ssize_t count):
        """The flows between the groups."""
        cdef Py_ssize_t g, i, j, k, size = 1
        cdef index_t[::1] first = np.zeros(count + 2, np.int32)
        cdef index_t[::1] members = np.empty(self.ground + 1, np.int32)
        # Where the flow from each group was last put. Place 0 takes those inside a group.
        cdef index_t[::1] seen = np.zeros(count + 1, np.int32)
        arrays = np.empty(self.tails.shape[0] + 2, np.int32), np.empty(self.tails.shape[0] + 2, np.int64)
        cdef index_t[::1] indptr = np.zeros(count + 2, np.int32), tails = arrays[0]
        cdef packed_t[::1] values = arrays[1]
        cdef index_t other, place
        cdef bint is_new
        with nogil:
            for j in range(self.ground + 1):
                first[group[j]] += 1
            for g in range(count + 1):
                first[g + 1] += first[g]
            for j in range(self.ground, -1, -1):
                first[group[j]] -= 1
                members[first[group[j]]] = <index_t>j
            values[0] = NOTHING
            for g in range(count + 1):
                for i in range(first[g], first[g + 1]):
                    for k in range(self.indptr[members[i]], self.indptr[members[i] + 1]):
                        other = group[self.tails[k]]
                        is_new = (seen[other] <= indptr[g]) & (other != g)
                        values[size] = NOTHING
                        place = <index_t>size if is_new else seen[other]
                        place *= other != g
                        seen[other], tails[place] = place, other
                        values[place] = packed_sum(values[place], self.values[k])
                        size += is_new
                indptr[g + 1] = <index_t>(size - 1)
        return Flows(indptr, arrays[0][1:size].copy(), arrays[1][1:size].copy())

    cdef tuple coarser(self):
        """The group of each state, and the flows between the groups."""
        cdef Flows coarse = self
        cdef index_t[::1] step
        group = None
        while coarse.ground * T["shrink"] > self.ground:
            step = np.empty(coarse.ground + 1, np.int32)
            coarse = coarse.merged(step, coarse.pair_up(&step[0]))
            group = np.asarray(step) if group is None else np.asarray(step).take(group)
        return group, coarse


@cython.final
cdef class Balance:
    """The equations "inflow = outflow", without flows `depth` bits under a state's strongest."""

    def __init__(self, Flows flows, int depth):
        cdef Py_ssize_t j, k, count = 0
        cdef packed_t top, value
        cdef index_t tail
        self.size = flows.ground
        self.indptr, self.outflow = np.zeros(self.size + 1, np.int32), np.zeros(self.size + 1)
        self.units = np.empty(self.size + 1, np.int64)
        self.memory = np.empty(flows.tails.shape[0] + 1, np.int64)
        self.terms = <Term*>&self.memory[0]
        with nogil:
            for j in range(self.size + 1):
                top = NOTHING
                for k in range(flows.indptr[j], flows.indptr[j + 1]):
                    top = max(top, flows.values[k])
                self.units[j] = unit_of(top)
            for j in range(self.size + 1):
                top = self.units[j]
                for k in range(flows.indptr[j], flows.indptr[j + 1]):
                    tail, value = flows.tails[k], flows.values[k]
                    self.outflow[tail] += unpacked(value, self.units[tail])
                    self.terms[count].column = tail
                    self.terms[count].weight = <float>unpacked(max(value, top - 100 * OCTAVE), top)
                    count += value >= top - depth * OCTAVE
                if j < self.size:
                    self.indptr[j + 1] = <index_t>count
