"""A second thread for tasks of some microseconds, which an executor takes longer to pass on."""

cimport cython
from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock,
)

cdef extern from *:
    """
    #ifdef _WIN32
    #include <windows.h>
    #define entrywise_yield() SwitchToThread()
    #else
    #include <sched.h>
    #define entrywise_yield() sched_yield()
    #endif
    """
    void yield_processor "entrywise_yield"() noexcept nogil

# A thread looks this often for a signal, for some hundred microseconds, before it goes to sleep.
cdef int LOOKS = 1000


cdef void await_signal(PyThread_type_lock lock) noexcept nogil:
    cdef int _look
    for _look in range(LOOKS):
        if PyThread_acquire_lock(lock, NOWAIT_LOCK):
            return
        # The other thread may be waiting for this very processor.
        yield_processor()
    PyThread_acquire_lock(lock, WAIT_LOCK)


@cython.final
cdef class Partner:
    """One thread calls `serve`. Another starts and finishes one task at a time, then dismisses."""

    def __cinit__(self):
        self.started, self.finished = PyThread_allocate_lock(), PyThread_allocate_lock()
        if self.started == NULL or self.finished == NULL:
            raise MemoryError
        PyThread_acquire_lock(self.started, NOWAIT_LOCK)
        PyThread_acquire_lock(self.finished, NOWAIT_LOCK)

    def __dealloc__(self):
        if self.started != NULL:
            PyThread_free_lock(self.started)
        if self.finished != NULL:
            PyThread_free_lock(self.finished)

    def serve(self):
        with nogil:
            await_signal(self.started)
            while self.task != NULL:
                self.task(self.argument)
                PyThread_release_lock(self.finished)
                await_signal(self.started)

    def dismiss(self):
        self.start(NULL, NULL)

    cdef void start(self, Task task, void* argument) noexcept nogil:
        self.task, self.argument = task, argument
        PyThread_release_lock(self.started)

    cdef void finish(self) noexcept nogil:
        await_signal(self.finished)
