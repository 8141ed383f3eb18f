from cpython.pythread cimport PyThread_type_lock

ctypedef void (*Task)(void*) noexcept nogil


cdef class Partner:
    # Each is released to send a signal.
    cdef PyThread_type_lock started
    cdef PyThread_type_lock finished
    # NULL asks the partner to leave.
    cdef Task task
    cdef void* argument

    cdef void start(self, Task task, void* argument) noexcept nogil
    cdef void finish(self) noexcept nogil
