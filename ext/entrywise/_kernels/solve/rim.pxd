from libc.stdint cimport int64_t

from entrywise._kernels.proof.adjacency cimport Graph
from entrywise._kernels.proof.arithmetic cimport Wide, index_t
from entrywise._kernels.solve.norm_tree cimport NormTree
from entrywise._kernels.solve.ring cimport Ring


ctypedef struct Edge:
    # The entry `entry` of the row at `place` leads to `vertex`, which has not been admitted. The
    # x of that vertex is at least `share` times the x at that place.
    double share
    index_t vertex
    index_t place
    index_t entry


ctypedef struct Intake:
    # The rows that were admitted together, and their rows and entries without and with padding.
    Py_ssize_t rows
    int64_t size
    int64_t padded_size
    # Of their excess over their diagonal.
    double least_share
    double mean_share


cdef class Rim:
    cdef Graph graph
    cdef Ring ring
    # By vertex: its place in the ring, or ZERO before it is admitted.
    cdef index_t[::1] places
    # In the order of their rows. From `weighed` on, a share is not yet over its diagonal.
    cdef Edge[::1] edges
    cdef Py_ssize_t count
    cdef Py_ssize_t weighed
    # Leaf i is b_i / diagonal_i, until vertex i is admitted.
    cdef NormTree sources
    cdef double lowest_source
    cdef const double[::1] b_mantissa
    cdef const int64_t[::1] b_exponent
    cdef index_t[::1] batch
    # The ring is full, or doubles cannot hold a flux. Nothing more may be admitted or relaxed.
    cdef bint is_stuck

    cdef double level(self) noexcept nogil
    cdef Intake admit(self, double level) noexcept nogil
    cdef Py_ssize_t first_open_place(self) noexcept nogil
    cdef Wide rescale(self, int64_t unit) noexcept nogil
