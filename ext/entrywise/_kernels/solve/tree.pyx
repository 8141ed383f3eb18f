"""Maximum spanning trees that are rooted at ground, and the clusters that they reveal.

Each excess counts as an edge to ground. Weights are compared by their exponents alone, and ties
go to the edge that was seen first, which keeps the tree of an even mesh shallow.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from entrywise._kernels.proof.adjacency cimport Graph, prefetch
from entrywise._kernels.proof.arithmetic cimport index_t, widen
from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.queue cimport LevelQueue, prefetch_upcoming

cdef double SMALLEST = 2.0 ** -1074
cdef int64_t UNSEEN = -(<int64_t>1 << 62), TAKEN = <int64_t>1 << 62


ctypedef struct Reach:
    # The level of the widest edge that is known to reach a vertex, and that edge.
    int64_t level
    int64_t exponent
    index_t parent
    index_t edge


def widest_tree(
    Graph graph, const double[::1] caps, const double[::1] mantissa, const int64_t[::1] exponent,
    WorkMeter meter,
):
    """(order, parent, edge): Prim's algorithm on a symmetric graph.

    `edge` is the position of a vertex in its parent's row, and both are -1 for ground. Given a
    vector, the tree spans its positive entries, and an edge counts times its larger end.
    """
    cdef Py_ssize_t k, count = 0, n = graph.n
    cdef index_t[::1] order = np.empty(n, np.int32)
    cdef int64_t[:, ::1] memory = np.empty((n + 1, 3), np.int64)
    cdef Reach* reach = <Reach*>&memory[0, 0]
    cdef LevelQueue queue = LevelQueue()
    cdef index_t vertex, other
    cdef int64_t level
    cdef double cap = INFINITY
    with nogil:
        for vertex in range(n):
            reach[vertex] = Reach(UNSEEN, 0 if exponent is None else exponent[vertex], -1, -1)
            if mantissa is not None and not mantissa[vertex] > 0:
                reach[vertex].level = TAKEN
            elif graph.excess[vertex] > 0:
                reach[vertex].level = widen(graph.excess[vertex], reach[vertex].exponent).exponent
                queue.push(reach[vertex].level, vertex)
        while queue.size:
            vertex = queue.pop()
            prefetch_upcoming(queue, graph)
            if reach[vertex].level == TAKEN:
                continue
            reach[vertex].level = TAKEN
            order[count] = vertex
            count += 1
            if caps is not None:
                cap = caps[vertex]
            for k in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
                prefetch(&reach[graph.indices[k]])
            for k in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
                other = graph.indices[k]
                level = max(reach[vertex].exponent, reach[other].exponent)
                level = widen(min(graph.weights[k], cap), level).exponent
                if level > reach[other].level:
                    reach[other].level = level
                    reach[other].parent = vertex
                    reach[other].edge = <index_t>k
                    queue.push(level, other)
            meter.tick(20 + graph.indptr[vertex + 1] - graph.indptr[vertex])
    links = np.asarray(memory).view(np.int32)[:n]
    return np.asarray(order[:count]), links[:, 4].copy(), links[:, 5].copy()


cdef class Clusters:
    """A cluster is joined by edges that are heavier than the weakest on its way to ground.

    Its *cut* is its excess plus the weights that leave it. No current through one of its vertices
    exceeds the potential times the cut, so far heavier edges inside can be capped.
    """

    cdef Graph graph
    # For each vertex: the cut of its cluster.
    cdef readonly object cut
    # For each vertex: a lower bound on its conductance to ground, and that weakest edge's level.
    cdef readonly object conductance
    cdef readonly object widest

    def __init__(self, Graph graph, WorkMeter meter):
        cdef const index_t[::1] order, parent, edge
        cdef Py_ssize_t k, n = graph.n
        cdef index_t vertex, count = -1
        cdef index_t[::1] label = np.zeros(n, np.int32)
        cdef double weight, beyond, weakest = INFINITY
        order, parent, edge = widest_tree(graph, None, None, None, meter)
        self.graph = graph
        self.conductance, self.widest = np.full(n, SMALLEST), np.zeros(n)
        cdef double[::1] conductance = self.conductance, widest = self.widest, cuts = np.zeros(n)
        with nogil:
            for k in range(order.shape[0]):
                vertex = order[k]
                weight = graph.excess[vertex]
                conductance[vertex] = weight
                if parent[vertex] >= 0:
                    weight, beyond = graph.weights[edge[vertex]], conductance[parent[vertex]]
                    conductance[vertex] += max(in_series(weight, beyond), SMALLEST)
                # Prim's algorithm finishes a cluster before it takes an edge as weak as its way in.
                if widen(weight, 0).exponent <= weakest:
                    weakest = widen(weight, 0).exponent
                    count += 1
                label[vertex] = count
                widest[vertex] = weakest
            for vertex in range(n):
                weight = graph.excess[vertex]
                for k in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
                    weight += graph.weights[k] if label[graph.indices[k]] != label[vertex] else 0
                cuts[label[vertex]] += weight
        self.cut = np.take(cuts, label)

    def capped(self, double factor):
        """The graph with each weight at most `factor` times its cut, and those caps by vertex.

        The caps are None if no weight exceeds them.
        """
        cdef Graph graph = self.graph
        cdef Py_ssize_t i, k
        with np.errstate(over="ignore"):
            caps = np.multiply(self.cut, factor)
        if (caps >= graph.diagonal).all():
            return graph, None
        cdef double[::1] cap = caps, diagonal = np.array(graph.excess)
        cdef double[::1] weights = np.empty(graph.weights.shape[0])
        with nogil:
            for i in range(graph.n):
                for k in range(graph.indptr[i], graph.indptr[i + 1]):
                    # Only an edge inside a cluster can exceed its cap, so both ends agree.
                    weights[k] = min(graph.weights[k], cap[i])
                    diagonal[i] += weights[k]
                diagonal[i] = min(diagonal[i], graph.diagonal[i])
        arrays = graph.indptr, graph.indices, weights, None, graph.excess, graph.excess_low
        return Graph(*arrays, diagonal), caps


cdef inline double in_series(double first, double second) noexcept nogil:
    return min(first, second) / (1 + min(first, second) / max(first, second))
