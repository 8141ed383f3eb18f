from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport Wide
from entrywise._kernels.meter cimport WorkMeter


cdef enum:
    # The most pivots whose updates are applied together.
    PANEL = 48
    # Small enough to stay on one thread in OpenBLAS, whose threads crawl on a busy machine.
    TILE_ROWS = 64
    TILE_COLUMNS = 80


ctypedef struct Block:
    # target[i, j] += sum over k < depth of left[k, i] * right[k, j], for top <= i < bottom and
    # i <= j < size. All three have rows of length `size`. The target's lower triangle is scratch.
    Py_ssize_t depth
    Py_ssize_t top
    Py_ssize_t bottom
    Py_ssize_t size


ctypedef struct Rows:
    # A matrix whose entry [i, j] is values[i * stride + j].
    double* values
    Py_ssize_t stride


cdef class ScaledPanel:
    # Column j holds the wide numbers divided by 2^unit[j]. Those far under it are left out.
    cdef double[::1] values
    cdef int64_t[::1] unit
    cdef unsigned char[::1] left_out

    cdef void fill(
        self, const Wide* panel, const int64_t* shifts, Block block, Py_ssize_t end
    ) noexcept nogil


cdef int add_product(
    double* target, double* left, double* right, Block block, WorkMeter meter
) except -1 nogil

cdef int add_wide_product(
    Wide* target, const Wide* left, const Wide* right, Block block,
    ScaledPanel scaled_left, ScaledPanel scaled_right, WorkMeter meter,
) except -1 nogil

cdef void add_rows_product(
    Rows target, Rows left, bint left_transposed, Rows right,
    Py_ssize_t rows, Py_ssize_t depth, Py_ssize_t columns,
) noexcept nogil


cdef inline void add_multiple(
    double* target, double share, const double* source, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        target[j] += share * source[j]
