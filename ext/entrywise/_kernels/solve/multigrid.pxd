from entrywise._kernels.solve.preconditioners cimport Operator


cdef class Level:
    cdef Py_ssize_t size
    # The work of a cycle on this level alone.
    cdef Py_ssize_t cost
    cdef public Level coarser
    cdef double[::1] rhs
    cdef double[::1] x

    cdef void cycle(self) noexcept nogil


cdef class Multigrid(Operator):
    cdef Level finest
