"""A rule for the active set that follows the weights, since hops say little at high contrast."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport index_t, level_of, widen
from entrywise._kernels.solve.frontier cimport Rule
from entrywise._kernels.solve.queue cimport LevelQueue, prefetch_upcoming
from entrywise._kernels.solve.window cimport Window

# Under a floor, windows start small. Otherwise one that is too large is the cheaper mistake.
cdef double LOCAL_RATE = 2
# The share of a measured rate that is counted on, for the same reason.
cdef double TRUST = 0.9


@cython.final
cdef class WeightedRule(Rule):
    """Grows H in the order of the expected levels, by Dijkstra's algorithm.

    An edge that is weaker than its head's way to ground loses their ratio. Every edge also loses
    a `rate`, which stands for the leaks along the way, and is learned from each window.
    """

    cdef const double[::1] widest
    cdef double rate
    # Whether the rate is yet to be measured.
    cdef bint is_guessing
    cdef LevelQueue queue
    # By vertex, valid inside the window.
    cdef double[::1] expected
    cdef index_t[::1] hops
    cdef unsigned char[::1] is_waiting

    def __init__(self, Window window, widest):
        Rule.__init__(self, window)
        self.widest = widest
        self.queue = LevelQueue()
        self.expected, self.hops = np.empty(self.graph.n), np.empty(self.graph.n, np.int32)
        self.is_waiting = np.empty(self.graph.n, np.uint8)
        window.expected = self.expected

    cdef void restart(self, bint local) noexcept nogil:
        self.rate = LOCAL_RATE if local else 0
        self.is_guessing = True

    cdef int select(self, double source_level, double rim_level, int failures) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef index_t vertex, other
        cdef double level
        if failures:
            self.rate /= 2
        self.admit_sources(source_level)
        for i in range(self.window.size):
            vertex = self.window.members[i]
            self.expected[vertex] = self.state.sources.peak_of(vertex)
            self.hops[vertex] = 0
            self.is_waiting[vertex] = True
            self.queue.push(<int64_t>self.expected[vertex], vertex)
        while self.queue.size:
            vertex = self.queue.pop()
            prefetch_upcoming(self.queue, self.graph)
            if not self.is_waiting[vertex]:
                continue
            # Each vertex passes its level on once, so a later, slightly higher one goes no further.
            self.is_waiting[vertex] = False
            for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                other = self.graph.indices[k]
                level = widen(self.graph.weights[k], 0).exponent - self.widest[other]
                level = self.expected[vertex] + min(level, 0.0) - self.rate
                if level < rim_level or self.state.slot[other] < 0:
                    continue
                if self.state.slot[other] == 0:
                    self.window.admit(other)
                    self.is_waiting[other] = True
                elif level <= self.expected[other] or not self.is_waiting[other]:
                    continue
                self.expected[other] = level
                self.hops[other] = self.hops[vertex] + 1
                self.queue.push(<int64_t>level, other)
        for i in range(self.window.size if self.is_guessing else 0):
            # Units that are too low hurt the iteration far more than ones that are too high.
            vertex = self.window.members[i]
            self.expected[vertex] += self.rate * self.hops[vertex]
        self.window.sort_if_large()
        return 0

    cdef void learn(self, double drop, Py_ssize_t last) noexcept nogil:
        """Fit the rate to the entries that were frozen, by least squares."""
        cdef Py_ssize_t i
        cdef index_t vertex
        cdef double hops, surplus = 0, squares = 0
        for i in range(self.window.size):
            vertex = self.window.members[i]
            if self.state.slot[vertex] < 0:
                hops = self.hops[vertex]
                surplus += hops * (self.expected[vertex] - level_of(self.state.x(vertex)))
                squares += hops * hops
        if squares:
            self.rate = 0 if self.is_guessing else self.rate
            self.rate = max(TRUST * (self.rate + surplus / squares), 0.0)
            self.is_guessing = False
