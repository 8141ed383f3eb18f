"""The state of one threshold decay: which entries are frozen, and what drives the rest.

Only `__init__` and `answer` cost O(n), so a reused ledger serves local queries.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport level_of, wide_divide, wide_multiply, widen
from entrywise._kernels.proof.adjacency cimport prefetch_rows

from entrywise._kernels.solve.norm_tree import WIDE


cdef class Ledger:
    def __init__(self, Graph graph, conductance=None):
        n = graph.n
        self.conductance = graph.diagonal if conductance is None else conductance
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
            self.adopted_level = -INFINITY
            for k in range(rows.shape[0]):
                vertex = rows[k]
                self.touch(vertex, HAS_B | IS_SOURCE)
                self.b[vertex] = widen(mantissa[k], exponent[k])
                self.sources.add(
                    vertex, wide_divide(self.b[vertex], widen(self.conductance[vertex], 0))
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

    def adopt(self, const double[::1] mantissa, const int64_t[::1] exponent):
        """Freeze the positive entries of a vector."""
        cdef index_t vertex
        with nogil:
            for vertex in range(self.graph.n):
                if mantissa[vertex] > 0:
                    self.touch(vertex, 0)
                    self.x[vertex] = Wide(mantissa[vertex], exponent[vertex])
                    self.adopted_level = max(self.adopted_level, level_of(self.x[vertex]))
                    self.freeze(vertex)
            self.push_flux(0)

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
        cdef double conductance
        for place in range(first, self.frozen_count if self.frozen_count < self.graph.n else 0):
            vertex = self.frozen[place]
            prefetch_rows(self.graph, &self.frozen[place], self.frozen_count - place, False)
            for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                other = self.graph.indices[k]
                if self.slot[other] >= 0 and self.graph.mirror[k] > 0:
                    flux = wide_multiply(widen(self.graph.mirror[k], 0), self.x[vertex])
                    self.touch(other, IS_SOURCE)
                    conductance = self.conductance[other]
                    if self.graph.dominant:
                        conductance = max(conductance, self.graph.mirror[k])
                    self.sources.add(other, wide_divide(flux, widen(conductance, 0)))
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

    def estimates(self):
        """(rows, mantissa, exponent) of the last estimates at vertices that are not frozen."""
        touched = np.asarray(self.touched[:self.touched_count])
        known = (np.asarray(self.flags)[touched] & HAS_ESTIMATE) != 0
        rows = touched[known & (np.asarray(self.slot)[touched] >= 0)]
        values = self.x.base[rows]
        return rows, values["mantissa"].copy(), values["exponent"].copy()
