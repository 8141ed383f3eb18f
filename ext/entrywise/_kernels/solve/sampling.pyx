"""Approximate elimination of a symmetric window, after Kyng and Sachdeva.

The clique that a pivot would leave is replaced by a random tree with the same expected weights.
Pivots are sums and the excess moves exactly, so nothing is subtracted and no scale is special.
"""

import numpy as np

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from entrywise._kernels.proof.adjacency cimport Graph, prefetch, row_exponent
from entrywise._kernels.proof.arithmetic cimport (
    Pair, exponent_of, pair, pair_add, power_of_two, two_sum, widen,
)

# The upper half of a weight and then a vertex. So arcs sort by weight, at 20 bits of it.
ctypedef uint64_t Arc

cdef double SMALLEST = 2.0 ** -1042
# A pass eliminates vertices of no greater degree than this share of those left have. A smaller
# share gives a slightly better factor in more passes.
cdef double SHARE_OF_A_PASS = 0.4

cdef enum:
    DEGREES_COUNTED = 256
    # A clique of so few vertices is kept whole. More would save iterations, but add too much fill.
    EXACT_DEGREE = 5


ctypedef struct Vertex:
    # Its arcs fill `length` of the 2^room places from `start`. Some lead to vertices that are gone.
    int64_t start
    double excess
    index_t length
    index_t degree
    # 1 + its place in the star of the pivot, if it is in it.
    index_t place
    # The last pass that eliminated a neighbour.
    short touched
    short room


cdef inline Arc arc(double weight, index_t vertex) noexcept nogil:
    cdef uint64_t bits
    weight = min(max(weight, SMALLEST), 2.0 ** 1023 * 1.99)
    memcpy(&bits, &weight, 8)
    return (bits + 0x80000000ULL) & 0xFFFFFFFF00000000ULL | <uint32_t>vertex


cdef inline double weight_of(Arc packed) noexcept nogil:
    cdef double weight
    packed &= 0xFFFFFFFF00000000ULL
    memcpy(&weight, &packed, 8)
    return weight


cdef inline index_t head_of(Arc packed) noexcept nogil:
    return <index_t>(packed & 0xFFFFFFFFULL)


cdef void sort(Arc* arcs, Py_ssize_t count) noexcept nogil:
    """Shell's sort, which is plain insertion on the short lists that prevail."""
    cdef Py_ssize_t i, j, gap = 1
    cdef Arc moved
    while 12 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            moved, j = arcs[i], i
            while j >= gap and arcs[j - gap] > moved:
                arcs[j] = arcs[j - gap]
                j -= gap
            arcs[j] = moved
        gap //= 3


cdef class SampledFactor:
    def __init__(self, Py_ssize_t size, int64_t entries):
        self.size = size
        self.step, self.start = np.empty(size, np.int32), np.zeros(size + 1, np.int64)
        self.out_scale, self.in_scale, self.inverse_pivot, self.ground_share = np.empty((4, size))
        self.work, self.work_low = np.empty((2, size))
        self.root = np.empty(size, np.int32)
        self.later, self.share = np.empty(entries + 1, np.int32), np.empty(entries + 1)

    cdef int reserve(self, int64_t entries) except -1:
        later, share = np.empty(entries, np.int32), np.empty(entries)
        later[:self.later.shape[0]], share[:self.share.shape[0]] = self.later, self.share
        self.later, self.share = later, share
        return 0

    cdef void forward(self) noexcept nogil:
        """Pass the flux in `work` on to later steps: the inverse of L."""
        cdef Py_ssize_t s
        cdef int64_t k
        cdef double flux
        cdef double* work = &self.work[0]
        for s in range(self.size):
            flux = work[s]
            for k in range(self.start[s], self.start[s + 1]):
                work[self.later[k]] += self.share[k] * flux

    cdef void forward_precisely(self) noexcept nogil:
        """The same in double-doubles. What the shares miss goes along the heaviest edge.

        A rounding of x inside a cluster drives a huge flux, which must cancel without a trace.
        """
        cdef Py_ssize_t s, j = 0
        cdef int64_t k
        cdef double part
        cdef Pair flux, total, rest
        for s in range(self.size):
            flux = two_sum(self.work[s], self.work_low[s])
            self.work[s] = flux.high
            rest = pair_add(flux, pair(-self.ground_share[s] * flux.high, 0))
            for k in range(self.start[s], self.start[s + 1]):
                j, part = self.later[k], self.share[k] * flux.high
                total = two_sum(self.work[j], part)
                self.work[j] = total.high
                self.work_low[j] += total.low
                part *= power_of_two(min(self.root[j] - self.root[s], 1023))
                total = two_sum(rest.high, -part)
                rest = pair(total.high, rest.low + total.low)
            if self.ground_share[s] < 0.5 and self.start[s] < self.start[s + 1]:
                part = (rest.high + rest.low) * power_of_two(self.root[s] - self.root[j])
                self.work_low[j] += part

    cdef void backward(self) noexcept nogil:
        """The inverse of D L'."""
        cdef Py_ssize_t s
        cdef int64_t k
        cdef double value
        cdef double* work = &self.work[0]
        for s in range(self.size - 1, -1, -1):
            value = work[s] * self.inverse_pivot[s]
            for k in range(self.start[s], self.start[s + 1]):
                value += self.share[k] * work[self.later[k]]
            work[s] = value


