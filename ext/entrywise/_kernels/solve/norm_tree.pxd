from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport Wide, index_t


cdef class NormTree:
    # Tier 0 holds the leaves and tier `height` the root. Tier t starts at node start[t].
    cdef int height
    cdef int64_t start[12]
    cdef Wide[::1] sums
    # These two leave out the leaves. A peak is the level of the largest leaf below a node.
    cdef double[::1] peaks
    cdef unsigned char[::1] is_stale
    # The stale nodes of one tier, by their place in it.
    cdef index_t[::1] stale
    cdef Py_ssize_t stale_count

    cdef void add(self, index_t leaf, Wide amount) noexcept nogil
    cdef void clear(self, index_t leaf) noexcept nogil
    cdef void mark_parent(self, int tier, index_t place) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef Wide total(self) noexcept nogil
    cdef double peak(self) noexcept nogil
    cdef double peak_of(self, int64_t node) noexcept nogil
    cdef index_t* collect(self, double level, index_t* out) noexcept nogil
    cdef index_t* collect_below(
        self, int tier, int64_t place, double level, index_t* out
    ) noexcept nogil
