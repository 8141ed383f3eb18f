"""Rigorous row-by-row bounds on b - A x and A z. docs/guarantee.md has the proof.

A vector is a tuple (mantissa, exponent, low): wide numbers, with `low` None or the second half
of a double-double mantissa. Row i is measured in units of 2^(exponent_i + row_exponent_i), so
neither the range of a vector nor that of the weights matters. Below, u = 2^-53.
"""

from functools import partial

import numpy as np

from libc.math cimport INFINITY, M_LN2, fabs, log
from libc.stdint cimport int64_t

from entrywise._kernels.proof.arithmetic cimport (
    Pair, Wide, index_t, narrow, pair, pair_add, pair_multiply, pair_scale, power_of_two, two_sum,
    widen,
)
from entrywise._kernels.proof.adjacency cimport LOOK_AHEAD, Graph, prefetch, row_exponent
from entrywise._kernels.pulse cimport Pulse

cdef double U = 2.0 ** -53
# A neighbour more than this many bits larger has its weight scaled with it, not with the row.
cdef int64_t FAR = 400
# Covers whatever underflows, or is dropped, in one term of a row.
cdef double UNDERFLOW = 2.0 ** -390


ctypedef struct Ball:
    double middle
    double radius


cdef class Vector:
    def __init__(self, parts):
        self.mantissa, self.exponent, self.low = parts


cdef inline Ball row_defect(Graph graph, Vector x, Py_ssize_t i, Wide b) noexcept nogil:
    """Enclose b - (A x)_i for a float64 x, with x_i > 0."""
    cdef int64_t gap, row = row_exponent(graph.diagonal[i])
    cdef double scale = power_of_two(-row), own = x.mantissa[i]
    cdef double source = narrow(b, x.exponent[i] + row), term = -graph.excess[i] * scale * own
    cdef double size = source + fabs(term), carry
    cdef Pair total = two_sum(source, term)
    cdef Py_ssize_t k, j, terms = graph.indptr[i + 1] - graph.indptr[i] + 2
    carry = total.low
    for k in range(graph.indptr[i], graph.indptr[i + 1]):
        j = graph.indices[min(k + LOOK_AHEAD, graph.indices.shape[0] - 1)]
        prefetch(&x.mantissa[j])
        prefetch(&x.exponent[j])
        j = graph.indices[k]
        gap = x.exponent[j] - x.exponent[i] if x.mantissa[j] != 0 else 0
        if gap <= FAR:
            term = graph.weights[k] * scale * (x.mantissa[j] * power_of_two(gap) - own)
        else:
            term = narrow(widen(graph.weights[k], gap), row) * x.mantissa[j]
        total = two_sum(total.high, term)
        carry += total.low
        size += fabs(term)
    # A term is off by 2 u (the excess counting its low part), and the compensated sum by
    # u + (terms u)^2. The fourth u covers the second order and the rounding of this line.
    return Ball(total.high + carry, (4 * U + 2 * (terms * U) ** 2) * size + terms * UNDERFLOW)


cdef inline Ball precise_row_defect(Graph graph, Vector x, Py_ssize_t i, Wide b) noexcept nogil:
    """The same for a double-double x."""
    cdef int64_t gap, row = row_exponent(graph.diagonal[i])
    cdef double weight, scale = power_of_two(-row), source = narrow(b, x.exponent[i] + row)
    cdef Pair value, minus_own = pair(-x.mantissa[i], -x.low[i])
    cdef Pair total = pair(graph.excess[i], 0 if graph.excess_low is None else graph.excess_low[i])
    cdef Py_ssize_t k, j, terms = graph.indptr[i + 1] - graph.indptr[i] + 2
    total = pair_multiply(pair_scale(total, scale), minus_own)
    cdef double size = source + fabs(total.high)
    total = pair_add(total, pair(source, 0))
    for k in range(graph.indptr[i], graph.indptr[i + 1]):
        j = graph.indices[k]
        gap = x.exponent[j] - x.exponent[i] if x.mantissa[j] != 0 else 0
        value = pair(x.mantissa[j], x.low[j])
        if gap <= FAR:
            weight = graph.weights[k] * scale
            value = pair_scale(value, power_of_two(gap))
            size += weight * (value.high + x.mantissa[i])
            value = pair_add(value, minus_own)
        else:
            weight = narrow(widen(graph.weights[k], gap), row)
            size += weight * value.high
        total = pair_add(total, pair_multiply(value, pair(weight, 0)))
    return Ball(
        total.high, 2 * U * fabs(total.high) + (10 * terms + 164) * U * U * size + terms * UNDERFLOW
    )


cdef inline Ball defect(Graph graph, Vector x, Py_ssize_t i, Wide b) noexcept nogil:
    if x.low is None:
        return row_defect(graph, x, i, b)
    return precise_row_defect(graph, x, i, b)


