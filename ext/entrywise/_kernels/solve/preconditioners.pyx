"""Preconditioned forms of a window's matrix, for the Krylov methods to iterate on."""

import numpy as np

from entrywise._kernels.proof.adjacency cimport LOOK_AHEAD, prefetch
from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.solve.packed cimport GROUP, RAGGED
from entrywise._kernels.solve.window cimport row_flux, row_product

# The share of the fill that is dropped. The rest moves to the diagonal, which keeps the row
# sums. That pays on symmetric systems; on directed graphs much of it does harm.
cdef double SYMMETRIC_DROP = 0.002
cdef double DIRECTED_DROP = 0.3


cdef class Operator:
    """The window's matrix as it is."""

    def __init__(self, Window window):
        self.window = window
        self.symmetric = window.graph.symmetric

    cdef void enter(self, double* rhs) noexcept nogil:
        """Turn a right-hand side of the window into one of this operator."""

    cdef void leave(self, double* solution) noexcept nogil:
        """Turn a solution of this operator into one of the window."""

    cdef double multiply(self, const double* vector, double* product) noexcept nogil:
        """Apply the operator; return the inner product of `vector` and `product`."""
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.window.size):
            product[i] = (
                self.window.excess[i] * vector[i]
                + row_flux(self.window.lower, i, vector) + row_flux(self.window.upper, i, vector)
            )
            total += self.metric[i] * vector[i] * product[i]
        return total

    cdef double* precondition(self, double* residual) noexcept nogil:
        """The result is valid until the next call, and may be `residual` itself."""
        return residual


cdef class IncompleteFactor(Operator):
    """(P - U)^-1 A (P - L)^-1 P, for A = D - L - U and the pivots P of an elimination without fill.

    The elimination runs from the rim towards the sources, so it is exact on a tree, and the
    last sweep of a solve runs downhill. As A = (P - U) + (P - L) - (2 P - D), the two sweeps
    give the product with A for free (Eisenstat's trick).
    """

    def __init__(self, Window window):
        Operator.__init__(self, window)
        self.scratch = np.empty(0)
        self.lower, self.upper = PackedTriangle(), PackedTriangle()

    cdef int factorize(self) except -1 nogil:
        cdef Py_ssize_t i, j, k
        cdef double ground, onward, pivot, weight, back
        cdef double dropped = SYMMETRIC_DROP if self.window.graph.symmetric else DIRECTED_DROP
        if not self.window.graph.dominant:
            # Only without any move are the pivots of every M-matrix sure to be positive.
            dropped = 1
        if self.scratch.shape[0] < self.window.size:
            with gil:
                self.inverse_pivot, self.pivot_weight, self.remainder, self.scratch = np.empty(
                    (4, self.window.x.shape[0])
                )
        for i in range(self.window.size - 1, -1, -1):
            ground = self.window.excess[i]
            onward = 0
            for k in range(self.window.lower.indptr[i], self.window.lower.indptr[i + 1]):
                onward += self.window.lower.weights[k]
            # Of the flux into an eliminated j, scratch[j] would be lost if none returned to i.
            for k in range(self.window.upper.indptr[i], self.window.upper.indptr[i + 1]):
                j = self.window.upper.indices[k]
                weight = self.window.upper.weights[k]
                if self.window.graph.symmetric:
                    back = weight * self.window.row_weight[i] / self.pivot_weight[j]
                else:
                    back = self.window.return_share[k] * (2 - self.remainder[j])
                ground += weight * (self.scratch[j] - dropped * back)
            pivot = ground + onward
            if not pivot > 1e-12 * self.window.diagonal[i]:
                pivot = self.window.diagonal[i]
                ground = pivot - onward
            self.inverse_pivot[i] = 1 / pivot
            self.scratch[i] = (ground + dropped * onward) * self.inverse_pivot[i]
            self.remainder[i] = 2 - self.window.diagonal[i] * self.inverse_pivot[i]
            self.pivot_weight[i] = pivot * self.window.row_weight[i]
        cdef bint may_pad = not self.window.scattered, one_way = not self.symmetric
        cdef const double* factors = &self.inverse_pivot[0]
        self.lower.pack(self.window.lower, self.window.size, factors, False, may_pad, one_way)
        self.upper.pack(self.window.upper, self.window.size, factors, True, may_pad, one_way)
        self.metric = &self.pivot_weight[0]
        self.cost = self.window.entries + 4 * self.window.size
        return 0

    cdef void enter(self, double* rhs) noexcept nogil:
        cdef Py_ssize_t i, ahead = LOOK_AHEAD * self.window.scattered
        for i in range(self.window.size - 1, -1, -1):
            rhs[i] += row_product(self.window.upper, i, rhs, -ahead)
            rhs[i] *= self.inverse_pivot[i]

    cdef void leave(self, double* solution) noexcept nogil:
        cdef Py_ssize_t i, ahead = LOOK_AHEAD * self.window.scattered
        for i in range(self.window.size):
            solution[i] += (
                row_product(self.window.lower, i, solution, ahead) * self.inverse_pivot[i]
            )

    cdef double multiply(self, const double* vector, double* product) noexcept nogil:
        cdef Sweep state = Sweep(
            NULL, NULL, vector, product, &self.scratch[0], &self.remainder[0], self.metric, 0
        )
        # Padding reads these, which may hold anything.
        product[0] = self.scratch[self.window.size - 1] = 0
        sweep(self.lower, &state, self.window.size, self.window.scattered, False)
        sweep(self.upper, &state, self.window.size, self.window.scattered, True)
        return state.total


ctypedef struct Sweep:
    # The entries of the next row.
    const index_t* indices
    const double* weights
    const double* vector
    double* product
    double* uphill
    const double* remainder
    const double* metric
    double total


cdef inline void sweep(
    PackedTriangle packed, Sweep* state, Py_ssize_t size, bint scattered, bint is_upper
) noexcept nogil:
    cdef Py_ssize_t group, step, i, width
    state.indices, state.weights = &packed.indices[0], &packed.weights[0]
    for group in range((size + GROUP - 1) // GROUP):
        i = size - 1 - group * GROUP if is_upper else group * GROUP
        width = packed.widths[group]
        # With a constant width, the compiler unrolls the rows.
        if width == 2:
            sweep_group(state, i, 2, is_upper)
        elif width == 3:
            sweep_group(state, i, 3, is_upper)
        elif width != RAGGED:
            sweep_group(state, i, width, is_upper)
        else:
            for step in range(group * GROUP, min((group + 1) * GROUP, size)):
                i = size - 1 - step if is_upper else step
                sweep_row(state, i, packed.lengths[i], scattered, is_upper)


cdef inline void sweep_group(
    Sweep* state, Py_ssize_t first, Py_ssize_t width, bint is_upper
) noexcept nogil:
    cdef Py_ssize_t step
    for step in range(GROUP):
        sweep_row(state, first - step if is_upper else first + step, width, False, is_upper)


cdef inline void sweep_row(
    Sweep* state, Py_ssize_t i, Py_ssize_t width, bint scattered, bint is_upper
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double* x = state.uphill if is_upper else state.product
    cdef double total = state.vector[i]
    if is_upper:
        total -= state.remainder[i] * state.product[i]
    for k in range(width):
        if scattered:
            prefetch(x + state.indices[k + LOOK_AHEAD])
        total += state.weights[k] * x[state.indices[k]]
    state.indices += width
    state.weights += width
    x[i] = total
    if is_upper:
        total += state.product[i]
        state.product[i] = total
        state.total += state.metric[i] * state.vector[i] * total
