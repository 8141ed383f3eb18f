from libc.stdint cimport int64_t


cdef class WorkMeter:
    # Roughly the matrix entries visited so far.
    cdef readonly int64_t work
    cdef int64_t next_beat
    cdef public Py_ssize_t solved
    cdef public Py_ssize_t rounds
    cdef object listener
    cdef public object check

    cdef inline int tick(self, int64_t work) except -1 nogil:
        self.work += work
        return self.beat_with_gil() if self.work >= self.next_beat else 0

    cdef int beat_with_gil(self) except -1 nogil
