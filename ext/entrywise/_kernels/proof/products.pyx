"""Products of dense nonnegative blocks through BLAS, for doubles and for wide numbers.

Each entry of the target ends up within a relative (depth + 2) u, where u = 2^-53.
"""

import numpy as np

from scipy.linalg.cython_blas cimport dgemm

from entrywise._kernels.proof.arithmetic cimport power_of_two, wide_add, wide_multiply, widen

cdef enum:
    # A scaled number under 2^-KEPT is left out, so that no product underflows. What a sum lacks
    # then is under PANEL * 2^-KEPT, which is less than a roundoff of anything over 2^-SAFE.
    KEPT = 500
    SAFE = 430

cdef int64_t NOTHING = -(<int64_t>1 << 60)


cdef inline void multiply_tile(
    double* tile, int stride, double keep, double* left, double* right, int rows, int columns,
    Block block,
) noexcept nogil:
    cdef int depth = <int>block.depth, size = <int>block.size
    cdef double one = 1
    dgemm("N", "T", &columns, &rows, &depth, &one, right, &size, left, &size, &keep, tile, &stride)


cdef int add_product(
    double* target, double* left, double* right, Block block, WorkMeter meter
) except -1 nogil:
    cdef Py_ssize_t j, i = block.top
    cdef int rows, columns
    while i < block.bottom:
        rows = <int>min(block.bottom - i, TILE_ROWS)
        j = i
        while j < block.size:
            columns = <int>min(block.size - j, TILE_COLUMNS)
            multiply_tile(target + i * block.size + j, <int>block.size, 1, left + i, right + j,
                          rows, columns, block)
            j += columns
        meter.tick(rows * (block.size - i) * block.depth // 32)
        i += rows
    return 0


cdef void add_rows_product(
    Rows target, Rows left, bint left_transposed, Rows right,
    Py_ssize_t rows, Py_ssize_t depth, Py_ssize_t columns,
) noexcept nogil:
    """target += left @ right, in tiles of no more work than those of a panel."""
    cdef Py_ssize_t j, k, i = 0
    cdef int height, length, width
    cdef int target_stride = <int>target.stride, left_stride = <int>left.stride
    cdef int right_stride = <int>right.stride
    cdef double one = 1
    cdef char layout = b"T" if left_transposed else b"N"
    while i < rows:
        height, j = <int>min(rows - i, TILE_ROWS), 0
        while j < columns:
            width, k = <int>min(columns - j, TILE_COLUMNS), 0
            while k < depth:
                length = <int>min(depth - k, TILE_ROWS * TILE_COLUMNS * PANEL // (height * width))
                dgemm("N", &layout, &width, &height, &length, &one,
                      right.values + k * right.stride + j, &right_stride,
                      left.values + (k * left.stride + i if left_transposed
                                     else i * left.stride + k), &left_stride,
                      &one, target.values + i * target.stride + j, &target_stride)
                k += length
            j += width
        i += height


cdef class ScaledPanel:
    def __init__(self, Py_ssize_t size):
        self.values = np.empty(PANEL * size)
        self.unit = np.empty(size, np.int64)
        self.left_out = np.empty(size, np.uint8)

    cdef void fill(
        self, const Wide* panel, const int64_t* shifts, Block block, Py_ssize_t end
    ) noexcept nogil:
        """Take the columns from block.top to `end`, with row k times 2^shifts[k]."""
        cdef Py_ssize_t j, k
        cdef int64_t gap
        cdef Wide value
        self.unit[block.top:end] = NOTHING
        self.left_out[block.top:end] = False
        for k in range(block.depth):
            for j in range(block.top, end):
                value = panel[k * block.size + j]
                if value.mantissa != 0:
                    self.unit[j] = max(self.unit[j], value.exponent + shifts[k])
        for k in range(block.depth):
            for j in range(block.top, end):
                value = panel[k * block.size + j]
                gap = min(value.exponent + shifts[k] - self.unit[j], 0)
                self.values[k * block.size + j] = (
                    value.mantissa * power_of_two(gap) if gap > -KEPT else 0
                )
                self.left_out[j] |= gap <= -KEPT and value.mantissa != 0


cdef int add_wide_product(
    Wide* target, const Wide* left, const Wide* right, Block block,
    ScaledPanel scaled_left, ScaledPanel scaled_right, WorkMeter meter,
) except -1 nogil:
    """Multiply as doubles, and redo just the entries for which the range was not enough."""
    cdef double tile[TILE_ROWS * TILE_COLUMNS]
    cdef int64_t ups[PANEL]
    cdef int64_t downs[PANEL]
    cdef Py_ssize_t i, j, k, first, top = block.top, redone
    cdef int rows, columns
    cdef int64_t unit
    cdef Wide total
    if block.top >= block.bottom:
        return 0
    # Moving each row's scale from one factor to the other narrows the columns' ranges.
    for k in range(block.depth):
        unit = NOTHING
        for j in range(block.top, block.size):
            if right[k * block.size + j].mantissa != 0:
                unit = max(unit, right[k * block.size + j].exponent)
        ups[k] = unit if unit != NOTHING else 0
        downs[k] = -ups[k]
    scaled_left.fill(left, ups, block, block.bottom)
    scaled_right.fill(right, downs, block, block.size)

    while top < block.bottom:
        rows = <int>min(block.bottom - top, TILE_ROWS)
        first = top
        while first < block.size:
            columns = <int>min(block.size - first, TILE_COLUMNS)
            multiply_tile(tile, TILE_COLUMNS, 0, &scaled_left.values[top],
                          &scaled_right.values[first], rows, columns, block)
            redone = 0
            for i in range(top, top + rows):
                for j in range(max(first, i + 1), first + columns):
                    unit = scaled_left.unit[i] + scaled_right.unit[j]
                    total = wide_add(
                        target[i * block.size + j],
                        widen(tile[(i - top) * TILE_COLUMNS + j - first], unit),
                    )
                    if (scaled_left.left_out[i] or scaled_right.left_out[j]) and (
                        total.mantissa == 0 or total.exponent <= unit - SAFE
                    ):
                        total = target[i * block.size + j]
                        for k in range(block.depth):
                            total = wide_add(total, wide_multiply(
                                left[k * block.size + i], right[k * block.size + j]
                            ))
                        redone += 1
                    target[i * block.size + j] = total
            meter.tick(2 * rows * columns + redone * block.depth)
            first += columns
        top += rows
    return 0
