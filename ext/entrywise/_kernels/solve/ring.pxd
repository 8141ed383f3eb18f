from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport Wide, index_t


cdef enum:
    # The rows of a slice, which are stored side by side and relaxed at once.
    LANES = 8
    # The entries of a page. No slice may have more.
    PAGE = 4096
    # Two places whose x never changes. A padding entry, or an edge across the rim, refers to the
    # first. An entry that refers to the second is a term of the right-hand side.
    ZERO = 0
    ONE = 1
    FIRST_PLACE = 2 * LANES


ctypedef struct Slice:
    # Entry k of the row in lane l is at start + k * LANES + l.
    index_t start
    index_t width


ctypedef struct Survey:
    # Of the rows that were relaxed: the largest residual over diagonal * x, and the least x.
    double change
    double least


cdef class Ring:
    # A row's place is its number in the order of admission. Those from `tail` to `head` are the
    # window, and those before it are frozen.
    cdef Py_ssize_t tail
    cdef Py_ssize_t head
    # By place, in units of 2^unit. Before `round_start` the unit is that in `units`, by slice.
    cdef double[::1] x
    cdef int64_t unit
    cdef Py_ssize_t round_start
    cdef int64_t[::1] units
    cdef Slice[::1] slices
    # Each weight over its row's diagonal, and the place at its other end.
    cdef double[::1] shares
    cdef index_t[::1] columns

    # The pages in use form a circle, from the newest on to the oldest.
    cdef index_t[::1] next_page
    # By page: the last place with a row on it.
    cdef index_t[::1] last_place
    cdef Py_ssize_t pages
    cdef Py_ssize_t page
    cdef Py_ssize_t used

    cdef bint add_slice(self, Py_ssize_t place, Py_ssize_t width) noexcept nogil
    cdef void relax(self, Py_ssize_t first, Py_ssize_t end, double omega) noexcept nogil
    cdef Survey survey(self, Py_ssize_t first, Py_ssize_t end, double omega) noexcept nogil
    cdef Wide rescale(self, int64_t unit) noexcept nogil
