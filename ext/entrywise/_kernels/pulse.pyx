"""How a kernel that runs without the GIL notices Ctrl-C and reports its progress."""

from cpython.exc cimport PyErr_CheckSignals

# Some tens of milliseconds.
cdef int64_t WORK_BETWEEN_BEATS = 4_000_000


cdef class Pulse:
    """Counts work, and now and then calls `listener(pulse)`, which may raise to stop the kernel."""

    def __init__(self, listener=None):
        self.listener = listener
        self.next_beat = WORK_BETWEEN_BEATS

    cdef int beat_with_gil(self) except -1 nogil:
        with gil:
            self.beat()
        return 0

    def beat(self):
        self.next_beat = self.work + WORK_BETWEEN_BEATS
        PyErr_CheckSignals()
        if self.listener is not None:
            self.listener(self)

    def count(self, int64_t work):
        self.tick(work)
