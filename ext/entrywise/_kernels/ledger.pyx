"""The state of one threshold decay: which entries are frozen, and what drives the rest.

Only `__init__` and `answer` cost O(n), so a reused ledger serves local queries.
"""

import numpy as np

from libc.stdint cimport int64_t

from entrywise._kernels.arithmetic cimport (
    Pair, level_of, pair, pair_add, wide_add, wide_divide, wide_multiply, widen,
)
from entrywise._kernels.graph cimport prefetch_rows

from entrywise._kernels.norm_tree import WIDE


cdef class Ledger:
    def __init__(self, Graph graph):
        n = graph.n
        self.graph = graph
        self.slot = np.zeros(n, np.int32)
        self.b = np.empty(n, WIDE)
        self.x = np.empty(n, WIDE)
        self.x_low = np.empty(n)
        self.level = np.empty(n)
        self.sources = NormTree(n)
        self.frozen = np.empty(n, np.int32)
        self.flags = np.zeros(n, np.uint8)
        self.touched = np.empty(n, np.int32)

    def reset(self, const index_t[::1] rows, const double[::1] mantissa,
              const int64_t[::1] exponent):
        """Start on a new right-hand side, given by its positive entries."""
        cdef Py_ssize_t k
        cdef index_t vertex
        with nogil:
            for k in range(self.touched_count):
                vertex = self.touched[k]
                if self.flags[vertex] & IS_SOURCE:
                    self.sources.clear(vertex)
                self.flags[vertex] = 0
                self.slot[vertex] = 0
            self.touched_count = self.frozen_count = 0
            for k in range(rows.shape[0]):
                vertex = rows[k]
                self.touch(vertex, HAS_B | IS_SOURCE)
                self.b[vertex] = widen(mantissa[k], exponent[k])
                self.sources.add(
                    vertex, wide_divide(self.b[vertex], widen(self.graph.diagonal[vertex], 0))
                )
            self.sources.refresh()

    def suggest(self, const index_t[::1] rows, const double[::1] mantissa,
                const int64_t[::1] exponent):
        """Take an earlier answer's positive entries as estimates, for the windows to repair."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(rows.shape[0]):
                self.touch(rows[k], HAS_ESTIMATE)
                self.x[rows[k]] = widen(mantissa[k], exponent[k])
                self.level[rows[k]] = level_of(self.x[rows[k]])

    cdef void freeze(self, index_t vertex) noexcept nogil:
        self.frozen[self.frozen_count] = vertex
        self.frozen_count += 1
        self.slot[vertex] = -self.frozen_count
        if self.flags[vertex] & IS_SOURCE:
            self.sources.clear(vertex)

    cdef void push_flux(self, Py_ssize_t first) noexcept nogil:
        """Add the flux out of frozen[first:] to the right-hand side of unsolved neighbours."""
        cdef Py_ssize_t place, k
        cdef index_t vertex, other
        cdef Wide flux
        for place in range(first, self.frozen_count if self.frozen_count < self.graph.n else 0):
            vertex = self.frozen[place]
            prefetch_rows(self.graph, &self.frozen[place], self.frozen_count - place, False)
            for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                other = self.graph.indices[k]
                if self.slot[other] >= 0 and self.graph.mirror[k] > 0:
                    flux = wide_multiply(widen(self.graph.mirror[k], 0), self.x[vertex])
                    self.touch(other, IS_SOURCE)
                    self.sources.add(other, wide_divide(flux, widen(self.graph.diagonal[other], 0)))
        self.sources.refresh()

    @property
    def finished(self):
        """Whether every vertex that a source reaches is frozen."""
        return self.sources.total().mantissa == 0

    def frozen_vertices(self):
        """The frozen vertices, in the order of their freezing."""
        return np.array(self.frozen[:self.frozen_count])

    def answer(self, bint precise, bint compact):
        """(mantissa, exponent, low) for all vertices, or for just the frozen ones in order."""
        cdef Py_ssize_t place, size = self.frozen_count if compact else self.graph.n
        cdef index_t vertex
        result = np.zeros(size), np.zeros(size, np.int64), np.zeros(size) if precise else None
        cdef double[::1] mantissa = result[0], low = result[2]
        cdef int64_t[::1] exponent = result[1]
        with nogil:
            for place in range(size):
                vertex = self.frozen[place] if compact else <index_t>place
                if self.slot[vertex] < 0:
                    mantissa[place] = self.x[vertex].mantissa
                    exponent[place] = self.x[vertex].exponent
                    if precise:
                        low[place] = self.x_low[vertex]
        return result

    def frozen_system(self):
        """The system on the frozen vertices alone, with estimates standing in for the others.

        Returns its graph, the mantissa and exponent of its right-hand side b', and a level s.
        If y solves it to within a factor of 2, and is 0 elsewhere, then |b - A y| <= 2^s diagonal.
        """
        cdef Graph graph = self.graph
        cdef Py_ssize_t place, k, size = self.frozen_count, count = 0
        cdef index_t vertex, other
        cdef Pair row_sum
        cdef Wide inflow
        cdef double spill = self.sources.peak()
        cdef bint has_low = graph.excess_low is not None
        for place in range(size):
            count += graph.indptr[self.frozen[place] + 1] - graph.indptr[self.frozen[place]]
        cdef index_t[::1] indptr = np.zeros(size + 1, np.int32), indices = np.empty(count, np.int32)
        cdef double[::1] weights = np.empty(count), mirror = np.empty(count)
        cdef double[::1] excess = np.empty(size), excess_low = np.empty(size)
        cdef double[::1] diagonal = np.empty(size), mantissa = np.empty(size)
        cdef int64_t[::1] exponent = np.empty(size, np.int64)
        count = 0
        with nogil:
            for place in range(size):
                vertex = self.frozen[place]
                row_sum = pair(graph.excess[vertex], graph.excess_low[vertex] if has_low else 0)
                inflow = widen(0, 0)
                for k in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
                    other = graph.indices[k]
                    if self.slot[other] < 0:
                        indices[count] = -1 - self.slot[other]
                        weights[count] = graph.weights[k]
                        mirror[count] = graph.mirror[k]
                        count += 1
                        continue
                    row_sum = pair_add(row_sum, pair(graph.weights[k], 0))
                    if self.flags[other] & HAS_ESTIMATE:
                        inflow = wide_add(
                            inflow, wide_multiply(widen(graph.weights[k], 0), self.x[other])
                        )
                indptr[place + 1] = <index_t>count
                excess[place] = row_sum.high
                excess_low[place] = row_sum.low
                diagonal[place] = graph.diagonal[vertex]
                if inflow.mantissa != 0:
                    spill = max(spill, level_of(wide_divide(inflow, widen(diagonal[place], 0))))
                if self.flags[vertex] & HAS_B:
                    inflow = wide_add(inflow, self.b[vertex])
                mantissa[place] = inflow.mantissa
                exponent[place] = inflow.exponent
        part = Graph(indptr, indices[:count], weights[:count],
                     None if graph.symmetric else mirror[:count], excess, excess_low, diagonal)
        # One bit for the factor of 2 (in y, or in rounding b'), and one for all other rounding.
        return part, np.asarray(mantissa), np.asarray(exponent), spill + 2
