"""One rank's part of a decay across ranks: its x, the rows that x does not yet satisfy, and its
part of the window. Every call costs in proportion to the vertices that it is given or returns.

Vertices are the rank's rows and then its ghosts. A level is a binary exponent, in the units of x.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, fma
from libc.stdint cimport int32_t, int64_t, uint32_t

from entrywise._kernels.proof.adjacency cimport Graph
from entrywise._kernels.proof.arithmetic cimport (
    Pair, Wide, exponent_of, index_t, narrow, pair, pair_add, pair_scale, power_of_two, two_sum,
    wide_divide, widen,
)
from entrywise._kernels.solve.queue cimport LevelQueue

ctypedef fused number_t:
    int32_t
    int64_t

cdef int64_t NOTHING = -(<int64_t>1 << 60)


cdef inline double as_float(int64_t level) noexcept nogil:
    return <double>level if level > NOTHING // 2 else -INFINITY


cdef inline uint32_t mark(int64_t level) noexcept nogil:
    return 2 * <uint32_t>level + 1 if level != NOTHING else 0


@cython.final
cdef class Search:
    """A search against the edges, layer by layer. The caller brings in what other ranks found."""

    # The rows that hold each row, and each ghost. The first list may hold ghosts too.
    cdef const index_t[::1] indptr, readers, ghost_indptr, ghost_readers
    cdef Py_ssize_t n
    # The number of the last search that found each row, or 0.
    cdef uint32_t[::1] found_in
    cdef uint32_t number
    cdef index_t[::1] found
    cdef Py_ssize_t head, tail
    # How many rows any search has found.
    cdef readonly Py_ssize_t ever_found

    def __init__(self, indptr, readers, ghost_indptr, ghost_readers):
        self.indptr, self.readers, self.n = indptr, readers, len(indptr) - 1
        self.ghost_indptr, self.ghost_readers = ghost_indptr, ghost_readers
        self.found_in, self.found = np.zeros(self.n, np.uint32), np.empty(self.n, np.int32)

    def start(self, const index_t[::1] rows):
        cdef Py_ssize_t k
        self.number, self.head, self.tail = self.number + 1, 0, 0
        for k in range(rows.shape[0]):
            self.add(rows[k])

    @property
    def rows(self):
        """In the order in which they were found. The next search overwrites them."""
        return np.asarray(self.found)[:self.tail]

    def advance(
        self, const index_t[::1] ghosts, Py_ssize_t layers, Shard shard=None, int64_t frozen=0
    ):
        """Go on from the last layer and these ghosts, but not into rows that are frozen."""
        cdef Py_ssize_t i, j, k, end
        with nogil:
            for j in range(ghosts.shape[0]):
                i = ghosts[j] - self.n
                for k in range(self.ghost_indptr[i], self.ghost_indptr[i + 1]):
                    self.meet(self.ghost_readers[k], shard, frozen)
            while layers > 0 and self.head < self.tail:
                end = self.tail
                for j in range(self.head, end):
                    for k in range(self.indptr[self.found[j]], self.indptr[self.found[j] + 1]):
                        self.meet(self.readers[k], shard, frozen)
                self.head, layers = end, layers - 1

    cdef inline void meet(self, index_t row, Shard shard, int64_t frozen) noexcept nogil:
        cdef bint is_new = row < self.n and self.found_in[row] != self.number
        if is_new and (shard is None or shard.slack(row) < frozen):
            self.add(row)

    cdef inline void add(self, index_t row) noexcept nogil:
        if self.found_in[row] != self.number:
            self.ever_found += self.found_in[row] == 0
            self.found_in[row], self.found[self.tail] = self.number, row
            self.tail += 1


@cython.final
cdef class Shard:
    """Row i is satisfied if its residual is about 2^x_bits d |x| or 2^b_bits b, or less."""

    cdef Graph graph
    cdef const double[::1] b_mantissa
    cdef const int64_t[::1] b_exponent
    cdef double[::1] mantissa, low
    cdef int64_t[::1] exponent
    cdef int64_t x_bits, b_bits
    # The last bits of the level at which each row waits in the queue. Other entries are stale.
    cdef uint32_t[::1] marks
    cdef LevelQueue queue

    def __init__(self, Graph graph, b_parts, x_parts, int64_t x_bits, int64_t b_bits):
        self.graph, self.x_bits, self.b_bits = graph, x_bits, b_bits
        self.b_mantissa, self.b_exponent, _ = b_parts
        self.mantissa, self.exponent, self.low = x_parts
        self.marks, self.queue = np.zeros(graph.n, np.uint32), LevelQueue()

    cdef inline int64_t slack(self, Py_ssize_t i) noexcept nogil:
        """The level of the residual that the row may keep."""
        cdef int64_t level = self.exponent[i] + self.x_bits if self.mantissa[i] != 0 else NOTHING
        if self.b_mantissa[i] == 0:
            return level
        return max(level, self.b_exponent[i] + self.b_bits - exponent_of(self.graph.diagonal[i]))

    cdef Wide residual(self, Py_ssize_t i) noexcept nogil:
        """(b - A x)[i] over the diagonal, summed in double-doubles."""
        cdef Py_ssize_t k, j
        cdef Wide source = widen(self.b_mantissa[i], self.b_exponent[i])
        cdef int64_t unit = source.exponent if source.mantissa != 0 else NOTHING
        unit = max(unit, self.term_level(self.graph.diagonal[i], i))
        for k in range(self.graph.indptr[i], self.graph.indptr[i + 1]):
            unit = max(unit, self.term_level(self.graph.weights[k], self.graph.indices[k]))
        cdef Pair total = pair(narrow(source, unit), 0)
        total = self.plus_term(total, -self.graph.diagonal[i], i, unit)
        for k in range(self.graph.indptr[i], self.graph.indptr[i + 1]):
            j = self.graph.indices[k]
            total = self.plus_term(total, self.graph.weights[k], j, unit)
        return wide_divide(widen(total.high + total.low, unit), widen(self.graph.diagonal[i], 0))

    cdef inline int64_t term_level(self, double weight, Py_ssize_t j) noexcept nogil:
        return exponent_of(weight) + self.exponent[j] if self.mantissa[j] != 0 else NOTHING

    cdef inline Pair plus_term(
        self, Pair total, double weight, Py_ssize_t j, int64_t unit
    ) noexcept nogil:
        if self.mantissa[j] == 0:
            return total
        weight = narrow(widen(weight, self.exponent[j]), unit)
        cdef double product = weight * self.mantissa[j]
        cdef Pair step = two_sum(total.high, product)
        step.low += total.low + (fma(weight, self.mantissa[j], -product) + weight * self.low[j])
        return step

    cdef inline void add(self, Py_ssize_t i, Wide change) noexcept nogil:
        if change.mantissa == 0:
            return
        cdef int64_t own = self.exponent[i] if self.mantissa[i] != 0 else NOTHING
        cdef int64_t unit = max(own, change.exponent)
        cdef Pair total = pair_scale(pair(self.mantissa[i], self.low[i]), power_of_two(own - unit))
        total = pair_add(total, pair(narrow(change, unit), 0))
        cdef Wide high = widen(total.high, unit)
        self.mantissa[i], self.exponent[i] = high.mantissa, high.exponent
        self.low[i] = narrow(widen(total.low, unit), high.exponent)

    def settle(self, const index_t[::1] rows):
        """Solve rows that have no neighbours, to both halves of x."""
        cdef Py_ssize_t k
        for k in range(2 * rows.shape[0]):
            self.add(rows[k // 2], self.residual(rows[k // 2]))

    def assess(self, const index_t[::1] rows):
        """Queue the rows that are not satisfied. Returns their highest level."""
        cdef Py_ssize_t i, k
        cdef int64_t level, highest = NOTHING
        cdef Wide residual
        with nogil:
            for k in range(rows.shape[0]):
                i = rows[k]
                residual = self.residual(i)
                level = residual.exponent
                if residual.mantissa == 0 or level <= self.slack(i):
                    level = NOTHING
                elif mark(level) != self.marks[i]:
                    self.queue.push(level, <index_t>i)
                self.marks[i], highest = mark(level), max(highest, level)
        return as_float(highest)

    cdef int64_t top_level(self) noexcept nogil:
        cdef int64_t level
        while self.queue.size:
            level = self.queue.lines[self.queue.heap[0]].level
            if self.marks[self.queue.upcoming(0)] == mark(level):
                return level
            self.queue.pop()
        return NOTHING

    def top(self):
        """The highest level of all rows that are not satisfied."""
        return as_float(self.top_level())

    def seed(self, Search search, int64_t lowest):
        """Start a search from the unsatisfied rows down to this level, which leave the queue."""
        cdef index_t row
        search.start(np.empty(0, np.int32))
        with nogil:
            while self.top_level() >= lowest:
                row = self.queue.pop()
                self.marks[row] = 0
                search.add(row)

    def load(self, const index_t[::1] rows, const double[:] scales, int64_t top, double[::1] b):
        """Write the residuals over 2^top, times the rows' scales. Returns the least slack."""
        cdef Py_ssize_t k
        cdef int64_t least = -NOTHING
        cdef double value
        with nogil:
            for k in range(rows.shape[0]):
                value, least = narrow(self.residual(rows[k]), top), min(least, self.slack(rows[k]))
                # A larger one is satisfied, and would drown the rest.
                b[k] = value * (self.graph.diagonal[rows[k]] * scales[k]) if fabs(value) < 1 else 0
        return as_float(least)

    def correct(self, const index_t[::1] rows, const double[::1] change, int64_t top):
        """Add change * 2^top, which must be finite."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(rows.shape[0]):
                self.add(rows[k], widen(change[k], top))


def window_rows(
    Graph graph, const index_t[::1] rows, const double[:] scales, const number_t[::1] numbers
):
    """A among the vertices whose number is not -1, with each row scaled, in PETSc's two blocks.

    Those are the CSR arrays for this rank's columns, counted from its first, and for all others.
    """
    cdef Py_ssize_t i, j, k, row, own = rows.shape[0], other = 0
    cdef bint has_diagonal
    for row in range(rows.shape[0]):
        for k in range(graph.indptr[rows[row]], graph.indptr[rows[row] + 1]):
            j = graph.indices[k]
            own += numbers[j] >= 0 and j < graph.n
            other += numbers[j] >= 0 and j >= graph.n
    kind = np.int32 if number_t is int32_t else np.int64
    blocks = [
        (np.zeros(rows.shape[0] + 1, kind), np.empty(size, kind), np.empty(size))
        for size in (own, other)
    ]
    cdef number_t[::1] indptr = blocks[0][0], columns = blocks[0][1]
    cdef number_t[::1] other_indptr = blocks[1][0], other_columns = blocks[1][1]
    cdef double[::1] values = blocks[0][2], other_values = blocks[1][2]
    own = other = 0
    with nogil:
        for row in range(rows.shape[0]):
            i, has_diagonal = rows[row], False
            # Numbers ascend with PETSc's columns, so the rows stay sorted.
            for k in range(graph.indptr[i], graph.indptr[i + 1] + 1):
                j = graph.indices[k] if k < graph.indptr[i + 1] else i
                if i <= j < graph.n and not has_diagonal:
                    columns[own], values[own] = <number_t>row, graph.diagonal[i] * scales[row]
                    own, has_diagonal = own + 1, True
                if j == i or numbers[j] < 0:
                    continue
                if j < graph.n:
                    columns[own] = numbers[j] - numbers[rows[0]]
                    values[own] = -graph.weights[k] * scales[row]
                    own += 1
                else:
                    other_columns[other] = numbers[j]
                    other_values[other] = -graph.weights[k] * scales[row]
                    other += 1
            indptr[row + 1], other_indptr[row + 1] = <number_t>own, <number_t>other
    return tuple(blocks)
