"""V-cycles on a hierarchy, as a preconditioner for a window."""

import numpy as np

from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.solve.coarsening cimport Matrix, Rows, Sparse
from entrywise._kernels.solve.window cimport Window


cdef class Level:
    def __init__(self, Py_ssize_t size, Py_ssize_t cost):
        self.size = size
        self.cost = cost
        self.rhs, self.x = np.zeros((2, size))

    cdef void cycle(self) noexcept nogil:
        """Set x to about the solution for rhs."""


cdef class DenseLevel(Level):
    cdef const double[:, ::1] inverse

    def __init__(self, inverse):
        Level.__init__(self, len(inverse), inverse.size)
        self.inverse = inverse

    cdef void cycle(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double total
        for i in range(self.size):
            total = 0
            for k in range(self.size):
                total += self.inverse[i, k] * self.rhs[k]
            self.x[i] = total


cdef class SparseLevel(Level):
    """Gauss-Seidel forwards, the coarser level if there is one, then Gauss-Seidel backwards.

    A sweep takes the coarse vertices first. That converges faster, and leaves no residual on a
    fine vertex without a later neighbour, which so needs neither restriction nor interpolation.
    """

    # All in the order of the sweep, with the columns still numbered as x is.
    cdef index_t[::1] order
    cdef double[::1] inverse_diagonal
    cdef Rows earlier
    cdef Rows later
    # The places in the sweep of the fine vertices that have a later neighbour, and their rows.
    cdef index_t[::1] coupled
    cdef Rows prolong

    def __init__(self, Matrix matrix, const index_t[::1] is_coarse, Rows prolong):
        cdef Py_ssize_t entries = matrix.entries
        Level.__init__(self, matrix.size, 2 * entries + 4 * matrix.size)
        self.order = np.empty(self.size, np.int32)
        self.inverse_diagonal = np.empty(self.size)
        self.earlier, self.later = Rows(self.size, entries), Rows(self.size, entries)
        cdef index_t[::1] place = np.empty(self.size, np.int32)
        cdef Py_ssize_t coarse_size = np.count_nonzero(is_coarse)
        with nogil:
            self.arrange(&is_coarse[0], coarse_size, &place[0])
            self.split_rows(matrix, &place[0])
        if prolong is not None:
            self.keep_coupled(prolong, coarse_size)

    cdef void arrange(
        self, const index_t* is_coarse, Py_ssize_t coarse_size, index_t* place
    ) noexcept nogil:
        cdef Py_ssize_t i, seen = 0
        for i in range(self.size):
            place[i] = <index_t>(seen if is_coarse[i] else coarse_size + i - seen)
            self.order[place[i]] = <index_t>i
            seen += is_coarse[i]

    cdef void split_rows(self, Matrix matrix, const index_t* place) noexcept nogil:
        cdef Sparse rows = matrix.view, earlier = self.earlier.view, later = self.later.view
        cdef Py_ssize_t i, k, row, before = 0, after = 0
        cdef bint is_earlier
        for row in range(self.size):
            i = self.order[row]
            self.inverse_diagonal[row] = 1 / matrix.diagonal[i]
            for k in range(rows.indptr[i], rows.indptr[i + 1]):
                earlier.indices[before] = later.indices[after] = rows.indices[k]
                earlier.data[before] = later.data[after] = rows.data[k]
                is_earlier = place[rows.indices[k]] < row
                before += is_earlier
                after += not is_earlier
            earlier.indptr[row + 1] = <index_t>before
            later.indptr[row + 1] = <index_t>after

    cdef int keep_coupled(self, Rows prolong, Py_ssize_t coarse_size) except -1:
        cdef Py_ssize_t i, k, m, count = 0
        widths = np.diff(self.later.indptr[coarse_size:])
        self.coupled = (coarse_size + np.flatnonzero(widths)).astype(np.int32)
        self.prolong = Rows(self.coupled.shape[0], prolong.entries)
        cdef Sparse rows = prolong.view, out = self.prolong.view
        for m in range(self.prolong.size):
            i = self.order[self.coupled[m]]
            for k in range(rows.indptr[i], rows.indptr[i + 1]):
                out.indices[count] = rows.indices[k]
                out.data[count] = rows.data[k]
                count += 1
            out.indptr[m + 1] = <index_t>count
        self.cost += 2 * count
        return 0

    cdef void cycle(self) noexcept nogil:
        cdef Sparse earlier = self.earlier.view, later = self.later.view
        cdef const index_t* order = &self.order[0]
        cdef const double* inverse_diagonal = &self.inverse_diagonal[0]
        cdef const double* rhs = &self.rhs[0]
        cdef double* x = &self.x[0]
        cdef Py_ssize_t i, row
        for row in range(self.size):
            i = order[row]
            x[i] = add_row(rhs[i], earlier, row, x) * inverse_diagonal[row]
        if self.coarser is not None:
            self.correct()
        for row in range(self.size - 1, -1, -1):
            i = order[row]
            x[i] = add_row(add_row(rhs[i], earlier, row, x), later, row, x) * inverse_diagonal[row]

    cdef void correct(self) noexcept nogil:
        cdef Sparse later = self.later.view, prolong = self.prolong.view
        cdef double* x = &self.x[0]
        cdef double* coarse_rhs = &self.coarser.rhs[0]
        cdef const double* coarse_x = &self.coarser.x[0]
        cdef Py_ssize_t i, k, row
        cdef double residual
        # The sweep left just the later neighbours' share of the residual.
        for row in range(self.coarser.size):
            coarse_rhs[row] = add_row(0, later, row, x)
        for row in range(self.prolong.size):
            residual = add_row(0, later, self.coupled[row], x)
            for k in range(prolong.indptr[row], prolong.indptr[row + 1]):
                coarse_rhs[prolong.indices[k]] += prolong.data[k] * residual
        self.coarser.cycle()
        for row in range(self.coarser.size):
            x[self.order[row]] += coarse_x[row]
        for row in range(self.prolong.size):
            i = self.order[self.coupled[row]]
            x[i] = add_row(x[i], prolong, row, coarse_x)


cdef inline double add_row(
    double total, Sparse rows, Py_ssize_t row, const double* x
) noexcept nogil:
    cdef Py_ssize_t k = rows.indptr[row], end = rows.indptr[row + 1]
    # In pairs: the compiler's own vector loop costs more than these short rows repay.
    while k + 1 < end:
        total += rows.data[k] * x[rows.indices[k]] + rows.data[k + 1] * x[rows.indices[k + 1]]
        k += 2
    if k < end:
        total += rows.data[k] * x[rows.indices[k]]
    return total


cdef class Multigrid(Operator):
    """The window's matrix, preconditioned by a hierarchy built on `window_matrix(window)`."""

    def __init__(self, Window window, Level finest not None):
        Operator.__init__(self, window)
        self.finest = finest
        self.metric = &window.row_weight[0]
        self.cost = window.entries
        while finest is not None:
            self.cost += finest.cost
            finest = finest.coarser

    cdef double* precondition(self, double* residual) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* rhs = &self.finest.rhs[0]
        for i in range(self.window.size):
            rhs[i] = residual[i] * self.metric[i]
        self.finest.cycle()
        return &self.finest.x[0]
