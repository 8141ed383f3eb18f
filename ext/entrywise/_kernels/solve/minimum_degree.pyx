"""Approximate minimum degree ordering, after Amestoy, Davis and Duff.

An eliminated vertex becomes a *clique*, which lists the vertices that its fill joins. A vertex
lists its cliques and then its remaining neighbours, so the fill itself is never stored. Vertices
with equal lists are merged into one of greater `size`.

Pivots are ranked by the fill that their degree implies, less for those that stand for many
vertices. That refinement, after Rothberg and Eisenstat, saves about a fifth of the fill on meshes.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint32_t

from entrywise._kernels.proof.adjacency cimport Graph
from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.meter cimport WorkMeter

# Coarser ranks make more ties, and up to a third more fill on grids.
cdef Py_ssize_t RANKS_PER_DEGREE = 4


ctypedef struct Node:
    # Its list in the pool, of which the first `cliques` entries are cliques.
    int64_t start
    index_t length
    index_t cliques
    # The vertices that it stands for: 0 once merged or eliminated, negated while in the new clique.
    index_t size
    # Of a vertex, a bound on the size of its neighbours. Of a clique, the size of its members.
    index_t degree
    # Of a clique, `clock` plus its size outside the new clique; 0 once it is absorbed.
    int64_t stamp


@cython.final
cdef class Quotient:
    cdef Py_ssize_t n
    cdef unsigned char[::1] memory
    cdef Node* nodes
    cdef index_t[::1] pool
    cdef int64_t pool_end
    cdef int64_t clock
    # Lists of vertices by rank, linked both ways. In the new clique they are lists by hash.
    cdef index_t[::1] by_rank
    cdef index_t[::1] by_hash
    cdef index_t[::1] after
    cdef index_t[::1] before
    cdef index_t[::1] rank
    cdef index_t least
    # A ring through the vertices that were merged into one.
    cdef index_t[::1] ring
    cdef index_t[::1] order
    cdef Py_ssize_t ordered
    # The vertices, hubs aside, that are not yet in `order`.
    cdef Py_ssize_t left
    cdef int64_t steps

    def __init__(self, Graph graph, double hub_degree):
        cdef Py_ssize_t i, k, n = graph.n, last = n
        cdef Node* node
        self.n = n
        self.memory = np.zeros((n + 1) * sizeof(Node) // 8).view(np.uint8)
        self.nodes = <Node*>&self.memory[0]
        # Lists only shrink in total, so after a compaction there is room for any new clique.
        self.pool = np.empty(graph.indices.shape[0] * 3 // 2 + 2 * n + 1, np.int32)
        self.by_rank = np.full(min(RANKS_PER_DEGREE * n + 1, 2**31), -1, np.int32)
        self.by_hash, self.after, self.before, self.rank = np.full((4, n), -1, np.int32)
        self.ring, self.order = np.arange(n, dtype=np.int32), np.empty(n, np.int32)
        self.clock = 2
        with nogil:
            for i in range(n):
                self.nodes[i].size = graph.indptr[i + 1] - graph.indptr[i] <= hub_degree
            for i in range(n):
                node = &self.nodes[i]
                if not node.size:
                    last -= 1
                    self.order[last] = <index_t>i
                    continue
                node.start = self.pool_end
                for k in range(graph.indptr[i], graph.indptr[i + 1]):
                    self.pool[self.pool_end] = graph.indices[k]
                    self.pool_end += self.nodes[graph.indices[k]].size
                node.length = node.degree = <index_t>(self.pool_end - node.start)
                node.stamp = 1
                self.enlist(<index_t>i, 0)
        self.left = last

    cdef inline void enlist(self, index_t vertex, double joined) noexcept nogil:
        """`joined` of its neighbours form a clique already."""
        cdef double degree = self.nodes[vertex].degree
        cdef double fill = max(degree * degree - joined * joined, 0.0)
        fill /= sqrt(self.nodes[vertex].size)
        cdef index_t rank = <index_t>min(RANKS_PER_DEGREE * sqrt(fill), self.by_rank.shape[0] - 1.0)
        cdef index_t first = self.by_rank[rank]
        self.rank[vertex] = rank
        self.after[vertex] = first
        self.before[vertex] = -1
        if first >= 0:
            self.before[first] = vertex
        self.by_rank[rank] = vertex
        self.least = min(self.least, rank)

    cdef inline void unlist(self, index_t vertex) noexcept nogil:
        cdef index_t after = self.after[vertex], before = self.before[vertex]
        if after >= 0:
            self.before[after] = before
        if before >= 0:
            self.after[before] = after
        else:
            self.by_rank[self.rank[vertex]] = after

    cdef inline void emit(self, index_t vertex) noexcept nogil:
        cdef index_t member = vertex
        self.nodes[vertex].size = self.nodes[vertex].length = 0
        while True:
            self.order[self.ordered] = member
            self.ordered += 1
            self.left -= 1
            member = self.ring[member]
            if member == vertex:
                return

    cdef int compact(self) except -1:
        cdef index_t[::1] old = self.pool
        cdef Py_ssize_t i, k
        self.pool = np.empty(old.shape[0], np.int32)
        self.pool_end = 0
        with nogil:
            for i in range(self.n):
                for k in range(self.nodes[i].length):
                    self.pool[self.pool_end + k] = old[self.nodes[i].start + k]
                self.nodes[i].start = self.pool_end
                self.pool_end += self.nodes[i].length
        return 0

    cdef inline void gather(self, int64_t start, index_t count) noexcept nogil:
        """Add the vertices of a list to the new clique, at the end of the pool."""
        cdef index_t vertex
        cdef int64_t k
        for k in range(start, start + count):
            vertex = self.pool[k]
            if self.nodes[vertex].size > 0:
                self.nodes[vertex].size *= -1
                self.unlist(vertex)
                self.pool[self.pool_end] = vertex
                self.pool_end += 1
        self.steps += count

    cdef void form_clique(self, index_t pivot) noexcept nogil:
        """Eliminate the pivot. Its cliques are absorbed into the new one."""
        cdef Node was = self.nodes[pivot]
        cdef Node* clique
        cdef int64_t k, start = self.pool_end
        self.unlist(pivot)
        self.emit(pivot)
        for k in range(was.start, was.start + was.cliques):
            clique = &self.nodes[self.pool[k]]
            self.gather(clique.start, clique.length)
            clique.stamp = clique.length = 0
        self.gather(was.start + was.cliques, was.length - was.cliques)
        self.nodes[pivot].start = start
        self.nodes[pivot].length = <index_t>(self.pool_end - start)

    cdef void measure_cliques(self, const index_t* members, index_t count) noexcept nogil:
        """Stamp each clique that meets the new one with its size outside it."""
        cdef index_t i
        cdef int64_t k
        cdef Node* node
        cdef Node* clique
        for i in range(count):
            node = &self.nodes[members[i]]
            for k in range(node.start, node.start + node.cliques):
                clique = &self.nodes[self.pool[k]]
                if clique.stamp >= self.clock:
                    clique.stamp += node.size
                elif clique.stamp:
                    clique.stamp = self.clock + clique.degree + node.size
            self.steps += 2 * node.length

    cdef void update(self, index_t vertex, index_t pivot) noexcept nogil:
        """Prune a member's list, bound its degree outside the new clique, and file it by hash."""
        cdef Node* node = &self.nodes[vertex]
        cdef index_t* entries = &self.pool[node.start]
        cdef index_t k, other, cliques, kept = 0
        cdef int64_t outside = 0
        cdef uint32_t digest = 0
        for k in range(node.cliques):
            other = entries[k]
            if self.nodes[other].stamp > self.clock:
                outside += self.nodes[other].stamp - self.clock
                digest += <uint32_t>other
                entries[kept] = other
                kept += 1
            else:
                self.nodes[other].stamp = self.nodes[other].length = 0
        cliques = kept
        for k in range(node.cliques, node.length):
            other = entries[k]
            if self.nodes[other].size > 0:
                outside += self.nodes[other].size
                digest += <uint32_t>other
                entries[kept] = other
                kept += 1
        if kept == 0:
            # With no neighbour outside the clique, it causes no more fill.
            self.emit(vertex)
            return
        # The list has lost the pivot or one of its cliques, so there is room for the new clique.
        entries[kept] = entries[cliques]
        entries[cliques] = entries[0]
        entries[0] = pivot
        node.cliques = cliques + 1
        node.length = kept + 1
        node.degree = <index_t>min(node.degree, outside)
        self.before[vertex] = <index_t>(digest % <uint32_t>self.n)
        self.after[vertex] = self.by_hash[self.before[vertex]]
        self.by_hash[self.before[vertex]] = vertex

    cdef void merge_twins(self, index_t first) noexcept nogil:
        """Merge the vertices with equal lists, among those from `first` on with one hash."""
        cdef index_t other, previous
        cdef int64_t k
        cdef Node* node
        while first >= 0 and self.after[first] >= 0:
            node = &self.nodes[first]
            self.clock += 1
            for k in range(node.start + 1, node.start + node.length):
                self.nodes[self.pool[k]].stamp = self.clock
            previous, other = first, self.after[first]
            while other >= 0:
                if self.is_twin(node, &self.nodes[other]):
                    node.size += self.nodes[other].size
                    self.nodes[other].size = self.nodes[other].length = 0
                    self.ring[first], self.ring[other] = self.ring[other], self.ring[first]
                    self.after[previous] = self.after[other]
                else:
                    previous = other
                other = self.after[other]
                self.steps += 2
            first = self.after[first]

    cdef inline bint is_twin(self, const Node* stamped, const Node* other) noexcept nogil:
        cdef int64_t k
        if other.length != stamped.length or other.cliques != stamped.cliques:
            return False
        for k in range(other.start + 1, other.start + other.length):
            if self.nodes[self.pool[k]].stamp != self.clock:
                return False
        return True

    cdef index_t eliminate(self, index_t pivot) noexcept nogil:
        """Returns the size of the clique that is left."""
        self.form_clique(pivot)
        cdef index_t* members = &self.pool[self.nodes[pivot].start]
        cdef index_t i, digest, size = 0, kept = 0, count = self.nodes[pivot].length
        cdef Node* node
        self.measure_cliques(members, count)
        for i in range(count):
            self.update(members[i], pivot)
        self.clock += self.n + 1
        for i in range(count):
            if self.nodes[members[i]].size:
                digest = self.before[members[i]]
                self.merge_twins(self.by_hash[digest])
                self.by_hash[digest] = -1
        self.clock += 1
        for i in range(count):
            if self.nodes[members[i]].size:
                size -= self.nodes[members[i]].size
                members[kept] = members[i]
                kept += 1
        for i in range(kept):
            node = &self.nodes[members[i]]
            node.size *= -1
            node.degree = <index_t>min(<int64_t>node.degree + size, self.left) - node.size
            self.enlist(members[i], size - node.size)
        self.nodes[pivot].length = kept
        self.nodes[pivot].degree = size
        self.nodes[pivot].stamp = 1
        self.pool_end = self.nodes[pivot].start + kept
        return size


def minimum_degree(Graph graph, double hub_degree, double budget, WorkMeter meter):
    """The vertices in an order of elimination, with those above `hub_degree` last.

    Returns None as soon as the sum of the factor's squared row lengths must exceed the budget.
    """
    cdef Quotient quotient = Quotient(graph, hub_degree)
    cdef double work = 0, rest = 0, front
    cdef Py_ssize_t before
    with nogil:
        # The clique that is left has to be eliminated too, which costs a third of its cube.
        while quotient.left and work + rest * rest * rest / 3 <= budget:
            if quotient.pool_end + quotient.left >= quotient.pool.shape[0]:
                with gil:
                    quotient.compact()
            while quotient.by_rank[quotient.least] < 0:
                quotient.least += 1
            before = quotient.ordered
            rest = quotient.eliminate(quotient.by_rank[quotient.least])
            front = rest + (quotient.ordered - before)
            work += (front * front * front - rest * rest * rest) / 3
            meter.tick(quotient.steps + 10)
            quotient.steps = 0
    return None if quotient.left else np.asarray(quotient.order)
