from libc.stdint cimport uint8_t

from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.solve.window cimport Triangle


cdef enum:
    # Rows are padded to the longest in their group, unless that is over WIDEST.
    GROUP = 8
    WIDEST = 6
    RAGGED = 255


cdef class PackedTriangle:
    # The rows of `triangle` in the order of a sweep, each times a factor, and without zeros.
    cdef Triangle triangle
    cdef index_t[::1] indices
    cdef double[::1] weights
    # By group: the entries of each row, or RAGGED if `lengths` has them by row.
    cdef uint8_t[::1] widths
    cdef index_t[::1] lengths

    cdef int pack(
        self, Triangle triangle, Py_ssize_t size, const double* factors, bint is_upper,
        bint may_pad, bint has_zeros,
    ) except -1 nogil
