"""Jacobi-CG on a whole symmetric graph, which stops by the residual of each row."""

import numpy as np

cimport cython
from libc.math cimport fabs

from entrywise._kernels.proof.adjacency cimport Graph
from entrywise._kernels.proof.arithmetic cimport index_t

cdef enum:
    # Sums are kept by blocks of rows, so that they do not depend on who takes which.
    ROWS = 2048

BLOCK_ROWS = ROWS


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


@cython.final
cdef class PlainCG:
    """The three steps of an iteration, each on the blocks from `first` to `end`."""

    cdef Graph graph
    cdef readonly double[::1] x
    cdef double[::1] residual, direction, product
    # For each block: the inner product that the last step formed, and the rows that are not done.
    cdef readonly double[::1] sums, unfinished

    def __init__(self, Graph graph, double[::1] b):
        """Takes b over."""
        self.graph, self.residual = graph, b
        self.x, self.direction, self.product = np.zeros((3, graph.n))
        self.sums, self.unfinished = np.zeros((2, (graph.n + ROWS - 1) // ROWS))

    def multiply(self, Py_ssize_t first, Py_ssize_t end):
        cdef const index_t* indptr = &self.graph.indptr[0]
        cdef const index_t* indices = &self.graph.indices[0]
        cdef const double* weights = &self.graph.weights[0]
        cdef const double* p = &self.direction[0]
        cdef Py_ssize_t block, i, k
        cdef double total, inflow
        with nogil:
            for block in range(first, end):
                total = 0
                for i in range(block * ROWS, min((block + 1) * ROWS, self.graph.n)):
                    inflow = 0
                    for k in range(indptr[i], indptr[i + 1]):
                        inflow += weights[k] * p[indices[k]]
                    self.product[i] = self.graph.diagonal[i] * p[i] - inflow
                    total += p[i] * self.product[i]
                self.sums[block] = total

    def descend(self, double step, double tolerance, Py_ssize_t first, Py_ssize_t end):
        """A row is done once its residual is within tolerance * excess * x."""
        cdef Py_ssize_t block, i, count
        cdef double total, r, x
        with nogil:
            for block in range(first, end):
                total = count = 0
                for i in range(block * ROWS, min((block + 1) * ROWS, self.graph.n)):
                    self.x[i] = x = self.x[i] + step * self.direction[i]
                    self.residual[i] = r = self.residual[i] - step * self.product[i]
                    self.product[i] = r / self.graph.diagonal[i]
                    total += r * self.product[i]
                    count += not fabs(r) <= tolerance * self.graph.excess[i] * x
                self.sums[block], self.unfinished[block] = total, count

    def turn(self, double share, Py_ssize_t first, Py_ssize_t end):
        cdef double* direction = &self.direction[0]
        cdef const double* descent = &self.product[0]
        cdef Py_ssize_t i
        with nogil:
            for i in range(first * ROWS, min(end * ROWS, self.graph.n)):
                direction[i] = descent[i] + share * direction[i]
