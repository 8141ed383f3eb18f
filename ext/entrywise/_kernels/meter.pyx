"""How a kernel that runs without the GIL notices Ctrl-C and reports its progress."""

from cpython.exc cimport PyErr_CheckSignals

# Some tens of milliseconds.
cdef int64_t WORK_BETWEEN_BEATS = 4_000_000


cdef class WorkMeter:
    """Counts work, and now and then calls `listener(meter)` and `check(meter)`, which may raise."""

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
        if self.check is not None:
            # It may run kernels of its own, whose beats must not call it again.
            check, self.check = self.check, None
            check(self)
            self.check = check

    def count(self, int64_t work):
        self.tick(work)
