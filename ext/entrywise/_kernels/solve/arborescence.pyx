"""A first guess at a stationary vector: the heaviest spanning tree into each state.

Edmonds' contraction of cycles gives them all at once. The *cost* of an edge is minus log2 of its
rate. Each set pays the cost of its cheapest way out, which makes all of its ways out cheaper by
that much, and a cycle of free edges becomes a new set. log2 of a state's weight is what the sets
that hold it have paid.
"""

import numpy as np

cimport cython
from libc.math cimport exp2, floor, log2
from libc.stdint cimport int64_t, uint8_t

from entrywise._kernels.proof.arithmetic cimport index_t, pair
from entrywise._kernels.proof.chain cimport Chain, Departure, root_of
from entrywise._kernels.proof.scalars cimport WidePair, rescale_pair
from entrywise._kernels.pulse cimport Pulse

from entrywise._kernels.proof.chain import WIDE_PAIR


ctypedef struct Exit:
    double cost
    index_t head


ctypedef struct Node:
    # A state in the pairing heap of its set. The key is the reduced cost of its cheapest exit,
    # less that of the node above it.
    double key
    index_t child
    index_t sibling
    # Its exits that are left, which are a binary heap.
    index_t first
    index_t count


cdef inline void sift(Exit* heap, Py_ssize_t place, Py_ssize_t count) noexcept nogil:
    cdef Exit moving = heap[place]
    cdef Py_ssize_t child = 2 * place + 1
    while child < count:
        child += child + 1 < count and heap[child + 1].cost < heap[child].cost
        if not heap[child].cost < moving.cost:
            break
        heap[place], place, child = heap[child], child, 2 * child + 1
    heap[place] = moving


cdef inline index_t meld(Node* nodes, index_t one, index_t other) noexcept nogil:
    if one < 0 or other < 0:
        return max(one, other)
    if nodes[other].key < nodes[one].key:
        one, other = other, one
    nodes[other].key -= nodes[one].key
    nodes[other].sibling, nodes[one].child = nodes[one].child, other
    return one


cdef inline index_t without_top(Node* nodes, index_t top) noexcept nogil:
    """Melds its children in pairs, and then the pairs from the last to the first."""
    cdef index_t one = nodes[top].child, other, rest, pairs = -1
    while one >= 0:
        other = nodes[one].sibling
        rest = nodes[other].sibling if other >= 0 else -1
        one = meld(nodes, one, other)
        nodes[one].sibling, pairs, one = pairs, one, rest
    while pairs >= 0:
        rest = nodes[pairs].sibling
        one, pairs = meld(nodes, one, pairs), rest
    if one >= 0:
        nodes[one].key += nodes[top].key
    nodes[top].child = -1
    return one


@cython.final
cdef class Contraction:
    cdef double[:, ::1] exit_memory
    cdef double[:, ::1] node_memory
    cdef Exit* exits
    cdef Node* nodes
    # By set. The states come first.
    cdef index_t[::1] tops
    cdef index_t[::1] leaders

    def __init__(self, Chain chain, Pulse pulse):
        cdef Py_ssize_t i, k, n = chain.ground + 1
        cdef const index_t[::1] starts
        cdef const int64_t[::1] rows
        starts, rows = chain.departures()
        cdef const Departure* out = <const Departure*>&rows[0]
        cdef double rate
        self.exit_memory, self.node_memory = np.empty((rows.shape[0], 2)), np.empty((n, 3))
        self.exits, self.nodes = <Exit*>&self.exit_memory[0, 0], <Node*>&self.node_memory[0, 0]
        self.tops, self.leaders = np.arange(2 * n, dtype=np.int32), np.full(2 * n, -1, np.int32)
        with nogil:
            for i in range(n):
                for k in range(starts[i], starts[i + 1]):
                    rate, self.exits[k].cost = chain.mantissa[out[k].edge], 0
                    if chain.scales is not None:
                        rate *= chain.scales[out[k].head].mantissa
                        self.exits[k].cost = -chain.scales[out[k].head].exponent
                    self.exits[k].cost -= log2(rate) + chain.exponent[out[k].edge]
                    self.exits[k].head = out[k].head
                self.nodes[i] = Node(0, -1, -1, starts[i], starts[i + 1] - starts[i])
                for k in range(self.nodes[i].count // 2 - 1, -1, -1):
                    sift(self.exits + starts[i], k, self.nodes[i].count)
                self.nodes[i].key = self.exits[starts[i]].cost
                pulse.tick(4 * self.nodes[i].count)

    cdef index_t next_after(self, index_t inside) noexcept nogil:
        """The set that the cheapest way out of this one leads to, or -1 if there is none."""
        cdef index_t top, reached
        cdef Node* node
        cdef Exit* heap
        cdef double cost
        while self.tops[inside] >= 0:
            top = self.tops[inside]
            node = &self.nodes[top]
            heap = self.exits + node.first
            reached, cost = root_of(&self.leaders[0], heap.head), heap.cost
            if reached != inside:
                return reached
            self.tops[inside] = without_top(self.nodes, top)
            while node.count and root_of(&self.leaders[0], heap.head) == inside:
                node.count -= 1
                heap[0] = heap[node.count]
                sift(heap, 0, node.count)
            if node.count:
                node.key += heap.cost - cost
                self.tops[inside] = meld(self.nodes, self.tops[inside], top)
        return -1


def tree_weights(Chain chain, Pulse pulse):
    """WidePairs, with 1 at the ground. Every state must reach every other."""
    cdef Contraction sets = Contraction(chain, pulse)
    cdef index_t i, inside, reached, member, depth = 0, count = <index_t>chain.ground + 1
    cdef index_t left = count
    cdef index_t[::1] path = np.zeros(count, np.int32), parent = np.empty(2 * count, np.int32)
    cdef uint8_t[::1] is_on_path = np.zeros(2 * count, np.uint8)
    cdef double[::1] paid = np.zeros(2 * count)
    result = np.empty(count, WIDE_PAIR)
    cdef WidePair[::1] x = result
    cdef double level
    with nogil:
        # The last set holds every state, and need not drop its edges one by one to know it.
        while left > 1:
            inside = path[depth]
            is_on_path[inside], reached = True, sets.next_after(inside)
            if reached < 0:
                with gil:
                    raise ValueError("some state does not reach every other")
            paid[inside], sets.nodes[sets.tops[inside]].key = sets.nodes[sets.tops[inside]].key, 0
            if is_on_path[reached]:
                member, sets.tops[count] = -1, -1
                while member != reached:
                    member, depth, left = path[depth], depth - 1, left - 1
                    parent[member] = sets.leaders[member] = count
                    sets.tops[count] = meld(sets.nodes, sets.tops[count], sets.tops[member])
                reached, count, left = count, count + 1, left + 1
            depth += 1
            path[depth] = reached
            pulse.tick(16)
        for i in range(count - 2, -1, -1):
            paid[i] += paid[parent[i]]
        for i in range(chain.ground + 1):
            level = paid[i] - paid[chain.ground]
            x[i] = rescale_pair(pair(exp2(level - floor(level)), 0), <int64_t>floor(level))
    return result
