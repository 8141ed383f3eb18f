from libc.stdint cimport int64_t


cdef class Pulse:
    # Roughly the matrix entries visited so far.
    cdef readonly int64_t work
    cdef int64_t next_beat
    cdef public Py_ssize_t solved
    cdef public Py_ssize_t rounds
    cdef object listener

    cdef int tick(self, int64_t work) except -1 nogil
