from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.window cimport Window


cdef class SampledFactor:
    # M = S L D L' S, where S holds powers of two near the roots of the diagonal. With that, one
    # set of multipliers stays in range for both sweeps, whatever the weights span.
    cdef Py_ssize_t size
    # By place in the window: its step, 1 / S, and what takes a scaled row to S L D L'.
    cdef index_t[::1] step
    cdef double[::1] out_scale
    cdef double[::1] in_scale
    # By step: the later steps that it refers to, and their multipliers.
    cdef int64_t[::1] start
    cdef index_t[::1] later
    cdef double[::1] share
    cdef double[::1] inverse_pivot
    # By step: the exponent of S, and the share of the pivot that is excess.
    cdef index_t[::1] root
    cdef double[::1] ground_share
    # The vector in transit, by step, and its low part where flux has to cancel exactly.
    cdef double[::1] work
    cdef double[::1] work_low

    cdef int reserve(self, int64_t entries) except -1
    cdef void forward(self) noexcept nogil
    cdef void forward_precisely(self) noexcept nogil
    cdef void backward(self) noexcept nogil


cdef SampledFactor sample(Window window, WorkMeter meter)
