"""The symbolic phase: what elimination in a given order will cost, found in near-linear time."""

import numpy as np

# A step joins the front before it if that stores no more zeros than this share, or this count.
cdef double PADDING_SHARE = 0.1
cdef int64_t PADDING_COUNT = 3
# What a front and each entry of it cost besides their products, in flops. Only balance needs it.
cdef double FRONT_COST = 4000
cdef double ENTRY_COST = 30
# More subtrees for each thread even out the load, but leave more of the top to one thread.
cdef double SUBTREES_EACH = 3
# Under this share of the largest, a subtree is not worth handing over.
cdef double LEAST_SUBTREE = 0.002


cdef class SymbolicFactor:
    def __init__(self, Graph graph, order, WorkMeter meter):
        """Without an order, the matrix is taken as dense, which needs no analysis."""
        cdef index_t[::1] parent = np.empty(graph.n, np.int32), count = np.empty(graph.n, np.int32)
        cdef index_t k, n = <index_t>graph.n
        self.graph = graph
        self.rows = None
        self.order = np.arange(n, dtype=np.int32) if order is None else np.array(order, np.int32)
        self.step = np.full(n, -1, np.int32)
        if self.order.shape[0] != n:
            raise ValueError("the order is no permutation of the vertices")
        for k in range(n):
            if not 0 <= self.order[k] < n or self.step[self.order[k]] >= 0:
                raise ValueError("the order is no permutation of the vertices")
            self.step[self.order[k]] = k
            parent[k] = k + 1 if k + 1 < n else -1
            count[k] = n - k
        if order is not None:
            self.find_tree(parent, meter)
            self.postorder(parent)
            self.count_rows(parent, count, meter)
        self.merge_fronts(parent, count)
        if self.fronts == 1:
            self.row_start = np.array([0, n], np.int64)
            self.rows = np.arange(n, dtype=np.int32)

    cdef int find_tree(self, index_t[::1] parent, WorkMeter meter) except -1:
        """The elimination tree: a step's parent is the first later step that its row refers to."""
        cdef index_t[::1] shortcut = np.empty(self.graph.n, np.int32)
        cdef index_t i, j, above, vertex
        cdef Py_ssize_t k
        with nogil:
            for i in range(self.graph.n):
                parent[i] = shortcut[i] = -1
                vertex = self.order[i]
                for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                    j = self.step[self.graph.indices[k]]
                    while 0 <= j < i:
                        above = shortcut[j]
                        shortcut[j] = i
                        if above < 0:
                            parent[j] = i
                        j = above
                if i % 4096 == 4095:
                    meter.tick(1 << 16)
        return 0

    cdef int postorder(self, index_t[::1] parent) except -1:
        """Renumber the steps so that every subtree is contiguous. The fill stays the same."""
        cdef Py_ssize_t n = self.graph.n
        cdef index_t[::1] span = np.ones(n, np.int32), renamed = np.empty(n, np.int32)
        cdef index_t[::1] old_parent = np.array(parent), old_order = np.array(self.order)
        cdef index_t i, free_for_roots = <index_t>n
        with nogil:
            for i in range(n):
                if parent[i] >= 0:
                    span[parent[i]] += span[i]
            # From the top down. Once a step is placed, span holds the end of its unused range.
            for i in range(n - 1, -1, -1):
                if old_parent[i] < 0:
                    renamed[i] = free_for_roots - 1
                    free_for_roots -= span[i]
                else:
                    renamed[i] = span[old_parent[i]] - 1
                    span[old_parent[i]] -= span[i]
                span[i] = renamed[i]
                parent[renamed[i]] = renamed[old_parent[i]] if old_parent[i] >= 0 else -1
                self.order[renamed[i]] = old_order[i]
                self.step[old_order[i]] = renamed[i]
        return 0

    cdef int count_rows(
        self, const index_t[::1] parent, index_t[::1] count, WorkMeter meter
    ) except -1:
        """The length of each row of the factor with its pivot, after Gilbert, Ng and Peyton.

        Step i appears in the rows of a subtree that is spanned by its earlier neighbours. Marking
        +1 at each of them, -1 where two successive ones meet and -1 above i makes the sum over
        any step's descendants 1 inside that subtree and 0 outside.
        """
        cdef Py_ssize_t k, n = self.graph.n
        cdef index_t[::1] latest = np.full(n, -1, np.int32), link = np.arange(n, dtype=np.int32)
        cdef index_t i, j, meeting, vertex
        with nogil:
            count[:] = 0
            for j in range(n):
                count[j] += latest[j] < 0
                vertex = self.order[j]
                for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                    i = self.step[self.graph.indices[k]]
                    if i < j:
                        continue
                    count[j] += 1
                    meeting = latest[i]
                    latest[i] = j
                    if meeting >= 0:
                        while link[meeting] != meeting:
                            link[meeting] = link[link[meeting]]
                            meeting = link[meeting]
                        count[meeting] -= 1
                if parent[j] >= 0:
                    link[j] = parent[j]
                    count[parent[j]] -= 1
                if j % 4096 == 4095:
                    meter.tick(1 << 16)
            for j in range(n):
                if parent[j] >= 0:
                    count[parent[j]] += count[j]
        return 0

    cdef int merge_fronts(self, const index_t[::1] parent, const index_t[::1] count) except -1:
        """Group the steps into dense fronts, and add up what those cost."""
        cdef Py_ssize_t f, n = self.graph.n
        cdef index_t[::1] front_of = np.empty(n, np.int32)
        cdef int64_t[::1] children_entries = np.zeros(n, np.int64)
        cdef int64_t j, width = 0, needed = 0, stored, rest, waiting = 0
        self.first = np.empty(n + 1, np.int32)
        self.size, self.parent = np.empty((2, n), np.int32)
        with nogil:
            for j in range(n):
                stored = triangle(width + count[j]) - triangle(count[j] - 1)
                if j == 0 or parent[j - 1] != j or (
                    stored - needed - count[j] > max(PADDING_COUNT, PADDING_SHARE * stored)
                ):
                    self.first[self.fronts] = <index_t>j
                    self.fronts += 1
                    width = needed = 0
                self.size[self.fronts - 1] = <index_t>width + count[j]
                front_of[j] = <index_t>self.fronts - 1
                width += 1
                needed += count[j]
            self.first[self.fronts] = <index_t>n
            for f in range(self.fronts):
                j = self.first[f + 1] - 1
                rest = count[j] - 1
                self.entries += triangle(self.size[f]) - triangle(rest)
                self.row_entries += self.size[f]
                self.work += sum_of_squares(self.size[f]) - sum_of_squares(rest)
                self.largest_front = max(self.largest_front, self.size[f])
                waiting += triangle(rest) - children_entries[f]
                self.stack_entries = max(self.stack_entries, waiting)
                self.parent[f] = front_of[parent[j]] if parent[j] >= 0 else -1
                if parent[j] >= 0:
                    children_entries[self.parent[f]] += triangle(rest)
        return 0

    def subtrees(self, Py_ssize_t parts):
        """Whole subtrees for each of some threads, as ascending ranges (first, end) of fronts."""
        cdef double[::1] cost = np.zeros(self.fronts)
        cdef index_t[::1] lowest = np.arange(self.fronts, dtype=np.int32)
        cdef Py_ssize_t f, above, part
        cdef double size, most = 0
        for f in range(self.fronts):
            size, above = self.size[f], self.parent[f]
            cost[f] += FRONT_COST + size * size * (ENTRY_COST + self.first[f + 1] - self.first[f])
            if above >= 0:
                cost[above] += cost[f]
                lowest[above] = min(lowest[above], lowest[f])
            else:
                most += cost[f] / (SUBTREES_EACH * parts)
        # Neighbours are joined, so that a forest of many small trees gives few ranges.
        found = []
        for f in range(self.fronts):
            if cost[f] <= most and (self.parent[f] < 0 or cost[self.parent[f]] > most):
                last = found[len(found) - 1] if found else None
                if last and last[2] == lowest[f] and last[0] + cost[f] <= most:
                    last[0], last[2] = last[0] + cost[f], f + 1
                else:
                    found.append([cost[f], lowest[f], f + 1])
        loads, shares = [0.0] * parts, [[] for _ in range(parts)]
        for load, first, end in sorted(found, reverse=True):
            if load >= most * LEAST_SUBTREE:
                part = loads.index(min(loads))
                loads[part] += load
                shares[part].append((first, end))
        return [sorted(share) for share in shares if share]

    def list_rows(self, WorkMeter meter):
        """Find each front's rows. This is the one part whose size follows the fill."""
        if self.rows is not None:
            return
        starts = np.zeros(self.fronts + 1, np.int64)
        np.cumsum(self.size[:self.fronts], out=starts[1:])
        cdef int64_t[::1] end = starts.copy()
        cdef index_t[::1] rows = np.empty(self.row_entries, np.int32)
        cdef index_t[::1] front_of = np.empty(self.graph.n, np.int32)
        cdef index_t[::1] last_row = np.empty(self.fronts, np.int32)
        cdef Py_ssize_t f, k, below
        cdef index_t i, j, vertex
        with nogil:
            for f in range(self.fronts):
                for i in range(self.first[f], self.first[f + 1]):
                    front_of[i] = <index_t>f
                    last_row[f] = rows[end[f]] = i
                    end[f] += 1
                    vertex = self.order[i]
                    for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                        j = self.step[self.graph.indices[k]]
                        below = front_of[j] if j < i else f
                        while last_row[below] != i:
                            last_row[below] = rows[end[below]] = i
                            end[below] += 1
                            below = self.parent[below]
                meter.tick(4 * self.size[f])
        # Solvers share plans, and another may be reading its rows by now.
        if self.rows is None:
            self.row_start = starts
            self.rows = rows


cdef inline double sum_of_squares(double count) noexcept nogil:
    return count * (count + 1) * (2 * count + 1) / 6