@cython.final
cdef class Sampler:
    """The multigraph that is left to eliminate."""

    cdef SampledFactor factor
    cdef Py_ssize_t done
    cdef unsigned char[::1] memory
    cdef Vertex* vertices
    cdef unsigned char[::1] is_gone
    cdef Arc[::1] pool
    cdef int64_t pool_end
    # For each room, a list of the blocks that were given back, linked through their first arcs.
    cdef int64_t free[33]
    # The pivot's neighbours, and the sums of their weights from each place on.
    cdef Arc[::1] star
    cdef double[::1] tail
    # Weights are multiplied by 2^lift, which takes the least of them away from the subnormals.
    cdef int64_t lift
    # Always from the same seed, so that answers repeat.
    cdef uint64_t random

    def __init__(self, Window window):
        cdef Py_ssize_t size = window.size
        self.factor = SampledFactor(size, 2 * window.entries)
        self.memory = np.zeros((size + 1) * sizeof(Vertex) // 8).view(np.uint8)
        self.vertices = <Vertex*>&self.memory[0]
        self.is_gone = np.zeros(size, np.uint8)
        self.pool = np.empty(5 * window.entries + 8 * size, np.uint64)
        self.pool_end = 1
        self.star, self.tail = np.empty(size + 1, np.uint64), np.empty(size + 1)
        self.random = 0x9E3779B97F4A7C15ULL

    cdef int load(self, Window window, Graph graph) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef index_t vertex, slot
        cdef int64_t root, highest = -1100
        cdef Vertex* node
        for i in range(window.size):
            highest = max(highest, row_exponent(graph.diagonal[window.members[i]]))
        self.lift = min(max(960 - highest, 0), 100)
        cdef double scale = power_of_two(self.lift)
        for i in range(window.size):
            vertex, node = window.members[i], &self.vertices[i]
            root = widen(graph.diagonal[vertex], self.lift).exponent // 2
            self.factor.out_scale[i] = power_of_two(-root)
            self.factor.in_scale[i] = power_of_two(
                row_exponent(graph.diagonal[vertex]) + self.lift - root
            )
            node.excess = graph.excess[vertex] * scale
            node.room = 1
            while (<int64_t>1 << node.room) < graph.indptr[vertex + 1] - graph.indptr[vertex] + 2:
                node.room += 1
            node.start = self.allocate(node.room)
            for k in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
                slot = window.state.slot[graph.indices[k]]
                if slot > 0:
                    self.pool[node.start + node.length] = arc(graph.weights[k] * scale, slot - 1)
                    node.length += 1
                else:
                    node.excess += graph.weights[k] * scale
            node.degree = node.length
        return 0

    cdef inline int64_t allocate(self, int room) except -1 nogil:
        cdef int64_t start = self.free[room]
        if start:
            self.free[room] = <int64_t>self.pool[start]
            return start
        start = self.pool_end
        self.pool_end += <int64_t>1 << room
        if self.pool_end > self.pool.shape[0]:
            with gil:
                self.grow_pool(start)
        return start

    cdef int grow_pool(self, int64_t used) except -1:
        larger = np.empty(2 * self.pool_end, np.uint64)
        larger[:used] = self.pool[:used]
        self.pool = larger
        return 0

    cdef inline void release(self, const Vertex* node) noexcept nogil:
        self.pool[node.start] = <Arc>self.free[node.room]
        self.free[node.room] = node.start

    cdef inline int attach(self, index_t vertex, Arc new) except -1 nogil:
        cdef Vertex* node = &self.vertices[vertex]
        if node.length == <int64_t>1 << node.room:
            self.make_room(node)
        self.pool[node.start + node.length] = new
        node.length += 1
        node.degree += 1
        return 0

    cdef int make_room(self, Vertex* node) except -1 nogil:
        """Drop the dead arcs, and move to a larger block unless a third of them were."""
        cdef bint moves = 3 * <int64_t>node.degree > 2 * <int64_t>node.length
        cdef int64_t k, start = self.allocate(node.room + 1) if moves else node.start
        cdef index_t kept = 0
        cdef Arc* pool = &self.pool[0]
        for k in range(node.start, node.start + node.length):
            pool[start + kept] = pool[k]
            kept += not self.is_gone[head_of(pool[k])]
        if moves:
            self.release(node)
        node.start = start
        node.room += moves
        node.length = kept
        return 0

    cdef Py_ssize_t gather_star(self, index_t pivot, short current_pass) noexcept nogil:
        """Take the pivot out, and list its neighbours from the lightest up."""
        cdef Vertex* node = &self.vertices[pivot]
        cdef Vertex* neighbour
        cdef Arc* arcs = &self.pool[node.start]
        cdef Py_ssize_t k, live = 0, count = 0
        self.is_gone[pivot] = True
        for k in range(node.length):
            arcs[live] = arcs[k]
            prefetch(&self.vertices[head_of(arcs[k])])
            live += not self.is_gone[head_of(arcs[k])]
        for k in range(live):
            neighbour = &self.vertices[head_of(arcs[k])]
            neighbour.degree -= 1
            if neighbour.place:
                self.tail[neighbour.place - 1] += weight_of(arcs[k])
                continue
            prefetch(&self.pool[neighbour.start] + neighbour.length)
            self.star[count] = arcs[k]
            self.tail[count] = weight_of(arcs[k])
            count += 1
            neighbour.place = <index_t>count
            neighbour.touched = current_pass
        for k in range(count):
            self.star[k] = arc(self.tail[k], head_of(self.star[k]))
            self.vertices[head_of(self.star[k])].place = 0
        self.release(node)
        sort(&self.star[0], count)
        return count

    cdef int eliminate(self, index_t vertex, short current_pass) except -1 nogil:
        cdef Py_ssize_t j, k, count = self.gather_star(vertex, current_pass)
        cdef int64_t first = self.factor.start[self.done]
        cdef double weight, excess = self.vertices[vertex].excess
        cdef double scale = self.factor.out_scale[vertex]
        cdef index_t near, far
        self.tail[count] = 0
        for k in range(count - 1, -1, -1):
            self.tail[k] = self.tail[k + 1] + weight_of(self.star[k])
        cdef double pivot = max(min(self.tail[0] + excess, 2.0 ** 1023 * 1.999), SMALLEST)
        cdef double inverse_pivot = 1 / (pivot * scale * scale)
        if first + count > self.factor.later.shape[0]:
            with gil:
                self.factor.reserve(3 * (first + count) // 2)
        for k in range(count):
            near, weight = head_of(self.star[k]), weight_of(self.star[k])
            self.factor.later[first + k] = near
            self.factor.share[first + k] = (
                weight * (scale * self.factor.out_scale[near]) * inverse_pivot
            )
            if excess > 0:
                self.vertices[near].excess += max(weight, excess) / pivot * min(weight, excess)
            if count <= EXACT_DEGREE:
                for j in range(k + 1, count):
                    far = head_of(self.star[j])
                    self.attach(near, arc(weight * (weight_of(self.star[j]) / pivot), far))
                    self.attach(far, arc(weight * (weight_of(self.star[j]) / pivot), near))
            elif k + 1 < count:
                far = head_of(self.star[self.draw(k + 1, count)])
                weight *= self.tail[k + 1] / pivot
                self.attach(near, arc(weight, far))
                self.attach(far, arc(weight, near))
        self.factor.inverse_pivot[self.done] = inverse_pivot
        self.factor.ground_share[self.done] = excess / pivot
        self.factor.root[self.done] = <index_t>(1 - exponent_of(scale))
        self.factor.step[vertex] = <index_t>self.done
        self.done += 1
        self.factor.start[self.done] = first + count
        return 0

    cdef inline Py_ssize_t draw(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """A place in the star from `first` on, with a chance in proportion to its weight."""
        cdef Py_ssize_t half, count = end - first
        self.random = self.random * 6364136223846793005ULL + 1442695040888963407ULL
        cdef double mark = self.tail[first] * (<int64_t>(self.random >> 11) * 2.0 ** -53)
        while count > 1:
            half = count // 2
            first += half if self.tail[first + half] > mark else 0
            count -= half
        return first

    cdef index_t degree_limit(self, const index_t* left, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t counts[DEGREES_COUNTED]
        cdef Py_ssize_t k, below = 0
        cdef double mean = 0
        memset(counts, 0, sizeof(counts))
        for k in range(count):
            counts[min(self.vertices[left[k]].degree, DEGREES_COUNTED - 1)] += 1
            mean += self.vertices[left[k]].degree
        for k in range(DEGREES_COUNTED - 1):
            below += counts[k]
            if below >= SHARE_OF_A_PASS * count:
                return <index_t>k
        return <index_t>(mean / count + 1)


cdef SampledFactor sample(Window window, WorkMeter meter):
    """Each pass takes vertices of low degree that are not neighbours, in the window's order.

    That is nearly as good as least degree, and both this and the sweeps then stream through memory.
    """
    cdef Sampler sampler = Sampler(window)
    cdef SampledFactor factor = sampler.factor
    cdef index_t[::1] left = np.arange(window.size, dtype=np.int32)
    cdef Py_ssize_t k, kept, count = window.size
    cdef index_t limit
    cdef short current_pass = 0
    cdef Vertex* node
    with nogil:
        sampler.load(window, window.graph)
        while count:
            current_pass = current_pass % 30_000 + 1
            limit, kept = sampler.degree_limit(&left[0], count), 0
            for k in range(count):
                node = &sampler.vertices[left[k]]
                if node.degree <= limit and node.touched != current_pass:
                    meter.tick(20 * node.degree)
                    sampler.eliminate(left[k], current_pass)
                else:
                    left[kept] = left[k]
                    kept += 1
            count = kept
        for k in range(factor.start[factor.size]):
            factor.later[k] = factor.step[factor.later[k]]
    return factor
