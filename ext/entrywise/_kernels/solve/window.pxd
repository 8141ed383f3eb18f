from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.proof.adjacency cimport Graph, prefetch
from entrywise._kernels.solve.state cimport DecayState


cdef class Triangle:
    # CSR rows of weights (which are minus the entries of A), and LOOK_AHEAD spare indices.
    cdef index_t[::1] indptr
    cdef index_t[::1] indices
    cdef double[::1] weights


cdef class Window:
    cdef DecayState state
    cdef Graph graph
    # An executor with a thread that copies half of the rows, or None.
    cdef public object helper
    # The active set H, sources first and then outwards. A rule fills it through `admit`.
    cdef index_t[::1] members
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t entries
    # By vertex: the level that the rule expects there, if it has a good guess. Otherwise None.
    cdef const double[::1] expected
    # Many edges join vertices so far apart in the window that each read of x misses the cache.
    cdef bint scattered

    # All that follows is set by `extract`, which may reallocate it.
    # Row i is divided by 2^row_exponent(diagonal_i), and x by 2^unit.
    cdef int64_t unit
    cdef int64_t heaviest
    cdef bint precise
    cdef Triangle lower
    cdef Triangle upper
    # For each entry w_ij of `upper`, w_ji / diagonal_j. Not set in a symmetric system.
    cdef float[::1] return_share
    cdef double[::1] diagonal
    # The row sum in the window: the true excess plus the weights that leave H.
    cdef double[::1] excess
    cdef double[::1] own_excess
    # The weight towards unsolved vertices outside H. The rim is where it is positive.
    cdef double[::1] outflow
    # b plus the flux from frozen vertices, and b alone.
    cdef double[::1] rhs
    cdef double[::1] own_rhs
    cdef double[::1] x
    # Second halves of double-doubles, used when `precise`.
    cdef double[::1] excess_low
    cdef double[::1] rhs_low
    cdef double[::1] x_low
    # Undoes the row scaling up to a common factor, so it gives the inner product for CG.
    cdef double[::1] row_weight
    # The sum of row_weight * rhs: the flux that enters the window.
    cdef double inflow

    cdef inline void admit(self, index_t vertex) noexcept nogil:
        self.state.touch(vertex, 0)
        self.members[self.size] = vertex
        self.size += 1
        self.state.slot[vertex] = <index_t>self.size

    cdef void sort_if_large(self) noexcept nogil
    cdef int reserve(self, Py_ssize_t rows, Py_ssize_t entries) except -1
    cdef int extract(self, int64_t unit, bint precise) except -1 nogil
    cdef Py_ssize_t copy_halves(self, Py_ssize_t half, Py_ssize_t offset) except -1
    cdef void correct(self, const double* correction, double scale) noexcept nogil


cdef inline double row_product(
    Triangle triangle, Py_ssize_t i, const double* x, Py_ssize_t ahead
) noexcept nogil:
    """Also fetches the x of the entry that lies `ahead` in the triangle, unless that is 0."""
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(triangle.indptr[i], triangle.indptr[i + 1]):
        if ahead:
            prefetch(x + triangle.indices[max(k + ahead, 0)])
        total += triangle.weights[k] * x[triangle.indices[k]]
    return total


cdef inline double row_flux(Triangle triangle, Py_ssize_t i, const double* x) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(triangle.indptr[i], triangle.indptr[i + 1]):
        total += triangle.weights[k] * (x[i] - x[triangle.indices[k]])
    return total
