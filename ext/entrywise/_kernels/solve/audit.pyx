"""Judging an approximate solution on a window, row by row.

Nothing here is part of the proof. It only decides what is worth freezing.
"""

from libc.math cimport INFINITY, fabs

from entrywise._kernels.proof.arithmetic cimport Pair, pair, pair_add, pair_multiply, pair_scale
from entrywise._kernels.proof.adjacency cimport LOOK_AHEAD, prefetch
from entrywise._kernels.solve.window cimport Triangle

# (1 + t) ln(1 + t) - t is at least this times min(t^2, |t|).
cdef double CURVATURE = 0.386


cdef inline void add_row(
    Triangle triangle, Py_ssize_t i, const double* x, double inverse,
    double* flux, double* bend,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double step, relative
    for k in range(triangle.indptr[i], triangle.indptr[i + 1]):
        prefetch(x + triangle.indices[k + LOOK_AHEAD])
        step = x[triangle.indices[k]] - x[i]
        relative = fabs(step) * inverse
        flux[0] += triangle.weights[k] * step
        bend[0] += triangle.weights[k] * relative * min(relative, 1.0)


cdef inline Pair add_row_precisely(
    Window window, Triangle triangle, Py_ssize_t i, Pair total
) noexcept nogil:
    cdef Py_ssize_t k, j
    cdef Pair step
    for k in range(triangle.indptr[i], triangle.indptr[i + 1]):
        j = triangle.indices[k]
        step = pair_add(pair(window.x[j], window.x_low[j]), pair(-window.x[i], -window.x_low[i]))
        total = pair_add(total, pair_multiply(step, pair(triangle.weights[k], 0)))
    return total


cdef Pair precise_residual(Window window, Py_ssize_t i) noexcept nogil:
    cdef Pair total = pair_multiply(
        pair(window.excess[i], window.excess_low[i]), pair(window.x[i], window.x_low[i])
    )
    total = pair_add(pair(window.rhs[i], window.rhs_low[i]), pair_scale(total, -1))
    total = add_row_precisely(window, window.lower, i, total)
    return add_row_precisely(window, window.upper, i, total)


cdef Audit audit(Window window, Tolerance tolerance, double depth, double* residual) noexcept nogil:
    """Audit window.x, of which the entries above depth * top are to be frozen.

    Rows that are well within their allowance get a residual of 0. Otherwise rounding noise at
    the large entries would hide the small ones from a normwise solver.
    """
    cdef Audit result
    cdef Py_ssize_t i, counted = 0
    cdef const double* x = &window.x[0]
    cdef double inverse, flux, bend, slack, allowance, size, needed, outflow = 0, rim_value = 0
    result.top = result.rim = result.accurate_above = result.largest_residual = 0
    result.mean_slack = 0
    result.bottom = INFINITY
    result.least_allowance = 1
    for i in range(window.size):
        result.top = max(result.top, x[i])
        result.bottom = min(result.bottom, x[i])
    result.resistance = result.top / window.inflow if window.inflow > 0 else 0

    for i in range(window.size):
        inverse = 1 / x[i] if x[i] > 1e-250 else 0
        flux = window.rhs[i] - window.excess[i] * x[i]
        bend = 0
        add_row(window.lower, i, x, inverse, &flux, &bend)
        add_row(window.upper, i, x, inverse, &flux, &bend)
        if window.precise:
            flux = precise_residual(window, i).high
        slack = min(max(window.own_excess[i] + CURVATURE * bend, 0.0), 1.0)
        allowance = max(
            tolerance.noise,
            tolerance.of_slack * slack + tolerance.of_rhs * min(window.own_rhs[i] * inverse, 1.0),
        )
        if x[i] > depth * result.top:
            result.least_allowance = min(result.least_allowance, allowance)
            result.mean_slack += slack
            counted += 1
        elif tolerance.of_slack > allowance:
            # Far below the threshold x is noise, and so is its slack.
            allowance = max(allowance, tolerance.of_slack * 1e-3)
        size = fabs(flux)
        residual[i] = 0
        if not size <= 0.25 * allowance * x[i]:
            residual[i] = flux
            result.largest_residual = max(result.largest_residual, size)
            if not size <= allowance * x[i]:
                needed = size / allowance * prominence(window, i, result.resistance)
                result.accurate_above = (
                    max(result.accurate_above, needed) if needed < INFINITY else INFINITY
                )
        if window.outflow[i] > 0 and x[i] > 0:
            rim_value = max(rim_value, x[i])
            result.rim = max(result.rim, x[i] * prominence(window, i, result.resistance))
            outflow += window.outflow[i] * window.row_weight[i] * x[i]

    result.mean_slack /= max(counted, 1)
    # On an expander the values fall only because the flux spreads, and all of it may come back.
    outflow = min(outflow * result.resistance, 1e20 * rim_value)
    result.rim_factor = outflow / result.rim if outflow > result.rim else 1
    result.rim *= result.rim_factor
    return result
