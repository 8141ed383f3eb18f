from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport exponent_of, index_t


cdef extern from *:
    """
    #if defined(__GNUC__)
    /* Without the empty statement, GCC deletes calls to functions that do nothing but prefetch. */
    static inline void entrywise_prefetch(const void* address) {
        __builtin_prefetch(address);
        __asm__ __volatile__("");
    }
    #else
    #define entrywise_prefetch(address) ((void)0)
    #endif
    """
    void prefetch "entrywise_prefetch"(const void* address) noexcept nogil


cdef enum:
    # How many entries before its use a scattered value is fetched.
    LOOK_AHEAD = 24


cdef class Graph:
    cdef readonly Py_ssize_t n
    cdef readonly bint symmetric
    # CSR without a diagonal. The pattern is symmetric, so a weight can be 0.
    cdef readonly const index_t[::1] indptr
    cdef readonly const index_t[::1] indices
    cdef readonly const double[::1] weights
    # The weight of the opposite edge: mirror[k] is w_ji where weights[k] is w_ij.
    cdef readonly const double[::1] mirror
    # excess + excess_low is the row sum of A. excess_low is None where it would be all zero.
    cdef readonly const double[::1] excess
    cdef readonly const double[::1] excess_low
    # Rounded, so only ever used as a scale.
    cdef readonly const double[::1] diagonal
    # No excess is negative.
    cdef readonly bint dominant


cdef inline int64_t row_exponent(double diagonal) noexcept nogil:
    """Rows are divided by 2 to this power, which brings the diagonal near 1 without rounding."""
    return min(exponent_of(diagonal), 1022)


cdef inline bint is_scattered(index_t first, index_t last) noexcept nogil:
    """Whether a row from this column to that one is too wide for the cache to hold its values."""
    return last - first > 50_000


cdef inline bint has_scattered_row(Graph graph, Py_ssize_t vertex) noexcept nogil:
    cdef Py_ssize_t start = graph.indptr[vertex], end = graph.indptr[vertex + 1]
    return start < end and is_scattered(graph.indices[start], graph.indices[end - 1])


cdef inline void prefetch_rows(
    Graph graph, const index_t* vertices, Py_ssize_t remaining, bint with_weights
) noexcept nogil:
    """Call at each step along a list of vertices, whose rows lie all over memory."""
    cdef index_t start, end
    if remaining > 40:
        prefetch(&graph.indptr[vertices[40]])
        start, end = graph.indptr[vertices[20]], graph.indptr[vertices[20] + 1]
        if start < end:
            prefetch(&graph.indices[start])
            prefetch(&graph.indices[end - 1])
            if with_weights:
                prefetch(&graph.weights[start])
                prefetch(&graph.weights[end - 1])


cdef inline void prefetch_neighbours(
    Graph graph, index_t vertex, const index_t* values
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
        prefetch(values + graph.indices[k])
