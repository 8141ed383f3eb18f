"""Linear algebra on wide numbers: small dense solves, and products. Each operation rounds once."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport (
    index_t, wide_add, wide_divide, wide_multiply, widen,
)


cdef double solve_dense(
    Wide* weights, Wide* excess, Wide* x, Py_ssize_t size, bint transposed
) noexcept nogil:
    """Turn b into x by elimination without a subtraction. The diagonal of `weights` is not read.

    Returns the roundoffs that bound the error, or infinity if the system is singular.
    """
    cdef Py_ssize_t i, j, k, rows, columns, down = 1 if transposed else size
    cdef Py_ssize_t across = size if transposed else 1
    cdef Wide pivot, share
    cdef double roundings = 0
    for k in range(size):
        pivot, rows, columns = excess[k], 0, 0
        for j in range(k + 1, size):
            if weights[k * size + j].mantissa != 0:
                pivot = wide_add(pivot, weights[k * size + j])
                columns += 1
        if not pivot.mantissa > 0:
            return INFINITY
        weights[k * size + k] = pivot
        x[k] = wide_divide(x[k], pivot)
        for i in range(k + 1, size):
            if weights[i * down + k * across].mantissa != 0:
                x[i] = wide_add(x[i], wide_multiply(weights[i * down + k * across], x[k]))
            if weights[i * size + k].mantissa != 0:
                rows += 1
                share = wide_divide(weights[i * size + k], pivot)
                excess[i] = wide_add(excess[i], wide_multiply(share, excess[k]))
                for j in range(k + 1, size):
                    if weights[k * size + j].mantissa != 0:
                        weights[i * size + j] = wide_add(
                            weights[i * size + j], wide_multiply(share, weights[k * size + j])
                        )
        # The rows that changed, by the lemma; the step forward; and the step back.
        roundings += 2 * rows * (columns + 3) + (columns + 3) + (columns + max(rows, columns) + 3)
    for k in range(size - 1, -1, -1):
        share = widen(0, 0)
        for j in range(k + 1, size):
            if weights[k * down + j * across].mantissa != 0:
                share = wide_add(share, wide_multiply(weights[k * down + j * across], x[j]))
        x[k] = wide_add(x[k], wide_divide(share, weights[k * size + k]))
    return roundings


cdef interleaved(parts):
    return np.stack([np.ravel(parts[0]), np.ravel(parts[1]).view(np.float64)], axis=1)


def solve_small(weights, excess, b, bint transposed):
    """x and its roundoffs. Each argument is (mantissa, exponent), and `weights` is square."""
    cdef double[:, ::1] square = interleaved(weights), sums = interleaved(excess)
    cdef double[:, ::1] x = interleaved(b)
    if square.shape[0] != x.shape[0] * x.shape[0] or sums.shape[0] != x.shape[0] or not x.shape[0]:
        raise ValueError("the shapes do not match")
    roundings = solve_dense(
        <Wide*>&square[0, 0], <Wide*>&sums[0, 0], <Wide*>&x[0, 0], x.shape[0], transposed
    )
    return (np.array(x[:, 0]), np.array(x[:, 1]).view(np.int64)), roundings


def sparse_product(matrix, x):
    """CSR rows times a wide vector. A row's sum of t nonnegative terms has t roundoffs."""
    cdef const index_t[::1] indptr = matrix[0], indices = matrix[1]
    cdef const double[::1] values = matrix[2]
    cdef const double[:] mantissa = x[0]
    cdef const int64_t[:] exponent = x[1]
    cdef Py_ssize_t i, k, size = indptr.shape[0] - 1
    result = np.empty(size), np.empty(size, np.int64)
    cdef double[::1] result_mantissa = result[0]
    cdef int64_t[::1] result_exponent = result[1]
    cdef Wide total
    with nogil:
        for i in range(size):
            total = widen(0, 0)
            for k in range(indptr[i], indptr[i + 1]):
                total = wide_add(total, wide_multiply(
                    widen(values[k], 0), Wide(mantissa[indices[k]], exponent[indices[k]])
                ))
            result_mantissa[i], result_exponent[i] = total.mantissa, total.exponent
    return result


def add_multiple(total, double factor_mantissa, int64_t factor_exponent, x):
    """total + factor * x, as new arrays."""
    cdef const double[::1] mantissa = x[0]
    cdef const int64_t[::1] exponent = x[1]
    result = np.array(total[0]), np.array(total[1])
    cdef double[::1] sum_mantissa = result[0]
    cdef int64_t[::1] sum_exponent = result[1]
    cdef Py_ssize_t i
    cdef Wide value, factor = Wide(factor_mantissa, factor_exponent)
    if sum_mantissa.shape[0] != mantissa.shape[0]:
        raise ValueError("the shapes do not match")
    with nogil:
        for i in range(mantissa.shape[0]):
            value = wide_multiply(factor, Wide(mantissa[i], exponent[i]))
            value = wide_add(value, Wide(sum_mantissa[i], sum_exponent[i]))
            sum_mantissa[i], sum_exponent[i] = value.mantissa, value.exponent
    return result
