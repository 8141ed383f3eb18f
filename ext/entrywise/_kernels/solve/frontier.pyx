"""Rules that choose the active set H. A level is the base-2 logarithm of a value."""

import numpy as np

from libc.math cimport log2

from entrywise._kernels.proof.adjacency cimport prefetch, prefetch_neighbours, prefetch_rows
from entrywise._kernels.solve.state cimport HAS_ESTIMATE

cdef double FIRST_RATE = 2
# A rim costs more than it saves once a window holds these shares of the unsolved vertices: after
# one that was too small, and after one of which less than POOR_YIELD froze.
cdef double MOST_AFTER_FAILURE = 0.9
cdef double MOST_AFTER_POOR_YIELD = 0.3
cdef double POOR_YIELD = 0.25


cdef class Rule:
    """The plainest rule: H is every unsolved vertex connected to a source."""

    def __init__(self, Window window):
        self.window = window
        self.state = window.state
        self.graph = window.graph

    cdef void restart(self, bint local) noexcept nogil:
        """Forget the last right-hand side. `local` says that the next has a floor."""

    cdef int select(self, double source_level, double rim_level, int failures) except -1 nogil:
        """Fill the empty window.

        It must hold the sources above source_level, and its rim should lie under rim_level.
        The last `failures` windows were too small to freeze anything.
        """
        self.admit_sources(source_level)
        self.admit_reachable(NULL)

    cdef void learn(self, double drop, Py_ssize_t last) noexcept nogil:
        """After place `last` of the window, all levels were over `drop` under the top."""

    cdef void admit_sources(self, double level) noexcept nogil:
        cdef index_t* members = &self.window.members[0]
        cdef Py_ssize_t i
        for i in range(self.state.sources.collect(level, members) - members):
            self.window.admit(members[i])

    cdef void admit_reachable(self, const index_t* allowed) noexcept nogil:
        """Search breadth first from the members, through vertices where `allowed` is nonzero."""
        cdef Py_ssize_t k, i = 0
        cdef index_t vertex, other
        while i < self.window.size:
            vertex = self.window.members[i]
            prefetch_rows(self.graph, &self.window.members[i], self.window.size - i, False)
            i += 1
            for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                other = self.graph.indices[k]
                if self.state.slot[other] == 0 and (allowed == NULL or allowed[other]):
                    self.window.admit(other)


cdef class FrontierRule(Rule):
    """Grows H from the sources until the levels expected on its rim are low enough.

    Inside the last window the levels are known. Beyond it they are expected to keep falling
    at the rate that it showed.
    """

    def __init__(self, Window window):
        Rule.__init__(self, window)
        self.expected = np.empty(self.graph.n)
        self.hops = np.empty(self.graph.n, np.int32)

    cdef void restart(self, bint local) noexcept nogil:
        self.rate, self.local = FIRST_RATE, local
        self.last_size = 0

    cdef int select(self, double source_level, double rim_level, int failures) except -1 nogil:
        cdef Py_ssize_t frozen = self.state.frozen_count
        cdef double most = MOST_AFTER_FAILURE if failures else MOST_AFTER_POOR_YIELD
        self.admit_sources(source_level)
        self.grow(rim_level, failures)
        if self.last_size and frozen - self.frozen_before < POOR_YIELD * self.last_size:
            if not self.local and self.window.size > most * (self.graph.n - frozen):
                self.hops[self.window.size:self.graph.n - frozen] = 0
                self.admit_reachable(NULL)
        self.last_size, self.frozen_before = self.window.size, frozen

    cdef void grow(self, double rim_level, int failures) noexcept nogil:
        cdef Py_ssize_t k, i, given = self.window.size
        cdef index_t vertex, other, slot
        cdef double level, kept
        for i in range(given):
            self.expected[i] = self.state.sources.peak_of(self.window.members[i])
            self.hops[i] = 0
        if failures:
            self.rate /= 1.5
        i = -1
        while i + 1 < self.window.size:
            i += 1
            vertex = self.window.members[i]
            prefetch_rows(self.graph, &self.window.members[i], self.window.size - i, False)
            if i + 12 < self.window.size:
                prefetch_neighbours(self.graph, self.window.members[i + 3], &self.state.slot[0])
                other = self.window.members[i + 12]
                if self.state.flags[other] & HAS_ESTIMATE:
                    prefetch(&self.state.level[other])
                else:
                    prefetch(&self.graph.excess[other])
                    prefetch(&self.graph.diagonal[other])
            level = self.expected[i]
            if self.state.flags[vertex] & HAS_ESTIMATE:
                level = self.state.level[vertex]
            elif i >= given:
                # A vertex that loses most of its flux to ground falls at least by that share.
                kept = 1 - self.graph.excess[vertex] / self.graph.diagonal[vertex]
                if kept < 0.25:
                    level += min(self.rate + log2(max(kept, 1e-16)), 0.0)
            if level < rim_level:
                continue
            level -= self.rate
            for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                other = self.graph.indices[k]
                slot = self.state.slot[other]
                if slot == 0:
                    self.expected[self.window.size] = level
                    self.hops[self.window.size] = self.hops[i] + 1
                    self.window.admit(other)
                elif slot > i:
                    self.expected[slot - 1] = max(self.expected[slot - 1], level)

    cdef void learn(self, double drop, Py_ssize_t last) noexcept nogil:
        if self.hops[last] > 0:
            self.rate = max(drop / (self.hops[last] + 0.5), self.rate / 4)
