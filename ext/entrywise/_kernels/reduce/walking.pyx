"""Surveys of a directed graph that guide its solve. No bound rests on them."""

import numpy as np

from libc.math cimport fabs

from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.meter cimport WorkMeter

# Vertices under this share of the most visits are dropped, which speeds up the later sweeps.
cdef double NEGLIGIBLE = 1e-13
# Walks have settled when doubling the sweeps changes their spread by less than this share.
cdef double SETTLED = 0.05
cdef int LEAST_SWEEPS = 16
cdef int MOST_SWEEPS = 8192


def stages(const index_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order,
           const index_t[::1] starts, const index_t[::1] label, Py_ssize_t largest):
    """The earliest stage for each block, if odd stages take those over `largest` all at once."""
    result = np.empty(starts.shape[0] - 1, np.int32)
    cdef index_t[::1] stage = result
    cdef Py_ssize_t block, i, k
    cdef index_t earliest
    with nogil:
        for block in range(stage.shape[0]):
            earliest = 0
            for i in range(starts[block], starts[block + 1]):
                for k in range(indptr[order[i]], indptr[order[i] + 1]):
                    if label[indices[k]] != block:
                        earliest = max(earliest, (stage[label[indices[k]]] + 1) & ~1)
            stage[block] = earliest + (starts[block + 1] - starts[block] > largest)
    return result


def visits(inward, const double[::1] diagonal, double most_passes, WorkMeter meter):
    """Roughly how often walks from everywhere enter each vertex, once they have settled.

    `inward` lists the weights into each vertex. Gauss-Seidel sweeps run forth and back, for at most
    the work of so many passes over the matrix.
    """
    cdef const index_t[::1] indptr = inward[0], tails = inward[1]
    cdef const double[::1] weights = inward[2]
    cdef Py_ssize_t i, k, step, kept, size = diagonal.shape[0]
    cdef float[::1] shares = np.empty(weights.shape[0], np.float32)
    cdef index_t[::1] active = np.arange(size, dtype=np.int32)
    cdef double[::1] count = np.ones(size)
    cdef double total, most, spread = 0, work = 0, budget = most_passes * (size + weights.shape[0])
    cdef int sweep
    with nogil:
        for k in range(weights.shape[0]):
            total = weights[k] / diagonal[tails[k]]
            shares[k] = <float>total if total > 1e-37 else 0
        for sweep in range(1, MOST_SWEEPS + 1):
            most = 0
            for step in range(size):
                i, total = active[step if sweep & 1 else size - 1 - step], 1e-100
                for k in range(indptr[i], indptr[i + 1]):
                    total += shares[k] * count[tails[k]]
                count[i] = total
                most = max(most, total)
                work += 1 + indptr[i + 1] - indptr[i]
            meter.tick(4 * size)
            if sweep % 4:
                continue
            total, kept = 0, 0
            for step in range(size):
                i = active[kept] = active[step]
                count[i] = count[i] / most if count[i] > NEGLIGIBLE * most else 0
                kept += count[i] > 0
                total += count[i]
            size = kept
            if work > budget or sweep >= LEAST_SWEEPS and is_power_of_two(sweep) and (
                fabs(total - spread) < SETTLED * total
            ):
                break
            spread = total if is_power_of_two(sweep) else spread
    return np.asarray(count)


cdef inline bint is_power_of_two(int value) noexcept nogil:
    return value & (value - 1) == 0
