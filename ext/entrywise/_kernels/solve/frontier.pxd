from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.proof.adjacency cimport Graph
from entrywise._kernels.solve.state cimport DecayState
from entrywise._kernels.solve.window cimport Window


cdef class Rule:
    cdef Window window
    cdef DecayState state
    cdef Graph graph
    # How often, since `restart`, the rule had to go beyond its own definition of H.
    cdef readonly Py_ssize_t widenings

    cdef void restart(self, bint local) noexcept nogil
    cdef int select(self, double source_level, double rim_level, int failures) except -1 nogil
    cdef void learn(self, double drop, Py_ssize_t last) noexcept nogil
    cdef void admit_sources(self, double level) noexcept nogil
    cdef void admit_reachable(self, const index_t* allowed) noexcept nogil


cdef class FrontierRule(Rule):
    cdef bint local
    # The size of the last window, and the entries that were frozen before it.
    cdef Py_ssize_t last_size
    cdef Py_ssize_t frozen_before
    # The expected fall in level from a vertex to the next.
    cdef double rate
    # By place in the window: the expected level, and the edges between it and a source.
    cdef double[::1] expected
    cdef index_t[::1] hops

    cdef void grow(self, double rim_level, int failures) noexcept nogil