def residual_bounds(Graph graph, b_parts, x_parts, Pulse pulse, split=None):
    """Upper bounds on |b - A x| in each row's unit, and the exponents of those units.

    Returns None if x is negative, or is 0 at a vertex that a source or a positive neighbour
    makes positive, or if a bound overflows. `split` may run work(first, end) on parts of the rows.
    """
    result = np.zeros(graph.n), np.zeros(graph.n, np.int64)
    work = partial(bound_rows, graph, Vector(b_parts), Vector(x_parts), *result, pulse)
    return result if all([work(0, graph.n)] if split is None else split(work)) else None


def bound_rows(Graph graph, Vector b, Vector x, double[::1] bound, int64_t[::1] unit, Pulse pulse,
               Py_ssize_t first, Py_ssize_t end):
    cdef Py_ssize_t i, k
    cdef Ball ball
    cdef bint sound = True
    with nogil:
        for i in range(first, end):
            sound &= x.is_normal(i)
            if x.mantissa[i] > 0:
                ball = defect(graph, x, i, Wide(b.mantissa[i], b.exponent[i]))
                bound[i] = (fabs(ball.middle) + ball.radius) * (1 + 4 * U)
                unit[i] = x.exponent[i] + row_exponent(graph.diagonal[i])
                sound &= bound[i] < INFINITY
            else:
                sound &= b.mantissa[i] == 0
                for k in range(graph.indptr[i], graph.indptr[i + 1]):
                    sound &= graph.weights[k] == 0 or x.mantissa[graph.indices[k]] == 0
            if i % 1024 == 1023 and first == 0:
                pulse.tick(graph.indptr[i] - graph.indptr[i - 1023])
    return sound


def in_row_units(Graph graph, const index_t[::1] rows, const double[::1] sizes):
    """Upper bounds on sizes[k] * x_i in the unit of row i = rows[k], for any x."""
    cdef Py_ssize_t k
    result = np.empty(rows.shape[0])
    cdef double[::1] scaled = result
    for k in range(rows.shape[0]):
        scaled[k] = narrow(widen(sizes[k], 0), row_exponent(graph.diagonal[rows[k]]))
        scaled[k] = scaled[k] * (1 + 4 * U) + UNDERFLOW
    return result


def concave_lift(x_parts):
    """z = x (2 + ln max x - ln x), give or take rounding: any positive z may be tried."""
    cdef Vector x = Vector(x_parts)
    cdef Py_ssize_t i, n = x.mantissa.shape[0]
    result = np.zeros(n), np.zeros(n, np.int64), None
    cdef double[::1] mantissa = result[0]
    cdef int64_t[::1] exponent = result[1]
    cdef int64_t top = -(<int64_t>1 << 62)
    cdef Wide z
    with nogil:
        for i in range(n):
            if x.mantissa[i] > 0:
                top = max(top, x.exponent[i])
        for i in range(n):
            if x.mantissa[i] > 0:
                z = widen(
                    x.mantissa[i] * (2 + (top - x.exponent[i]) * M_LN2 - log(x.mantissa[i])),
                    x.exponent[i],
                )
                mantissa[i] = z.mantissa
                exponent[i] = z.exponent
    return result


def relative_error(Graph graph, x_parts, const double[::1] residual, z_parts, Pulse pulse,
                   split=None):
    """A rho with |solution - x| <= rho x, from the bounds on the residual of x and any z >= 0.

    It is infinite unless z and A z are provably positive wherever x is.
    """
    work = partial(compare_rows, graph, Vector(x_parts), residual, Vector(z_parts), pulse)
    eta, stretch = np.max([work(0, graph.n)] if split is None else split(work), axis=0).tolist()
    return eta * stretch * (1 + 16 * U)


def compare_rows(Graph graph, Vector x, const double[::1] residual, Vector z, Pulse pulse,
                 Py_ssize_t first, Py_ssize_t end):
    """The largest residual / (A z) and the largest z / x."""
    cdef Py_ssize_t i
    cdef Ball ball
    cdef double lowest, ratio, eta = 0, stretch = 0
    cdef int64_t gap
    with nogil:
        for i in range(first, end):
            if not z.is_normal(i):
                eta = stretch = INFINITY
                break
            if x.mantissa[i] == 0:
                continue
            lowest = 0
            if z.mantissa[i] > 0:
                ball = defect(graph, z, i, Wide(0, 0))
                lowest = -ball.middle - ball.radius
            gap = z.exponent[i] - x.exponent[i]
            if not (lowest > 0 and -500 < gap < 500):
                eta = stretch = INFINITY
                break
            ratio = residual[i] / lowest * power_of_two(-gap)
            eta = max(eta, ratio)
            stretch = max(stretch, z.mantissa[i] / x.mantissa[i] * power_of_two(gap))
            if i % 1024 == 1023 and first == 0:
                pulse.tick(graph.indptr[i] - graph.indptr[i - 1023])
    return eta, stretch
