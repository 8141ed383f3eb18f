"""The system on the active set H, copied out of the graph and scaled to fit plain doubles."""

from concurrent.futures import wait

import numpy as np

from libc.string cimport memmove

from entrywise._kernels.proof.arithmetic cimport (
    Pair, Wide, narrow, pair, pair_add, pair_multiply, pair_scale, power_of_two, widen,
)
from entrywise._kernels.proof.adjacency cimport (
    LOOK_AHEAD, prefetch, prefetch_neighbours, prefetch_rows, row_exponent,
)
from entrywise._kernels.solve.state cimport HAS_B, HAS_ESTIMATE

# Places further apart than this do not share the cache, so that prefetching repays its cost.
cdef Py_ssize_t FAR = 50_000
# Smaller windows fit the cache in any order.
cdef Py_ssize_t SORTED_FROM = 2000
# Room is taken for a window this many times larger. Unused pages are free, and fresh ones are slow.
cdef Py_ssize_t SPARE = 8
# Fewer entries are copied in less time than it takes to wake a second thread.
cdef Py_ssize_t WORTH_SHARING = 30_000


cdef class Triangle:
    def __init__(self, Py_ssize_t rows, Py_ssize_t entries):
        self.indptr = np.zeros(rows + 1, np.int32)
        self.indices = np.zeros(entries + LOOK_AHEAD + 1, np.int32)
        self.weights = np.empty(entries + 1)

    def arrays(self, Py_ssize_t rows):
        count = self.indptr[rows]
        return (np.array(self.weights[:count]), np.array(self.indices[:count]),
                np.array(self.indptr[:rows + 1]))


