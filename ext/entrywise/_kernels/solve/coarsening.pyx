"""The arithmetic of a Ruge-Stüben set-up: all but the choice of the coarse vertices."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from entrywise._kernels.solve.window cimport Triangle, Window

# The share of a row's largest weight from which an edge is strong. More coarsens more slowly.
cdef double STRONG = 0.25


cdef class Rows:
    def __init__(self, Py_ssize_t size, Py_ssize_t entries):
        cdef index_t[::1] indptr
        self.size = size
        self.indptr = indptr_array = np.empty(size + 1, np.int32)
        indptr = indptr_array
        indptr[0] = 0
        self.view.indptr = &indptr[0]
        self.reserve(entries, 0)

    cdef int reserve(self, Py_ssize_t entries, Py_ssize_t kept) except -1:
        index_array, data_array = np.empty(entries + 1, np.int32), np.empty(entries + 1)
        cdef index_t[::1] indices = index_array
        cdef double[::1] data = data_array
        if kept:
            memcpy(&indices[0], self.view.indices, kept * sizeof(index_t))
            memcpy(&data[0], self.view.data, kept * sizeof(double))
        self.indices, self.data = index_array, data_array
        self.view.indices, self.view.data = &indices[0], &data[0]
        return 0

    @property
    def entries(self):
        return self.view.indptr[self.size]

    def transpose(self, Py_ssize_t columns):
        cdef Sparse rows = self.view
        cdef Rows result = Rows(columns, rows.indptr[self.size])
        cdef Sparse out = result.view
        cdef Py_ssize_t i, k, place, total = 0
        with nogil:
            for i in range(columns):
                out.indptr[i + 1] = 0
            for k in range(rows.indptr[self.size]):
                out.indptr[rows.indices[k] + 1] += 1
            # Each row's end starts at its beginning, and moves as the row fills.
            for i in range(columns):
                place = total
                total += out.indptr[i + 1]
                out.indptr[i + 1] = <index_t>place
            for i in range(self.size):
                for k in range(rows.indptr[i], rows.indptr[i + 1]):
                    place = out.indptr[rows.indices[k] + 1]
                    out.indptr[rows.indices[k] + 1] += 1
                    out.indices[place] = <index_t>i
                    out.data[place] = rows.data[k]
        return result


cdef class Matrix(Rows):
    def __init__(self, Py_ssize_t size, Py_ssize_t entries):
        Rows.__init__(self, size, entries)
        self.diagonal = np.empty(size)

    def is_dominant(self, double share):
        """Whether no row's weights add up to over `share` of its diagonal."""
        cdef Py_ssize_t i, k
        cdef double total
        for i in range(self.size):
            total = 0
            for k in range(self.view.indptr[i], self.view.indptr[i + 1]):
                total += fabs(self.view.data[k])
            if total > share * self.diagonal[i]:
                return False
        return True


def window_matrix(Window window):
    """With its rows unscaled, so symmetric when the system is."""
    cdef Py_ssize_t i, count = 0, size = window.size
    cdef Matrix matrix = Matrix(size, window.lower.indptr[size] + window.upper.indptr[size])
    with nogil:
        for i in range(size):
            count = append_row(matrix.view, count, window.lower, i, window.row_weight[i])
            count = append_row(matrix.view, count, window.upper, i, window.row_weight[i])
            matrix.view.indptr[i + 1] = <index_t>count
            matrix.diagonal[i] = window.diagonal[i] * window.row_weight[i]
    return matrix


