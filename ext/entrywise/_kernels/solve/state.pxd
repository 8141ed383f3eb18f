from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport Wide, exponent_of, index_t, power_of_two, widen
from entrywise._kernels.proof.adjacency cimport Graph, prefetch
from entrywise._kernels.solve.norm_tree cimport NormTree


# Facts about a vertex, in one byte, which spare a read of the larger arrays.
cdef enum:
    TOUCHED = 1
    HAS_B = 2
    IS_SOURCE = 4
    HAS_ESTIMATE = 8


cdef class DecayState:
    cdef readonly Graph graph
    # 1 + the place in the window, or -1 - the place in `frozen`, or 0 for any other vertex.
    cdef index_t[::1] slot
    # Valid where HAS_B.
    cdef Wide[::1] b
    # The answer at a frozen vertex, or else the last estimate. Valid where HAS_ESTIMATE.
    cdef double[::1] mantissa
    cdef int64_t[::1] exponent
    # The second half of a double-double answer, on the scale of its mantissa.
    cdef double[::1] x_low
    # The level that the last window measured at a vertex. Valid where HAS_ESTIMATE.
    cdef double[::1] level
    # What turns a flux into a potential: the diagonal, or else a conductance to ground.
    cdef const double[::1] conductance
    # Leaf i is (b_i + the flux from frozen neighbours) / conductance_i, a first guess at x_i.
    cdef NormTree sources
    cdef index_t[::1] frozen
    cdef readonly Py_ssize_t frozen_count
    # The level of the largest entry that was frozen before the first round.
    cdef double adopted_level
    cdef unsigned char[::1] flags
    # The vertices that `reset` has to clean.
    cdef index_t[::1] touched
    cdef Py_ssize_t touched_count

    cdef inline void touch(self, index_t vertex, unsigned char flags) noexcept nogil:
        if not self.flags[vertex]:
            self.touched[self.touched_count] = vertex
            self.touched_count += 1
        self.flags[vertex] |= TOUCHED | flags

    cdef inline Wide x(self, index_t vertex) noexcept nogil:
        return Wide(self.mantissa[vertex], self.exponent[vertex])

    cdef inline void set_x(self, index_t vertex, Wide x) noexcept nogil:
        self.mantissa[vertex], self.exponent[vertex] = x.mantissa, x.exponent

    cdef inline void fetch_x(self, index_t vertex) noexcept nogil:
        prefetch(&self.mantissa[vertex])
        prefetch(&self.exponent[vertex])

    cdef inline void estimate(
        self, index_t vertex, double x, double low, int64_t unit, bint precise
    ) noexcept nogil:
        self.set_x(vertex, widen(x, unit))
        if precise:
            self.x_low[vertex] = low * power_of_two(-exponent_of(x))
        self.flags[vertex] &= ~HAS_ESTIMATE
        self.flags[vertex] |= HAS_ESTIMATE if x > 0 else 0

    cdef void freeze(self, index_t vertex) noexcept nogil
    cdef void push_flux(self, index_t vertex) noexcept nogil
