"""The state of one threshold decay: which entries are frozen, and what drives the rest.

Only `__init__`, `adopt` and `answer` cost O(n), so a reused state serves local queries.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport level_of, wide_divide, wide_multiply, widen

from entrywise._kernels.solve.norm_tree import WIDE


cdef class DecayState:
    def __init__(self, Graph graph, conductance=None):
        n = graph.n
        self.conductance = graph.diagonal if conductance is None else conductance
        self.graph = graph
        self.slot = np.zeros(n, np.int32)
        self.b = np.empty(n, WIDE)
        self.mantissa, self.exponent, self.x_low = blank_x(n)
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
                self.set_x(rows[k], widen(mantissa[k], exponent[k]))
                self.level[rows[k]] = level_of(self.x(rows[k]))

    def adopt(self, const double[::1] mantissa, const int64_t[::1] exponent):
        """Freeze the positive entries of a vector."""
        cdef index_t vertex
        with nogil:
            for vertex in range(self.graph.n):
                if mantissa[vertex] > 0:
                    self.touch(vertex, 0)
                    self.set_x(vertex, Wide(mantissa[vertex], exponent[vertex]))
                    self.adopted_level = max(self.adopted_level, level_of(self.x(vertex)))
                    self.freeze(vertex)
            for vertex in range(self.graph.n):
                if mantissa[vertex] > 0:
                    self.push_flux(vertex)
            self.sources.refresh()

    cdef void freeze(self, index_t vertex) noexcept nogil:
        self.frozen[self.frozen_count] = vertex
        self.frozen_count += 1
        self.slot[vertex] = -self.frozen_count
        if self.flags[vertex] & IS_SOURCE:
            self.sources.clear(vertex)

    cdef void push_flux(self, index_t vertex) noexcept nogil:
        """Add a frozen vertex's flux to its unsolved neighbours. `sources` then needs a refresh."""
        cdef Py_ssize_t k
        cdef index_t other
        cdef Wide flux
        cdef double conductance
        for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
            other = self.graph.indices[k]
            if self.slot[other] >= 0 and self.graph.mirror[k] > 0:
                flux = wide_multiply(widen(self.graph.mirror[k], 0), self.x(vertex))
                self.touch(other, IS_SOURCE)
                conductance = self.conductance[other]
                if self.graph.dominant:
                    conductance = max(conductance, self.graph.mirror[k])
                self.sources.add(other, wide_divide(flux, widen(conductance, 0)))

    @property
    def finished(self):
        """Whether every vertex that a source reaches is frozen."""
        return self.sources.total().mantissa == 0

    def frozen_vertices(self):
        """The frozen vertices, in the order of their freezing."""
        return np.array(self.frozen[:self.frozen_count])

    def answer(self, bint precise, bint compact):
        """(mantissa, exponent, low) of just the frozen vertices in order, or else of all.

        Those of all are handed over, so they can be asked for once.
        """
        cdef index_t vertex
        x = self.mantissa.base, self.exponent.base, self.x_low.base if precise else None
        if compact:
            frozen = self.frozen_vertices()
            return x[0][frozen], x[1][frozen], x[2][frozen] if precise else None
        with nogil:
            for vertex in range(self.graph.n if self.frozen_count < self.graph.n else 0):
                if self.slot[vertex] >= 0:
                    self.set_x(vertex, Wide(0, 0))
                    if precise:
                        self.x_low[vertex] = 0
        self.mantissa, self.exponent, self.x_low = blank_x(self.graph.n)
        return x

    def estimates(self):
        """(rows, mantissa, exponent) of the last estimates at vertices that are not frozen."""
        touched = np.asarray(self.touched[:self.touched_count])
        known = (np.asarray(self.flags)[touched] & HAS_ESTIMATE) != 0
        rows = touched[known & (np.asarray(self.slot)[touched] >= 0)]
        return rows, self.mantissa.base[rows], self.exponent.base[rows]


def blank_x(n):
    return np.empty(n), np.empty(n, np.int64), np.empty(n)
