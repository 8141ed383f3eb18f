"""Scaling row i by a positive mantissa[i] * 2^exponent[i], to get nearly symmetric weights."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from entrywise._kernels.proof.adjacency cimport Graph
from entrywise._kernels.proof.arithmetic cimport Wide, narrow, wide_multiply, widen


def imbalance(Graph graph, const double[::1] mantissa, const int64_t[::1] exponent):
    """The sum over the rows of the largest relative gap between a scaled weight and its mirror.

    Each gap is relative to the smaller of the two, and is off by up to four roundoffs.
    """
    cdef Py_ssize_t i, j, k
    cdef Wide own, other
    cdef double worst, mirror, total = 0
    with nogil:
        for i in range(graph.n):
            worst = 0 if mantissa[i] > 0 else INFINITY
            for k in range(graph.indptr[i], graph.indptr[i + 1]):
                j = graph.indices[k]
                own = wide_multiply(widen(graph.weights[k], exponent[i]), Wide(mantissa[i], 0))
                other = wide_multiply(widen(graph.mirror[k], exponent[j]), Wide(mantissa[j], 0))
                mirror = narrow(other, own.exponent)
                if not 0.5 * own.mantissa < mirror < 2 * own.mantissa:
                    worst = INFINITY
                    break
                worst = max(worst, fabs(mirror - own.mantissa) / min(mirror, own.mantissa))
            total += worst
    return total


def scaled_weights(Graph graph, const double[::1] mantissa, const int64_t[::1] exponent):
    """Each edge gets the scaled weight from its lower end, or 0 or infinity if out of range."""
    result = np.empty(graph.weights.shape[0])
    cdef double[::1] weights = result
    cdef Py_ssize_t i, k, lower
    cdef double weight
    with nogil:
        for i in range(graph.n):
            for k in range(graph.indptr[i], graph.indptr[i + 1]):
                lower = min(i, graph.indices[k])
                weight = graph.weights[k] if lower == i else graph.mirror[k]
                weights[k] = narrow(
                    wide_multiply(widen(weight, exponent[lower]), Wide(mantissa[lower], 0)), 0
                )
    return result
