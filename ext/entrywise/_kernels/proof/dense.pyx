"""Small dense solves in wide numbers. Each operation rounds once."""

from libc.math cimport INFINITY

from entrywise._kernels.proof.arithmetic cimport wide_add, wide_divide, wide_multiply, widen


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