cdef class Window:
    def __init__(self, DecayState state):
        self.state = state
        self.graph = state.graph
        self.members = np.empty(self.graph.n + 1, np.int32)
        self.expected = None
        self.reserve(1, 1)

    cdef void sort_if_large(self) noexcept nogil:
        """Put the members in the graph's order, where a pass over all vertices is cheap enough."""
        cdef index_t vertex
        if self.size > max(self.graph.n // 32, 0 if self.size == self.graph.n else SORTED_FROM):
            self.size = 0
            for vertex in range(self.graph.n):
                if self.state.slot[vertex] > 0:
                    self.admit(vertex)

    cdef int reserve(self, Py_ssize_t rows, Py_ssize_t entries) except -1:
        self.lower = Triangle(rows, entries)
        self.upper = Triangle(rows, entries)
        self.return_share = np.empty(0 if self.graph.symmetric else entries + 1, np.float32)
        (self.diagonal, self.excess, self.own_excess, self.outflow, self.rhs, self.own_rhs, self.x,
         self.row_weight, self.excess_low, self.rhs_low, self.x_low) = np.empty((11, rows))
        return 0

    cdef int extract(self, int64_t unit, bint precise) except -1 nogil:
        cdef Py_ssize_t i, far, half = 0, first_entries = 0
        cdef index_t vertex
        self.unit = unit
        self.precise = precise
        self.entries = 0
        self.heaviest = -1100
        for i in range(self.size):
            if i + 24 < self.size:
                prefetch(&self.graph.indptr[self.members[i + 24]])
                prefetch(&self.graph.diagonal[self.members[i + 24]])
            if i == self.size // 2:
                half, first_entries = i, self.entries
            vertex = self.members[i]
            self.entries += self.graph.indptr[vertex + 1] - self.graph.indptr[vertex]
            self.heaviest = max(self.heaviest, row_exponent(self.graph.diagonal[vertex]))
        cdef bint is_shared = self.helper is not None and self.entries > WORTH_SHARING
        # The pattern is symmetric, so a triangle without a gap gets half of the entries.
        cdef Py_ssize_t needed = self.entries if is_shared else self.entries // 2
        if self.size > self.x.shape[0] or needed >= self.lower.weights.shape[0]:
            with gil:
                self.reserve(min(SPARE * self.size, self.graph.n),
                             min(SPARE * needed, self.graph.indices.shape[0] // (2 - is_shared)))
        if is_shared:
            with gil:
                far = self.copy_halves(half, first_entries)
        else:
            far = copy_rows(self, 0, self.size, 0)
        self.inflow = 0
        for i in range(self.size):
            self.inflow += self.rhs[i] * self.row_weight[i]
        self.scattered = 4 * far > self.lower.indptr[self.size]
        return 0

    cdef Py_ssize_t copy_halves(self, Py_ssize_t half, Py_ssize_t offset) except -1:
        """The helper writes its rows from `offset` on, and they are then moved up to the others."""
        task = self.helper.submit(self.copy_part, half, self.size, offset)
        try:
            far = self.copy_part(0, half, 0)
        finally:
            wait([task])
        if not self.graph.symmetric:
            memmove(&self.return_share[self.upper.indptr[half]], &self.return_share[offset],
                    (self.upper.indptr[self.size] - offset) * sizeof(float))
        close_gap(self.lower, half, self.size, offset)
        close_gap(self.upper, half, self.size, offset)
        return far + task.result()

    def copy_part(self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t offset):
        cdef Py_ssize_t far
        with nogil:
            far = copy_rows(self, first, end, offset)
        return far

    cdef void correct(self, const double* correction, double scale) noexcept nogil:
        cdef Py_ssize_t i
        cdef Pair total
        if self.precise:
            for i in range(self.size):
                total = pair_add(pair(self.x[i], self.x_low[i]), pair(correction[i] * scale, 0))
                self.x[i] = total.high
                self.x_low[i] = total.low
        else:
            for i in range(self.size):
                self.x[i] += correction[i] * scale

    def matrix(self):
        """The window's matrix with its rows unscaled, so symmetric when the system is."""
        from scipy.sparse import csr_array, diags_array

        shape = self.size, self.size
        matrix = diags_array(np.array(self.diagonal[:self.size]), format="csr") - (
            csr_array(self.lower.arrays(self.size), shape)
            + csr_array(self.upper.arrays(self.size), shape)
        )
        matrix.data *= np.repeat(self.row_weight[:self.size], np.diff(matrix.indptr))
        matrix.sort_indices()
        return matrix


cdef void close_gap(
    Triangle triangle, Py_ssize_t half, Py_ssize_t size, Py_ssize_t offset
) noexcept nogil:
    cdef Py_ssize_t i, start = triangle.indptr[half], count = triangle.indptr[size] - offset
    memmove(&triangle.indices[start], &triangle.indices[offset], count * sizeof(index_t))
    memmove(&triangle.weights[start], &triangle.weights[offset], count * sizeof(double))
    for i in range(half + 1, size + 1):
        triangle.indptr[i] -= <index_t>(offset - start)


cdef Py_ssize_t copy_rows(
    Window window, Py_ssize_t first, Py_ssize_t end, Py_ssize_t offset
) noexcept nogil:
    cdef Py_ssize_t i, far = 0, below = offset, above = offset
    for i in range(first, end):
        fetch_ahead(window, i)
        copy_vertex(window, i)
        far += copy_edges(window, i, below, above)
        below, above = window.lower.indptr[i + 1], window.upper.indptr[i + 1]
    return far


cdef inline void fetch_ahead(Window window, Py_ssize_t i) noexcept nogil:
    cdef index_t vertex
    prefetch_rows(window.graph, &window.members[i], window.size - i, True)
    if i + 12 < window.size:
        vertex = window.members[i + 12]
        prefetch(&window.graph.diagonal[vertex])
        prefetch(&window.graph.excess[vertex])
        window.state.fetch_x(vertex)
        prefetch(&window.state.flags[vertex])
        prefetch_neighbours(window.graph, window.members[i + 3], &window.state.slot[0])


cdef inline void copy_vertex(Window window, Py_ssize_t i) noexcept nogil:
    cdef index_t vertex = window.members[i]
    cdef int64_t exponent = row_exponent(window.graph.diagonal[vertex])
    window.diagonal[i] = window.graph.diagonal[vertex] * power_of_two(-exponent)
    window.row_weight[i] = power_of_two(max(exponent - window.heaviest, -600))
    window.own_excess[i] = window.graph.excess[vertex] * power_of_two(-exponent)
    window.own_rhs[i] = window.x[i] = 0
    if window.state.flags[vertex] & HAS_B:
        window.own_rhs[i] = narrow(window.state.b[vertex], window.unit + exponent)
    if window.state.flags[vertex] & HAS_ESTIMATE:
        window.x[i] = narrow(window.state.x(vertex), window.unit)


cdef inline Py_ssize_t copy_edges(
    Window window, Py_ssize_t i, Py_ssize_t below, Py_ssize_t above
) noexcept nogil:
    """Edges that leave the window join the excess. Returns how many others reach FAR back."""
    cdef index_t other, slot, vertex = window.members[i]
    cdef Py_ssize_t k, far = 0
    cdef int64_t exponent = row_exponent(window.graph.diagonal[vertex])
    cdef double weight, outflow = 0, scale = power_of_two(-exponent)
    cdef Pair excess = pair(window.own_excess[i], 0), rhs = pair(window.own_rhs[i], 0)
    if window.precise and window.graph.excess_low is not None:
        excess.low = window.graph.excess_low[vertex] * scale
    for k in range(window.graph.indptr[vertex], window.graph.indptr[vertex + 1]):
        other = window.graph.indices[k]
        slot = window.state.slot[other]
        weight = window.graph.weights[k] * scale
        if slot > i:
            window.upper.indices[above] = slot - 1
            window.upper.weights[above] = weight
            if not window.graph.symmetric:
                window.return_share[above] = <float>(
                    window.graph.mirror[k] / window.graph.diagonal[other]
                )
            above += 1
        elif slot > 0:
            window.lower.indices[below] = slot - 1
            window.lower.weights[below] = weight
            below += 1
            far += i - slot > FAR
        elif slot == 0:
            excess = pair_add(excess, pair(weight, 0))
            # An edge in either direction puts the vertex on the rim.
            outflow += max(weight, 1e-300)
        elif window.graph.weights[k] > 0:
            excess = pair_add(excess, pair(weight, 0))
            rhs = add_flux(window, rhs, widen(window.graph.weights[k], -exponent), other)
    window.lower.indptr[i + 1] = <index_t>below
    window.upper.indptr[i + 1] = <index_t>above
    window.excess[i] = excess.high
    window.outflow[i] = outflow
    window.rhs[i] = rhs.high
    if window.precise:
        window.excess_low[i] = excess.low
        window.rhs_low[i] = rhs.low
        window.x_low[i] = 0
    return far


cdef inline Pair add_flux(Window window, Pair rhs, Wide weight, index_t frozen) noexcept nogil:
    """The weight is wide, since it can underflow just where the frozen value overflows."""
    cdef Wide x = window.state.x(frozen)
    cdef double scale = power_of_two(weight.exponent + x.exponent - window.unit)
    if not window.precise:
        return pair(rhs.high + x.mantissa * weight.mantissa * scale, 0)
    return pair_add(rhs, pair_scale(pair_multiply(
        pair(x.mantissa, window.state.x_low[frozen]), pair(weight.mantissa, 0)
    ), scale))
