from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.proof.adjacency cimport Graph
from entrywise._kernels.meter cimport WorkMeter


cdef class SymbolicFactor:
    cdef readonly Graph graph
    # Step k eliminates vertex order[k], and step[order[k]] = k. It is a postorder of the tree.
    cdef index_t[::1] order
    cdef index_t[::1] step
    # Front f eliminates steps first[f] to first[f + 1] - 1, and has size[f] rows in all.
    cdef Py_ssize_t fronts
    cdef index_t[::1] first
    cdef index_t[::1] size
    cdef index_t[::1] parent
    # The steps of each front's rows, ascending. None until `list_rows`.
    cdef int64_t[::1] row_start
    cdef index_t[::1] rows

    # The numbers in one triangle of the factor, and the most that wait in one triangle's stack.
    cdef readonly int64_t entries
    cdef readonly int64_t stack_entries
    cdef readonly int64_t row_entries
    cdef readonly int64_t largest_front
    # The sum of the squared row lengths: about the flops for one triangle.
    cdef readonly double work

    cdef int find_tree(self, index_t[::1] parent, WorkMeter meter) except -1
    cdef int postorder(self, index_t[::1] parent) except -1
    cdef int count_rows(
        self, const index_t[::1] parent, index_t[::1] count, WorkMeter meter
    ) except -1
    cdef int merge_fronts(self, const index_t[::1] parent, const index_t[::1] count) except -1


cdef inline int64_t triangle(int64_t size) noexcept nogil:
    return size * (size + 1) // 2