cdef inline Py_ssize_t append_row(
    Sparse out, Py_ssize_t count, Triangle triangle, Py_ssize_t i, double scale
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(triangle.indptr[i], triangle.indptr[i + 1]):
        out.indices[count] = triangle.indices[k]
        out.data[count] = triangle.weights[k] * scale
        count += 1
    return count


def strong_edges(Matrix matrix):
    """They, and about the work of searching the rows of every vertex's strong neighbours."""
    cdef Sparse rows = matrix.view
    cdef Rows strong = Rows(matrix.size, rows.indptr[matrix.size])
    cdef Sparse out = strong.view
    cdef Py_ssize_t i, k, count = 0
    cdef double least, width, search = 0
    with nogil:
        for i in range(matrix.size):
            least = 1e-300
            for k in range(rows.indptr[i], rows.indptr[i + 1]):
                least = max(least, STRONG * rows.data[k])
            for k in range(rows.indptr[i], rows.indptr[i + 1]):
                out.indices[count] = rows.indices[k]
                out.data[count] = rows.data[k]
                count += rows.data[k] >= least
            out.indptr[i + 1] = <index_t>count
            width = count - out.indptr[i]
            search += width * width * (rows.indptr[i + 1] - rows.indptr[i])
    return strong, search


def interpolation(Matrix matrix, Rows strong, const index_t[::1] is_coarse, bint thorough):
    """Each fine vertex takes an average of its strong coarse neighbours, and of ground.

    If `thorough`, an edge to a strong fine neighbour is shared out among the coarse neighbours
    that the two have in common. Every other edge is taken to carry no flux. The weights lie in
    [0, 1] whatever the matrix.
    """
    cdef Py_ssize_t i, j, k, first, count = 0, coarse_size = 0, size = matrix.size
    cdef Sparse edges = strong.view
    cdef Rows result = Rows(size, size + edges.indptr[size])
    cdef Sparse out = result.view
    cdef index_t[::1] number = np.empty(size, np.int32)
    # Where in the result a coarse vertex last appeared.
    cdef index_t[::1] place = np.full(size, -1, np.int32)
    cdef double total, excess
    with nogil:
        for i in range(size):
            number[i] = <index_t>coarse_size
            coarse_size += is_coarse[i]
        for i in range(size):
            first = count
            if is_coarse[i]:
                out.indices[count] = number[i]
                out.data[count] = 1
                count += 1
                out.indptr[i + 1] = <index_t>count
                continue
            for k in range(edges.indptr[i], edges.indptr[i + 1]):
                j = edges.indices[k]
                if is_coarse[j]:
                    place[j] = <index_t>count
                    out.indices[count] = number[j]
                    out.data[count] = edges.data[k]
                    count += 1
            out.indptr[i + 1] = <index_t>count
            if thorough and count - first < edges.indptr[i + 1] - edges.indptr[i]:
                for k in range(edges.indptr[i], edges.indptr[i + 1]):
                    j = edges.indices[k]
                    if not is_coarse[j]:
                        share_out(edges, j, edges.data[k], &place[0], first, out.data)
            total = 0
            for k in range(first, count):
                total += out.data[k]
            excess = matrix.diagonal[i]
            for k in range(matrix.view.indptr[i], matrix.view.indptr[i + 1]):
                excess -= matrix.view.data[k]
            total += max(excess, 0.0)
            for k in range(first, count):
                out.data[k] /= total
    return result


cdef inline void share_out(
    Sparse edges, Py_ssize_t j, double weight, const index_t* place, Py_ssize_t first, double* data
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(edges.indptr[j], edges.indptr[j + 1]):
        if place[edges.indices[k]] >= first:
            total += edges.data[k]
    for k in range(edges.indptr[j], edges.indptr[j + 1]):
        if place[edges.indices[k]] >= first:
            data[place[edges.indices[k]]] += weight * (edges.data[k] / total)


ctypedef struct Row:
    double* values
    # The last row that used each column, and the columns that this one uses.
    index_t* owner
    index_t* used


cdef class Accumulator:
    """A dense row that lists where it is in use."""

    cdef Row row
    cdef object arrays

    def __init__(self, Py_ssize_t size):
        cdef double[::1] values = np.zeros(size)
        cdef index_t[::1] owner = np.full(size, -1, np.int32), used = np.empty(size + 1, np.int32)
        self.arrays = values, owner, used
        self.row = Row(&values[0], &owner[0], &used[0])


cdef inline Py_ssize_t add_entry(
    Row row, Py_ssize_t count, index_t owner, index_t j, double value
) noexcept nogil:
    # Without a branch, which would be hard to predict.
    row.used[count] = j
    count += row.owner[j] != owner
    row.owner[j] = owner
    row.values[j] += value
    return count


def galerkin(Matrix matrix, Rows prolong, Py_ssize_t size, double most_work, Py_ssize_t most):
    """P^T A P, or None if it takes too much work, has over `most` entries, or is unusable."""
    cdef Rows restriction = prolong.transpose(size)
    cdef Sparse a = matrix.view, p = prolong.view, r = restriction.view
    cdef Py_ssize_t room = min(2 * <Py_ssize_t>a.indptr[matrix.size], most)
    cdef Matrix result = Matrix(size, room)
    cdef Accumulator fine_row = Accumulator(matrix.size), coarse_row = Accumulator(size)
    cdef Row fine = fine_row.row, coarse = coarse_row.row
    cdef Py_ssize_t k, m, fine_count, coarse_count, count = 0, work = 0
    cdef index_t i, j, row
    cdef double value, total = 0
    cdef bint usable = True
    with nogil:
        for row in range(size):
            fine_count = 0
            for m in range(r.indptr[row], r.indptr[row + 1]):
                i, value = r.indices[m], r.data[m]
                fine_count = add_entry(fine, fine_count, row, i, -value * matrix.diagonal[i])
                for k in range(a.indptr[i], a.indptr[i + 1]):
                    fine_count = add_entry(fine, fine_count, row, a.indices[k], value * a.data[k])
                work += a.indptr[i + 1] - a.indptr[i]
            # The diagonal is kept off the list.
            coarse.owner[row] = row
            coarse_count = 0
            for m in range(fine_count):
                i = fine.used[m]
                value = fine.values[i]
                fine.values[i] = 0
                for k in range(p.indptr[i], p.indptr[i + 1]):
                    coarse_count = add_entry(
                        coarse, coarse_count, row, p.indices[k], value * p.data[k]
                    )
                work += p.indptr[i + 1] - p.indptr[i]
            result.diagonal[row] = -coarse.values[row]
            coarse.values[row] = 0
            usable = 1e-300 < result.diagonal[row] < INFINITY
            if not usable or work > most_work or count + coarse_count > most:
                usable = False
                break
            if count + coarse_count > room:
                room = min(2 * (count + coarse_count), most)
                with gil:
                    result.reserve(room, count)
            for m in range(coarse_count):
                j = coarse.used[m]
                result.view.indices[count] = j
                result.view.data[count] = coarse.values[j]
                total += coarse.values[j]
                coarse.values[j] = 0
                count += 1
            result.view.indptr[row + 1] = <index_t>count
    return result if usable and fabs(total) < INFINITY else None


def dense_inverse(Matrix matrix):
    """By Gauss-Jordan with partial pivoting, or None. A BLAS's bits would depend on its threads."""
    cdef Py_ssize_t i, j, k, best, size = matrix.size
    cdef double factor
    square = np.zeros((size, size))
    cdef double[:, ::1] work = square
    cdef Py_ssize_t[::1] swapped = np.empty(size, np.intp)
    for i in range(size):
        # Rounding may have made the matrix singular, or slightly worse.
        work[i, i] = 1 + 2.0**-50
        for k in range(matrix.view.indptr[i], matrix.view.indptr[i + 1]):
            work[i, matrix.view.indices[k]] = -matrix.view.data[k] / matrix.diagonal[i]
    # A column of the inverse takes the place of each column that is eliminated.
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if fabs(work[i, k]) > fabs(work[best, k]):
                best = i
        swapped[k] = best
        for j in range(size):
            work[k, j], work[best, j] = work[best, j], work[k, j]
        factor = 1 / work[k, k]
        work[k, k] = 1
        for j in range(size):
            work[k, j] *= factor
        for i in range(size):
            factor = work[i, k]
            if i != k and factor != 0:
                work[i, k] = 0
                for j in range(size):
                    work[i, j] -= factor * work[k, j]
    for k in range(size - 1, -1, -1):
        for i in range(size):
            work[i, k], work[i, swapped[k]] = work[i, swapped[k]], work[i, k]
    for i in range(size):
        for j in range(size):
            work[i, j] /= matrix.diagonal[j]
    return square if np.isfinite(square).all() and (square.diagonal() > 0).all() else None
