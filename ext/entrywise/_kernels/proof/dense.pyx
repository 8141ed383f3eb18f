"""Small dense solves in wide numbers. Each operation rounds once."""

from libc.math cimport INFINITY

from entrywise._kernels.proof.arithmetic cimport wide_add, wide_divide, wide_multiply, widen


cdef double factor_dense(Wide* weights, Wide* excess, Py_ssize_t size) noexcept nogil:
    """Eliminate without a subtraction. The diagonal of `weights` is not read, and gets the pivots.

    Returns the roundoffs that bound the error of a solve, or infinity if the system is singular.
    """
    cdef Py_ssize_t i, j, k, rows, columns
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
        for i in range(k + 1, size):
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
    return roundings


cdef void substitute_dense(
    const Wide* factor, Wide* x, Py_ssize_t size, bint transposed
) noexcept nogil:
    """Turn b into x."""
    cdef Py_ssize_t i, j, k, down = 1 if transposed else size, across = size if transposed else 1
    cdef Wide total
    for k in range(size):
        x[k] = wide_divide(x[k], factor[k * size + k])
        for i in range(k + 1, size):
            if factor[i * down + k * across].mantissa != 0:
                x[i] = wide_add(x[i], wide_multiply(factor[i * down + k * across], x[k]))
    for k in range(size - 1, -1, -1):
        total = widen(0, 0)
        for j in range(k + 1, size):
            if factor[k * down + j * across].mantissa != 0:
                total = wide_add(total, wide_multiply(factor[k * down + j * across], x[j]))
        x[k] = wide_add(x[k], wide_divide(total, factor[k * size + k]))


cdef double solve_dense(
    Wide* weights, Wide* excess, Wide* x, Py_ssize_t size, bint transposed
) noexcept nogil:
    """Both of the above."""
    cdef double roundings = factor_dense(weights, excess, size)
    if roundings < INFINITY:
        substitute_dense(weights, x, size, transposed)
    return roundings
