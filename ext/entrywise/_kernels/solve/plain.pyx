"""A Krylov method on the whole graph as it is stored, which stops by the residual of each row."""

import numpy as np

cimport cython
from libc.math cimport fabs

from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.solve.krylov cimport Goal, iterate
from entrywise._kernels.solve.preconditioners cimport Operator

cdef enum:
    # Sums are kept by ranges of this many rows, so that they do not depend on who takes which.
    ROWS = 2048
    # A row costs about as much as this many entries.
    ROW_COST = 8

# A residual that has to fall further belongs to an x that spans too many digits.
cdef double GREATEST_REDUCTION = 1e-45
# The last rows, as at the end of a long path, get only a quarter of the products.
cdef double STRAGGLING_SHARE = 0.01


def solve_plainly(rows, diagonal, bint symmetric, b, of_x, floor, int limit, pool, WorkMeter meter):
    """x or None, and the products taken. Residuals over the diagonal end under of_x * x + floor."""
    cdef JacobiOperator jacobi = JacobiOperator(rows, diagonal, symmetric, pool, meter)
    cdef RowGoal goal = RowGoal(of_x, floor, limit)
    cdef double[:, ::1] vectors = np.empty((3 if symmetric else 5, jacobi.size))
    cdef double[::1] x = np.empty(jacobi.size)
    np.asarray(vectors)[0] = b
    with nogil:
        iterate(jacobi, goal, vectors, &x[0], meter)
    if jacobi.failure is not None:
        raise jacobi.failure
    is_done = goal.unfinished(&vectors[0, 0], &x[0]) == 0
    return np.asarray(x) if is_done else None, goal.count


@cython.final
cdef class RowGoal(Goal):
    cdef const double[::1] of_x
    cdef const double[::1] floor
    cdef int straggling

    def __init__(self, of_x, floor, int limit):
        self.of_x, self.floor = of_x, floor
        self.reduction, self.limit = GREATEST_REDUCTION, limit

    cdef Py_ssize_t unfinished(self, const double* residual, const double* x) noexcept nogil:
        """The count stops where they are more than stragglers."""
        cdef Py_ssize_t i, count = 0, n = self.of_x.shape[0]
        cdef Py_ssize_t most = <Py_ssize_t>(STRAGGLING_SHARE * n)
        for i in range(n):
            count += not fabs(residual[i]) <= self.of_x[i] * x[i] + self.floor[i]
            if count > most:
                break
        return count

    cdef bint ends(
        self, double reached, const double* residual, const double* solution
    ) noexcept nogil:
        cdef Py_ssize_t count = self.unfinished(residual, solution)
        self.straggling += count <= STRAGGLING_SHARE * self.of_x.shape[0]
        if count == 0 or 4 * self.straggling > self.limit:
            return True
        return Goal.ends(self, reached, residual, solution)


@cython.final
cdef class JacobiOperator(Operator):
    """The matrix with each row over its diagonal entry."""

    cdef const index_t[::1] indptr
    cdef const index_t[::1] indices
    cdef const double[::1] weights
    cdef const double[::1] diagonal
    cdef double[::1] norm_weights
    cdef double[::1] sums
    cdef const double* vector
    cdef double* product
    # The threads or None, the first range of each, and what they raised.
    cdef object pool
    cdef list cuts
    cdef WorkMeter meter
    cdef object failure

    def __init__(self, rows, diagonal, bint symmetric, pool, WorkMeter meter):
        self.indptr, self.indices, self.weights = rows
        self.diagonal, self.symmetric, self.pool, self.meter = diagonal, symmetric, pool, meter
        self.size = len(diagonal)
        self.cost = self.size + self.weights.shape[0]
        self.norm_weights = diagonal / diagonal.max() if symmetric else np.ones(self.size)
        self.metric = &self.norm_weights[0]
        self.sums = np.zeros((self.size + ROWS - 1) // ROWS)
        if pool is not None:
            costs = rows[0][:self.size:ROWS] + <double>(ROW_COST * ROWS) * np.arange(len(self.sums))
            shares = np.arange(pool.size) * costs.max() / pool.size
            self.cuts = [*np.searchsorted(costs, shares).tolist(), len(self.sums)]

    cdef double multiply(self, const double* vector, double* product) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        self.vector, self.product = vector, product
        if self.pool is None:
            self.multiply_ranges(0, self.sums.shape[0])
        else:
            with gil:
                self.multiply_in_threads()
        for i in range(self.sums.shape[0]):
            total += self.sums[i]
        return total

    cdef void multiply_in_threads(self) noexcept:
        try:
            self.pool.run(self.multiply_part, self.pool.size, self.meter)
        except BaseException as error:
            # A product that is not a number ends the iteration.
            self.failure = error
            self.product[0] = self.sums[0] = np.nan

    def multiply_part(self, Py_ssize_t part, meter):
        cdef Py_ssize_t first = self.cuts[part], end = self.cuts[part + 1]
        with nogil:
            self.multiply_ranges(first, end)

    cdef void multiply_ranges(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef const index_t* indptr = &self.indptr[0]
        cdef const index_t* indices = &self.indices[0]
        cdef const double* weights = &self.weights[0]
        cdef const double* vector = self.vector
        cdef double* product = self.product
        cdef Py_ssize_t part, i, k
        cdef double total, inflow
        for part in range(first, end):
            total = 0
            for i in range(part * ROWS, min((part + 1) * ROWS, self.size)):
                inflow = 0
                for k in range(indptr[i], indptr[i + 1]):
                    inflow += weights[k] * vector[indices[k]]
                product[i] = vector[i] - inflow / self.diagonal[i]
                total += self.metric[i] * vector[i] * product[i]
            self.sums[part] = total
