"""A segment tree that keeps the 1-norm and the largest entry of a nonnegative wide vector.

A changed node is summed afresh from its children. Nothing is subtracted, so the norm stays
accurate when the entries that leave are vastly larger than those that stay.
"""

import numpy as np

from libc.math cimport INFINITY

from entrywise._kernels.proof.arithmetic cimport level_of, wide_add, widen

cdef enum:
    FAN_OUT = 8

WIDE = np.dtype([("mantissa", np.float64), ("exponent", np.int64)])


cdef class NormTree:
    def __init__(self, Py_ssize_t n):
        cdef int64_t width = max(n, 1)
        while self.height == 0 or width > 1:
            width = (width + FAN_OUT - 1) // FAN_OUT
            self.height += 1
            self.start[self.height] = self.start[self.height - 1] + width * FAN_OUT
        nodes = self.start[self.height] + 1
        self.sums = np.zeros(nodes, WIDE)
        self.peaks = np.zeros(nodes - self.start[1])
        self.is_stale = np.zeros(nodes - self.start[1], np.uint8)
        self.stale = np.empty(self.start[1] // FAN_OUT, np.int32)

    cdef void add(self, index_t leaf, Wide amount) noexcept nogil:
        self.sums[leaf] = wide_add(self.sums[leaf], amount)
        self.mark_parent(0, leaf)

    cdef void clear(self, index_t leaf) noexcept nogil:
        if self.sums[leaf].mantissa != 0:
            self.sums[leaf] = widen(0, 0)
            self.mark_parent(0, leaf)

    cdef void mark_parent(self, int tier, index_t place) noexcept nogil:
        cdef int64_t inner = self.start[tier + 1] + place // FAN_OUT - self.start[1]
        if not self.is_stale[inner]:
            self.is_stale[inner] = True
            self.stale[self.stale_count] = place // FAN_OUT
            self.stale_count += 1

    cdef void refresh(self) noexcept nogil:
        """Bring the inner nodes up to date, each of them once for a whole batch of changes."""
        cdef int tier
        cdef Py_ssize_t k, count
        cdef index_t place
        cdef int64_t node, child, first
        cdef Wide total
        cdef double peak
        for tier in range(1, self.height + 1):
            count = self.stale_count
            self.stale_count = 0
            for k in range(count):
                place = self.stale[k]
                first = self.start[tier - 1] + <int64_t>place * FAN_OUT
                total = widen(0, 0)
                peak = -INFINITY
                for child in range(first, first + FAN_OUT):
                    if self.sums[child].mantissa != 0:
                        total = wide_add(total, self.sums[child])
                        peak = max(peak, self.peak_of(child))
                node = self.start[tier] + place
                self.sums[node] = total
                self.peaks[node - self.start[1]] = peak
                self.is_stale[node - self.start[1]] = False
                if tier < self.height:
                    self.mark_parent(tier, place)

    cdef Wide total(self) noexcept nogil:
        return self.sums[self.start[self.height]]

    cdef double peak(self) noexcept nogil:
        """The level of the largest entry."""
        return self.peak_of(self.start[self.height])

    cdef double peak_of(self, int64_t node) noexcept nogil:
        if self.sums[node].mantissa == 0:
            return -INFINITY
        if node < self.start[1]:
            return level_of(self.sums[node])
        return self.peaks[node - self.start[1]]

    cdef index_t* collect(self, double level, index_t* out) noexcept nogil:
        """Write the nonzero leaves at or above a level to `out`, in order; return the end."""
        return self.collect_below(self.height, 0, level, out)

    cdef index_t* collect_below(
        self, int tier, int64_t place, double level, index_t* out
    ) noexcept nogil:
        cdef int64_t child, node
        for child in range(place * FAN_OUT, (place + 1) * FAN_OUT):
            node = self.start[tier - 1] + child
            if self.sums[node].mantissa == 0 or self.peak_of(node) < level:
                continue
            if tier == 1:
                out[0] = <index_t>child
                out += 1
            else:
                out = self.collect_below(tier - 1, child, level, out)
        return out

    def update(self, added, cleared):
        """Add (leaf, mantissa, exponent) triples, then clear leaves. Returns the 1-norm."""
        for leaf, mantissa, exponent in added:
            self.add(leaf, widen(mantissa, exponent))
        for leaf in cleared:
            self.clear(leaf)
        self.refresh()
        return self.total().mantissa, self.total().exponent

    def leaves_above(self, double level):
        cdef index_t[::1] found = np.empty(self.start[1], np.int32)
        return np.asarray(found)[:self.collect(level, &found[0]) - &found[0]]
