"""The paper's rule for the active set: H = Exp(I), cut down to the unsolved vertices."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.solve.frontier cimport Rule
from entrywise._kernels.solve.window cimport Window


@cython.final
cdef class ExpandedSet:
    """Exp(I): the union of the inner balls whose outer ball meets a changing set I.

    A change to I costs one step for each outer ball on that vertex, and the size of each inner
    ball that joins or leaves.
    """

    # The vertices of each inner ball, and the outer balls on each vertex.
    cdef const int64_t[::1] inner_start
    cdef const index_t[::1] inner_vertices
    cdef const int64_t[::1] outer_start
    cdef const index_t[::1] outer_balls
    cdef unsigned char[::1] in_boundary
    # For each ball, the vertices of I in its outer ball.
    cdef index_t[::1] counter
    # For each vertex, the inner balls on it whose counter is positive.
    cdef index_t[::1] multiplicity
    cdef readonly int64_t steps

    def __init__(self, inner_start, inner_vertices, outer_start, outer_balls):
        self.inner_start = inner_start
        self.inner_vertices = inner_vertices
        self.outer_start = outer_start
        self.outer_balls = outer_balls
        self.counter = np.zeros(len(inner_start) - 1, np.int32)
        self.in_boundary = np.zeros(len(outer_start) - 1, np.uint8)
        self.multiplicity = np.zeros(len(outer_start) - 1, np.int32)

    cdef bint assign(self, index_t vertex, bint inside) noexcept nogil:
        """Put a vertex into I or take it out. Returns whether that changed anything."""
        cdef int64_t k, j
        cdef index_t ball, change = 1 if inside else -1
        if self.in_boundary[vertex] == inside:
            return False
        self.in_boundary[vertex] = inside
        self.steps += self.outer_start[vertex + 1] - self.outer_start[vertex]
        for k in range(self.outer_start[vertex], self.outer_start[vertex + 1]):
            ball = self.outer_balls[k]
            self.counter[ball] += change
            if self.counter[ball] == inside:
                self.steps += self.inner_start[ball + 1] - self.inner_start[ball]
                for j in range(self.inner_start[ball], self.inner_start[ball + 1]):
                    self.multiplicity[self.inner_vertices[j]] += change
        return True

    def insert(self, index_t vertex):
        self.assign(range(self.in_boundary.shape[0]).index(vertex), True)

    def delete(self, index_t vertex):
        self.assign(range(self.in_boundary.shape[0]).index(vertex), False)

    def members(self):
        return np.flatnonzero(self.multiplicity)


cdef class CoverRule(Rule):
    """I is the set of unsolved sources near the current scale.

    The window is the part of H that is connected to them, as the rest would solve to 0.
    """

    cdef ExpandedSet expanded
    cdef index_t[::1] boundary
    cdef Py_ssize_t boundary_size
    cdef Py_ssize_t layers

    def __init__(self, Window window, ExpandedSet expanded not None):
        Rule.__init__(self, window)
        if expanded.in_boundary.shape[0] != self.graph.n:
            raise ValueError("The cover and the graph differ in size.")
        self.expanded = expanded
        self.boundary = np.empty(self.graph.n, np.int32)

    cdef void restart(self, bint local) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.boundary_size):
            self.expanded.assign(self.boundary[i], False)
        self.boundary_size = self.layers = self.widenings = 0

    cdef int select(self, double source_level, double rim_level, int failures) except -1 nogil:
        cdef Py_ssize_t i, kept = 0
        self.admit_sources(source_level)
        # Insert before deleting, so that a ball which stays is not switched off and on.
        for i in range(self.window.size):
            self.extend_boundary(self.window.members[i])
        for i in range(self.boundary_size):
            if self.state.slot[self.boundary[i]] < 0:
                self.expanded.assign(self.boundary[i], False)
            else:
                self.boundary[kept] = self.boundary[i]
                kept += 1
        self.boundary_size = kept
        self.admit_expanded(0)
        # A gap that was too small once is likely to be so again, so widening fades slowly.
        self.layers = min(2 * self.layers + 1, self.graph.n) if failures else self.layers // 2
        self.widen(self.layers)

    cdef void extend_boundary(self, index_t vertex) noexcept nogil:
        if self.expanded.assign(vertex, True):
            self.boundary[self.boundary_size] = vertex
            self.boundary_size += 1

    cdef void widen(self, Py_ssize_t layers) noexcept nogil:
        """Make up for too small a gap: `layers` times, add the vertices just outside H to I."""
        cdef Py_ssize_t i, k, first = 0, last, given = self.window.size
        cdef index_t vertex, other
        while layers and first < self.window.size:
            last = self.window.size
            for i in range(first, last):
                vertex = self.window.members[i]
                for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                    other = self.graph.indices[k]
                    if self.state.slot[other] == 0:
                        self.extend_boundary(other)
                        self.window.admit(other)
            self.admit_expanded(last)
            first = last
            layers -= 1
        self.widenings += self.window.size > given

    cdef void admit_expanded(self, Py_ssize_t first) noexcept nogil:
        """Search breadth first through Exp(I), from the members at place `first` and later."""
        cdef Py_ssize_t k, i = first
        cdef index_t vertex, other
        while i < self.window.size:
            vertex = self.window.members[i]
            i += 1
            for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                other = self.graph.indices[k]
                if self.state.slot[other] == 0 and self.expanded.multiplicity[other]:
                    self.window.admit(other)
