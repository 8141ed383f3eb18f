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
from libc.string cimport memmove

from entrywise._kernels.proof.adjacency cimport prefetch
from entrywise._kernels.proof.arithmetic cimport index_t, pair
from entrywise._kernels.proof.chain cimport Chain, Departure, root_of, unite
from entrywise._kernels.proof.scalars cimport WidePair, rescale_pair
from entrywise._kernels.meter cimport WorkMeter

from entrywise._kernels.proof.chain import WIDE_PAIR


ctypedef struct Entry:
    # Of a binary heap. A state has a heap of its edges, with their heads as the places. A set has
    # one of its states: the cost of each one's cheapest edge, and the place and size of its heap.
    double cost
    index_t place
    index_t size


ctypedef struct Step:
    # A set on the path. Their heaps lie one after another, each in a stretch from `floor`.
    index_t set
    index_t root
    Entry* floor
    Entry* heap
    Py_ssize_t size
    # This much of each cost in its heap is paid already.
    double paid


cdef inline void sink(Entry* heap, Py_ssize_t place, Py_ssize_t size) noexcept nogil:
    cdef Entry moving = heap[place]
    cdef Py_ssize_t child = 2 * place + 1
    while child < size:
        prefetch(&heap[min(4 * child + 3, size - 1)])
        prefetch(&heap[min(4 * child + 7, size - 1)])
        child += heap[min(child + 1, size - 1)].cost < heap[child].cost
        if not heap[child].cost < moving.cost:
            break
        heap[place], place, child = heap[child], child, 2 * child + 1
    heap[place] = moving


cdef inline void push(Entry* heap, Py_ssize_t place, Entry entry) noexcept nogil:
    while place and entry.cost < heap[(place - 1) // 2].cost:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place] = entry


cdef inline void absorb(Step* step, const Step* last) noexcept nogil:
    """The smaller heap joins the larger. A stretch stays within twice the states of its set."""
    cdef Step small = last[0]
    cdef Py_ssize_t k
    cdef Entry entry
    if last.size > step.size:
        small, step.heap, step.size, step.paid = step[0], last.heap, last.size, last.paid
    for k in range(small.size):
        entry = small.heap[k]
        entry.cost += step.paid - small.paid
        push(step.heap, step.size + k, entry)
    step.size += small.size
    if step.heap - step.floor > step.size:
        step.heap = <Entry*>memmove(step.floor, step.heap, step.size * sizeof(Entry))


@cython.final
cdef class Contraction:
    cdef double[:, ::1] memory
    # By state: the edges that are not yet known to lie inside its set.
    cdef Entry* edges
    cdef const index_t[::1] starts
    # The states of a set have one root.
    cdef index_t[::1] leaders

    def __init__(self, Chain chain, WorkMeter meter):
        cdef Py_ssize_t i, k, size, n = chain.ground + 1
        cdef const int64_t[::1] rows
        self.starts, rows = chain.departures()
        cdef const Departure* out = <const Departure*>&rows[0]
        cdef double rate, exponent
        self.memory = np.empty((rows.shape[0], 2))
        self.edges = <Entry*>&self.memory[0, 0]
        self.leaders = np.full(n, -1, np.int32)
        with nogil:
            for i in range(n):
                for k in range(self.starts[i], self.starts[i + 1]):
                    rate, exponent = chain.mantissa[out[k].edge], chain.exponent[out[k].edge]
                    if chain.scales is not None:
                        rate *= chain.scales[out[k].head].mantissa
                        exponent += chain.scales[out[k].head].exponent
                    self.edges[k] = Entry(-log2(rate) - exponent, out[k].head, 0)
                size = self.starts[i + 1] - self.starts[i]
                for k in range(size // 2 - 1, -1, -1):
                    sink(self.edges + self.starts[i], k, size)
                meter.tick(4 * size)

    cdef inline Step step_to(self, index_t state, Entry* room) noexcept nogil:
        cdef index_t first = self.starts[state]
        room[0] = Entry(self.edges[first].cost, first, self.starts[state + 1] - first)
        return Step(state, state, room, room, room.size > 0, 0)

    cdef index_t next_after(self, Step* step) noexcept nogil:
        """The root that the cheapest way out of a set leads to, or -1 if there is none."""
        cdef index_t reached
        cdef Py_ssize_t k
        cdef Entry* top = step.heap
        cdef Entry* edges
        cdef double cost
        while step.size:
            for k in range(1, min(step.size, 7)):
                prefetch(self.edges + top[k].place)
                prefetch(self.edges + top[k].place + top[k].size - 1)
            edges = self.edges + top.place
            reached, cost = root_of(&self.leaders[0], edges.place), edges.cost
            if reached != step.root:
                return reached
            top.size -= 1
            while top.size:
                edges[0] = edges[top.size]
                sink(edges, 0, top.size)
                if root_of(&self.leaders[0], edges.place) != step.root:
                    break
                top.size -= 1
            if top.size:
                top.cost += edges.cost - cost
            else:
                step.size -= 1
                top[0] = top[step.size]
            sink(top, 0, step.size)
        return -1


def tree_weights(Chain chain, WorkMeter meter):
    """WidePairs, with 1 at the ground. Every state must reach every other."""
    cdef Contraction sets = Contraction(chain, meter)
    cdef index_t i, reached, root, n = <index_t>chain.ground + 1, count = n, left = n
    # By set. The states come first, and a set comes after its members.
    cdef index_t[::1] parents = np.empty(2 * n, np.int32)
    cdef uint8_t[::1] is_on_path = np.zeros(n, np.uint8)
    cdef double[::1] paid = np.zeros(2 * n)
    cdef double[:, ::1] path = np.empty((n, (sizeof(Step) + 7) // 8))
    cdef double[:, ::1] heaps = np.empty((3 * <Py_ssize_t>n, 2))
    cdef Step* step = <Step*>&path[0, 0]
    with nogil:
        step[0] = sets.step_to(0, <Entry*>&heaps[0, 0])
        # The last set holds every state, and need not drop its edges one by one to know it.
        while left > 1:
            is_on_path[step.root], reached = True, sets.next_after(step)
            if reached < 0:
                raise ValueError("some state does not reach every other")
            paid[step.set], step.paid = step.heap.cost - step.paid, step.heap.cost
            meter.tick(8)
            if not is_on_path[reached]:
                step[1] = sets.step_to(reached, step.heap + step.size)
                step += 1
                continue
            parents[step.set], root = count, step.root
            while step.root != reached:
                step, left = step - 1, left - 1
                absorb(step, step + 1)
                parents[step.set], root = count, unite(&sets.leaders[0], root, step.root)
            step.set, step.root, count = count, root, count + 1
        for i in range(count - 2, -1, -1):
            paid[i] += paid[parents[i]]
    sets = path = heaps = None
    result = np.empty(n, WIDE_PAIR)
    cdef WidePair[::1] x = result
    cdef double level
    with nogil:
        for i in range(n):
            level = paid[i] - paid[chain.ground]
            x[i] = rescale_pair(pair(exp2(level - floor(level)), 0), <int64_t>floor(level))
    return result
