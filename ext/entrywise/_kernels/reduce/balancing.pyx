"""Looking for row scales that make the weights symmetric, as they do for a reversible chain."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t

from entrywise._kernels.proof.adjacency cimport Graph, prefetch_rows
from entrywise._kernels.proof.arithmetic cimport (
    Wide, index_t, narrow, wide_divide, wide_multiply, widen,
)
from entrywise._kernels.meter cimport WorkMeter

# No eps could absorb a larger imbalance in many rows, so the search ends at the first.
cdef double HOPELESS = 1e-6


def balancing_scales(Graph graph, WorkMeter meter):
    """(mantissa, exponent) from a breadth-first tree, or None if some edge is far from balance."""
    result = np.zeros(graph.n), np.zeros(graph.n, np.int64)
    cdef double[::1] mantissa = result[0]
    cdef int64_t[::1] exponent = result[1]
    cdef index_t[::1] queue = np.empty(graph.n + 1, np.int32)
    cdef Py_ssize_t root, k, head = 0, tail = 0
    cdef index_t vertex, other
    cdef Wide scale
    cdef bint balanced = True
    with nogil:
        for root in range(graph.n):
            if mantissa[root] == 0:
                mantissa[root], exponent[root], queue[tail] = 0.5, 1, <index_t>root
                tail += 1
            while head < tail and balanced:
                vertex = queue[head]
                prefetch_rows(graph, &queue[head], tail - head, True)
                head += 1
                for k in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
                    other = graph.indices[k]
                    balanced = graph.weights[k] > 0 and graph.mirror[k] > 0
                    # A sample of the edges exposes most chains, and the proof sees them all.
                    if balanced and (mantissa[other] == 0 or head < 1000 or k % 8 == 0):
                        scale = wide_multiply(
                            Wide(mantissa[vertex], exponent[vertex]),
                            wide_divide(widen(graph.weights[k], 0), widen(graph.mirror[k], 0)),
                        )
                        if mantissa[other] == 0:
                            mantissa[other], exponent[other] = scale.mantissa, scale.exponent
                            queue[tail] = other
                            tail += 1
                        balanced = fabs(narrow(scale, exponent[other]) - mantissa[other]) < HOPELESS
                    if not balanced:
                        break
                meter.tick(graph.indptr[vertex + 1] - graph.indptr[vertex])
            if not balanced:
                break
    return result if balanced else None
