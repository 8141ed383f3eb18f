"""Connected components of the subgraph on a few vertices."""

import numpy as np

from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.proof.adjacency cimport Graph


cdef class ComponentFinder:
    """Keeps its O(n) scratch clean, so that a search costs only the edges of its vertices."""

    cdef Graph graph
    # 1 + the place in `vertices` while a vertex waits to be found, otherwise 0.
    cdef index_t[::1] waiting

    def __init__(self, Graph graph):
        self.graph = graph
        self.waiting = np.zeros(graph.n, np.int32)

    def split(self, const index_t[::1] vertices):
        """Group distinct vertices by component.

        Returns their places in the new order, and where each component starts and the last ends.
        """
        cdef Py_ssize_t i, k, head = 0, tail = 0, count = 0, size = vertices.shape[0]
        cdef index_t[::1] order = np.empty(size, np.int32), starts = np.empty(size + 1, np.int32)
        cdef index_t vertex, other
        with nogil:
            for i in range(size):
                self.waiting[vertices[i]] = <index_t>i + 1
            for i in range(size):
                if not self.waiting[vertices[i]]:
                    continue
                self.waiting[vertices[i]] = 0
                starts[count] = <index_t>tail
                count += 1
                order[tail] = <index_t>i
                tail += 1
                while head < tail:
                    vertex = vertices[order[head]]
                    head += 1
                    for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                        other = self.graph.indices[k]
                        if self.waiting[other]:
                            order[tail] = self.waiting[other] - 1
                            tail += 1
                            self.waiting[other] = 0
            starts[count] = <index_t>tail
        return np.asarray(order), np.asarray(starts)[:count + 1]


def layers_from(Graph graph, const index_t[::1] sources, Py_ssize_t enough, Py_ssize_t most):
    """The sizes of breadth-first layers, until they hold `enough` vertices or number `most`."""
    cdef unsigned char[::1] seen = np.zeros(graph.n, np.uint8)
    cdef index_t[::1] queue = np.empty(graph.n, np.int32)
    cdef Py_ssize_t i, k, first = 0, end = sources.shape[0], tail = end
    for i in range(end):
        queue[i], seen[sources[i]] = sources[i], True
    sizes = [end]
    while first < end < enough and len(sizes) < most:
        with nogil:
            for i in range(first, end):
                for k in range(graph.indptr[queue[i]], graph.indptr[queue[i] + 1]):
                    if not seen[graph.indices[k]]:
                        queue[tail], seen[graph.indices[k]] = graph.indices[k], True
                        tail += 1
        first, end = end, tail
        sizes.append(end - first)
    return sizes
