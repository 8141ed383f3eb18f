"""The rows of a sliding window, in pages that are used again once their rows are frozen.

So the entries stay in the cache, however large the graph is.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from entrywise._kernels.proof.adjacency cimport Graph
from entrywise._kernels.proof.arithmetic cimport narrow, power_of_two, widen

SLICE = np.dtype([("start", np.int32), ("width", np.int32)])
cdef double TINY = 1e-300
# Places and entries are counted in 32 bits.
cdef Py_ssize_t MOST = 2 ** 31 - 2 * PAGE


@cython.final
cdef class Ring:
    def __init__(self, Graph graph, int64_t unit):
        # Room for much padding. Memory that is never touched costs nothing.
        places = min(2 * graph.n + 64 * LANES, MOST)
        pages = min(2 * (graph.indices.shape[0] + graph.n), MOST) // PAGE + 2
        self.x = np.empty(places)
        self.units = np.empty(places // LANES, np.int64)
        self.slices = np.empty(places // LANES, SLICE)
        self.shares = np.empty(pages * PAGE)
        self.columns = np.empty(pages * PAGE, np.int32)
        self.next_page, self.last_place = np.zeros((2, pages), np.int32)
        self.pages = 1
        self.x[ZERO], self.x[ONE] = 0, 1
        self.tail = self.head = self.round_start = FIRST_PLACE
        self.unit = unit

    cdef bint add_slice(self, Py_ssize_t place, Py_ssize_t width) noexcept nogil:
        """Find room for the rows from `place` on. False if there is none."""
        cdef Py_ssize_t oldest = self.next_page[self.page]
        if width * LANES > PAGE:
            return False
        if self.used + width * LANES > PAGE:
            if self.last_place[oldest] >= self.tail:
                if self.pages == self.next_page.shape[0]:
                    return False
                self.next_page[self.pages] = <index_t>oldest
                oldest = self.next_page[self.page] = <index_t>self.pages
                self.pages += 1
            self.page, self.used = oldest, 0
        self.slices[place // LANES] = Slice(<index_t>(self.page * PAGE + self.used), <index_t>width)
        self.last_place[self.page] = <index_t>place
        self.used += width * LANES
        return True

    cdef void relax(self, Py_ssize_t first, Py_ssize_t end, double omega) noexcept nogil:
        """One sweep of successive over-relaxation."""
        cdef Py_ssize_t number, lane
        cdef double sums[LANES]
        cdef double* x = &self.x[0]
        for number in range(first // LANES, end // LANES):
            sum_slice(self, self.slices[number], sums)
            for lane in range(LANES):
                x[number * LANES + lane] += omega * (sums[lane] - x[number * LANES + lane])

    cdef Survey survey(self, Py_ssize_t first, Py_ssize_t end, double omega) noexcept nogil:
        """The same sweep, which also measures the rows."""
        cdef Py_ssize_t number, lane
        cdef double sums[LANES]
        cdef double* x = &self.x[0]
        cdef double changes[LANES]
        cdef double least[LANES]
        cdef double step
        cdef Survey found = Survey(0, INFINITY)
        for lane in range(LANES):
            changes[lane], least[lane] = 0, INFINITY
        for number in range(first // LANES, end // LANES):
            sum_slice(self, self.slices[number], sums)
            for lane in range(LANES):
                step = sums[lane] - x[number * LANES + lane]
                x[number * LANES + lane] += omega * step
                # Padding sums to 0.
                changes[lane] = max(changes[lane], fabs(step) / max(TINY, sums[lane]))
                least[lane] = min(least[lane], sums[lane] if sums[lane] != 0 else INFINITY)
        for lane in range(LANES):
            found = Survey(max(found.change, changes[lane]), min(found.least, least[lane]))
        return found

    cdef Wide rescale(self, int64_t unit) noexcept nogil:
        """Move the flux from frozen rows to the right-hand side, and change the unit.

        Returns the sum of that right-hand side over the diagonal.
        """
        cdef Py_ssize_t number, k, place
        cdef Slice rows
        cdef double flux, total = 0
        self.units[self.round_start // LANES:self.tail // LANES] = self.unit
        for number in range(self.tail // LANES, self.head // LANES):
            rows = self.slices[number]
            for k in range(rows.start, rows.start + rows.width * LANES):
                if <size_t>(self.columns[k] - ONE) < <size_t>(self.tail - ONE):
                    flux = narrow(widen(self.shares[k] * self.x[self.columns[k]], self.unit), unit)
                    self.shares[k], self.columns[k] = flux, ONE
                    total += flux
        for place in range(self.tail, self.head):
            self.x[place] *= power_of_two(self.unit - unit)
        self.unit, self.round_start = unit, self.tail
        return widen(total, unit)


cdef inline void sum_slice(Ring ring, Slice rows, double* sums) noexcept nogil:
    cdef const double* x = &ring.x[0]
    cdef const double* shares = &ring.shares[0] + rows.start
    cdef const index_t* columns = &ring.columns[0] + rows.start
    cdef Py_ssize_t lane, _entry
    for lane in range(LANES):
        sums[lane] = 0
    for _entry in range(rows.width):
        for lane in range(LANES):
            sums[lane] += shares[lane] * x[columns[lane]]
        shares += LANES
        columns += LANES
