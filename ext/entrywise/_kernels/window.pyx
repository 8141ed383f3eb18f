"""The system on the active set H, copied out of the graph and scaled to fit plain doubles."""

import numpy as np

from entrywise._kernels.arithmetic cimport (
    Pair, Wide, narrow, pair, pair_add, pair_multiply, pair_scale, power_of_two, widen,
)
from entrywise._kernels.graph cimport (
    LOOK_AHEAD, prefetch, prefetch_neighbours, prefetch_rows, row_exponent,
)
from entrywise._kernels.ledger cimport HAS_B, HAS_ESTIMATE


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
    def __init__(self, Ledger ledger):
        self.ledger = ledger
        self.graph = ledger.graph
        self.members = np.empty(self.graph.n + 1, np.int32)
        self.reserve(1, 1)

    cdef int reserve(self, Py_ssize_t rows, Py_ssize_t entries) except -1:
        self.lower = Triangle(rows, entries)
        self.upper = Triangle(rows, entries)
        self.return_share = np.empty(0 if self.graph.symmetric else entries + 1, np.float32)
        (self.diagonal, self.excess, self.own_excess, self.leak, self.rhs, self.own_rhs, self.x,
         self.row_weight, self.excess_low, self.rhs_low, self.x_low) = np.empty((11, rows))
        return 0

    cdef int extract(self, int64_t unit, bint precise) except -1 nogil:
        cdef Py_ssize_t i, k, below = 0, above = 0, far = 0
        cdef index_t vertex, other, slot
        cdef int64_t exponent, heaviest = -1100
        cdef double scale, weight, leak
        cdef Pair excess, rhs
        cdef Wide wide
        cdef bint has_low = self.graph.excess_low is not None
        self.unit = unit
        self.precise = precise
        self.entries = 0
        for i in range(self.size):
            vertex = self.members[i]
            self.entries += self.graph.indptr[vertex + 1] - self.graph.indptr[vertex]
            heaviest = max(heaviest, row_exponent(self.graph.diagonal[vertex]))
        # The pattern is symmetric, so each triangle gets at most half of the entries.
        if self.size > self.x.shape[0] or self.entries // 2 >= self.lower.weights.shape[0]:
            with gil:
                self.reserve(min(2 * self.size, self.graph.n),
                             min(self.entries, self.graph.indices.shape[0] // 2))

        self.inflow = 0
        for i in range(self.size):
            vertex = self.members[i]
            prefetch_rows(self.graph, &self.members[i], self.size - i, True)
            if i + 12 < self.size:
                other = self.members[i + 12]
                prefetch(&self.graph.diagonal[other])
                prefetch(&self.graph.excess[other])
                prefetch(&self.ledger.x[other])
                prefetch(&self.ledger.slot[other])
                prefetch_neighbours(self.graph, self.members[i + 3], &self.ledger.slot[0])
            exponent = row_exponent(self.graph.diagonal[vertex])
            scale = power_of_two(-exponent)
            self.diagonal[i] = self.graph.diagonal[vertex] * scale
            self.row_weight[i] = power_of_two(max(exponent - heaviest, -600))
            self.own_excess[i] = self.graph.excess[vertex] * scale
            self.own_rhs[i] = self.x[i] = 0
            if self.ledger.flags[vertex] & HAS_B:
                self.own_rhs[i] = narrow(self.ledger.b[vertex], unit + exponent)
            if self.ledger.flags[vertex] & HAS_ESTIMATE:
                self.x[i] = narrow(self.ledger.x[vertex], unit)
            excess = pair(self.own_excess[i], 0)
            if precise and has_low:
                excess.low = self.graph.excess_low[vertex] * scale
            rhs = pair(self.own_rhs[i], 0)
            leak = 0
            for k in range(self.graph.indptr[vertex], self.graph.indptr[vertex + 1]):
                other = self.graph.indices[k]
                slot = self.ledger.slot[other]
                weight = self.graph.weights[k] * scale
                if slot > i:
                    self.upper.indices[above] = slot - 1
                    self.upper.weights[above] = weight
                    if not self.graph.symmetric:
                        self.return_share[above] = <float>(
                            self.graph.mirror[k] / self.graph.diagonal[other]
                        )
                    above += 1
                elif slot > 0:
                    self.lower.indices[below] = slot - 1
                    self.lower.weights[below] = weight
                    below += 1
                    far += i - slot > 50_000
                elif slot == 0:
                    excess = pair_add(excess, pair(weight, 0))
                    # An edge in either direction puts the vertex on the rim.
                    leak += max(weight, 1e-300)
                elif self.graph.weights[k] > 0:
                    excess = pair_add(excess, pair(weight, 0))
                    # The scaled weight can underflow just where the frozen value overflows.
                    wide = widen(self.graph.weights[k], self.ledger.x[other].exponent)
                    weight = power_of_two(wide.exponent - unit - exponent)
                    if precise:
                        rhs = pair_add(rhs, pair_scale(pair_multiply(
                            pair(self.ledger.x[other].mantissa, self.ledger.x_low[other]),
                            pair(wide.mantissa, 0),
                        ), weight))
                    else:
                        rhs.high += self.ledger.x[other].mantissa * wide.mantissa * weight
            self.lower.indptr[i + 1] = <index_t>below
            self.upper.indptr[i + 1] = <index_t>above
            self.excess[i] = excess.high
            self.leak[i] = leak
            self.rhs[i] = rhs.high
            self.inflow += rhs.high * self.row_weight[i]
            if precise:
                self.excess_low[i] = excess.low
                self.rhs_low[i] = rhs.low
                self.x_low[i] = 0
        self.scattered = 4 * far > below
        return 0

    cdef void correct(self, const double* correction) noexcept nogil:
        cdef Py_ssize_t i
        cdef Pair total
        if self.precise:
            for i in range(self.size):
                total = pair_add(pair(self.x[i], self.x_low[i]), pair(correction[i], 0))
                self.x[i] = total.high
                self.x_low[i] = total.low
        else:
            for i in range(self.size):
                self.x[i] += correction[i]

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
