"""An iteration that sees every scale: GMRES on inv(M) A, with each entry relative to itself.

M is the sampled factor. CG would minimise the energy, in which a vertex with light edges or a
small value has no say. A is applied by differences, so that heavy edges add no noise.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp2, fabs, log2, sqrt
from libc.stdint cimport int64_t

from entrywise._kernels.proof.adjacency cimport Graph
from entrywise._kernels.proof.arithmetic cimport Pair, index_t, pair, power_of_two, two_sum
from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.audit cimport Audit, precise_residual
from entrywise._kernels.solve.gmres cimport BASIS, gmres
from entrywise._kernels.solve.inner cimport Inner
from entrywise._kernels.solve.preconditioners cimport Operator
from entrywise._kernels.solve.refiner cimport (
    GREATEST_DEPTH, SOLVED, STALLED, TOO_SMALL, Effort, Refiner, Round,
)
from entrywise._kernels.solve.sampling cimport SampledFactor, sample
from entrywise._kernels.solve.window cimport Triangle, Window, row_flux

# The certificate adds up the errors of all entries, and each counts about this much of its size.
# A lower figure saves an iteration or two, and makes second attempts common.
cdef double STRETCH = 0.5
# How far the error of a single entry may exceed the average that is aimed at.
cdef double SPREAD = 30
# What double-doubles reach, with caps of 1e20.
cdef double NOISE = 1e-24
# Depth costs little here, and the halo is wide, so windows are deep.
cdef double WINDOW_DEPTH = 150
# The levels by which the flux out of a window typically raises its rim.
cdef double RIM_MARGIN = 10
# Beyond this reduction a cycle of GMRES loses its orthogonality, and only a new residual helps.
cdef double GREATEST_REDUCTION = 1e-7
# From this ratio of a diagonal to the conductance to ground, flux must cancel in double-doubles.
cdef double STIFF = 1e16
# Under this error, a stuck iteration has got most entries right, and is not started again.
cdef double SALVAGEABLE = 1e-9
# More patience would rescue a few hard windows, and delay every change of method.
cdef int MOST_PASSES = 60
cdef int MOST_SETBACKS = 3


@cython.final
cdef class RelativeOperator(Operator):
    """inv(M) A, for vectors that are measured in a unit of their own at each vertex."""

    cdef SampledFactor factor
    cdef double[::1] unit
    cdef double[::1] inverse_unit
    cdef double[::1] absolute
    cdef bint is_stiff

    cdef int use(self, SampledFactor factor) except -1:
        cdef Py_ssize_t i
        cdef index_t vertex
        self.factor = factor
        self.is_stiff = False
        for i in range(factor.size):
            vertex = self.window.members[i]
            self.is_stiff |= (
                self.window.graph.diagonal[vertex] > STIFF * self.window.state.conductance[vertex]
            )
        self.unit, self.inverse_unit, self.absolute = np.empty((3, factor.size))
        self.cost = self.window.entries + 2 * factor.start[factor.size] + 10 * factor.size
        return 0

    cdef inline void put(self, Py_ssize_t i, Pair flux) noexcept nogil:
        self.factor.work[self.factor.step[i]] = flux.high * self.factor.in_scale[i]
        if self.is_stiff:
            self.factor.work_low[self.factor.step[i]] = flux.low * self.factor.in_scale[i]

    cdef void precondition_into(self, double* result, const double* scale) noexcept nogil:
        cdef Py_ssize_t i
        if self.is_stiff:
            self.factor.forward_precisely()
        else:
            self.factor.forward()
        self.factor.backward()
        for i in range(self.window.size):
            result[i] = self.factor.work[self.factor.step[i]] * scale[i]

    cdef void estimate_error(self, double* error, bint from_zero) noexcept nogil:
        """inv(M) times the residual of window.x."""
        cdef Py_ssize_t i
        for i in range(self.window.size):
            if from_zero:
                self.put(i, pair(self.window.rhs[i], 0))
            else:
                self.put(i, precise_residual(self.window, i))
        self.precondition_into(error, &self.factor.out_scale[0])

    cdef double multiply(self, const double* vector, double* product) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* x = &self.absolute[0]
        cdef Pair flux
        for i in range(self.window.size):
            x[i] = vector[i] * self.unit[i]
        for i in range(self.window.size):
            flux = pair(self.window.excess[i] * x[i], 0)
            if self.is_stiff:
                flux = add_flux(self.window.upper, i, x, add_flux(self.window.lower, i, x, flux))
            else:
                flux.high += row_flux(self.window.lower, i, x) + row_flux(self.window.upper, i, x)
            self.put(i, flux)
        self.precondition_into(product, &self.inverse_unit[0])
        return 0


cdef inline Pair add_flux(
    Triangle triangle, Py_ssize_t i, const double* x, Pair flux
) noexcept nogil:
    """Both ends of an edge round its flux alike, so only the sum needs more digits."""
    cdef Py_ssize_t k
    cdef Pair total
    for k in range(triangle.indptr[i], triangle.indptr[i + 1]):
        total = two_sum(flux.high, triangle.weights[k] * (x[i] - x[triangle.indices[k]]))
        flux = pair(total.high, flux.low + total.low)
    return flux


@cython.final
cdef class ScaleRefiner(Refiner):
    """Makes every entry above the threshold accurate enough for the certificate by flows."""

    cdef RelativeOperator operator
    # The factor of the whole graph, which serves every right-hand side.
    cdef SampledFactor whole
    # The relative error that entries may have, on average.
    cdef double tolerance
    # How many levels under the top this window's entries are still measured on their own scale.
    cdef double greatest_depth
    # By place: the estimated error, with room for GMRES after it.
    cdef double[::1] error
    # By place: how far a unit of x raises the vertices beyond the rim.
    cdef double[::1] outreach

    def __init__(self, Window window):
        self.operator = RelativeOperator(window)
        self.error = np.empty(0)
        Refiner.__init__(self, window, Inner(window))

    cdef int restart(self, Effort effort, WorkMeter meter) except -1:
        Refiner.restart(self, effort, meter)
        self.tolerance = max(effort.eps / (STRETCH * (self.window.graph.n + 10)), NOISE)
        self.depth = WINDOW_DEPTH
        self.halo = effort.caution * (RIM_MARGIN - log2(SPREAD * self.tolerance))
        return 0

    cdef int refine(self, Round aim) except -1 nogil:
        cdef int attempt, setbacks = 0
        cdef double size, best = INFINITY
        cdef bint is_blank
        with gil:
            is_blank = self.prepare()
        self.greatest_depth = aim.depth + self.halo if aim.depth < self.depth else GREATEST_DEPTH
        self.greatest_depth = min(self.greatest_depth, <double>GREATEST_DEPTH)
        for attempt in range(MOST_PASSES):
            self.operator.estimate_error(&self.error[0], is_blank)
            self.meter.tick(3 * self.operator.cost)
            if not self.set_threshold(aim, is_blank):
                return STALLED
            if is_blank:
                self.raise_units_to_expected()
            size = self.measure()
            if not is_blank and self.threshold > 0.5 * self.found.top:
                return TOO_SMALL
            if size <= self.tolerance:
                return SOLVED
            setbacks = 0 if size < 0.5 * best else setbacks + 1
            if not size < INFINITY or setbacks > MOST_SETBACKS or attempt == MOST_PASSES - 1:
                if attempt == MOST_PASSES - 1 or size < SALVAGEABLE or not self.give_up_depth():
                    break
                is_blank, setbacks, best = True, 0, INFINITY
                continue
            best = best if is_blank else min(best, size)
            self.correct(min(max(0.3 * self.tolerance / size, GREATEST_REDUCTION), 0.01))
            is_blank = False
        return self.salvage()

    cdef bint give_up_depth(self) noexcept nogil:
        """Start again on fewer levels, as wrong units far down can hide the top from GMRES."""
        cdef Py_ssize_t i
        if self.greatest_depth < 8:
            return False
        self.greatest_depth = min(self.greatest_depth, log2(self.found.top / self.threshold)) / 4
        self.greatest_depth = self.greatest_depth if self.greatest_depth > 2 else 2
        for i in range(self.window.size):
            self.window.x[i] = self.window.x_low[i] = 0
        return True

    cdef bint prepare(self) except -1:
        """Returns whether x starts from zero."""
        cdef Window window = self.window
        cdef Py_ssize_t i
        cdef bint is_whole = window.size == window.graph.n, is_blank = False
        for i in range(window.size):
            is_whole &= window.members[i] == i
            is_blank |= not window.x[i] > 0
        self.operator.factor = None
        factor = self.whole if is_whole and self.whole is not None else sample(window, self.meter)
        if is_whole:
            self.whole = factor
        self.operator.use(factor)
        if self.error.shape[0] < (BASIS + 1) * window.size:
            self.error = np.empty((BASIS + 1) * window.size)
        self.outreach = np.zeros(window.size)
        with nogil:
            for i in range(window.size):
                # Estimates for a part of the window could jump inside a cluster, which adds noise.
                window.x[i] = 0 if is_blank else window.x[i]
                if window.outflow[i] > 0:
                    self.outreach[i] = self.outreach_of(window.members[i], window.graph)
        return is_blank

    cdef double outreach_of(self, index_t vertex, Graph graph) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
            if self.window.state.slot[graph.indices[k]] == 0:
                total += graph.weights[k] / self.window.state.conductance[graph.indices[k]]
        return total

    cdef bint set_threshold(self, Round aim, bint from_zero) noexcept nogil:
        """Take the units from the best guess at x. False if there is none.

        No vertex outside the window lies above the flux that leaves it, times the resistance to
        ground. The threshold is where that error is within the tolerance.
        """
        cdef Py_ssize_t i
        cdef double guess, top = 0, rim = 0
        cdef bint has_rim = False
        for i in range(self.window.size):
            guess = self.operator.unit[i] = fabs(self.error[i] if from_zero else self.window.x[i])
            top = max(top, guess)
            rim += guess * self.outreach[i]
            has_rim |= self.window.outflow[i] > 0
        if has_rim:
            rim += exp2(aim.source_level - self.window.unit)
        self.found = Audit(top, 0, 0, rim, 1, 0, 0, 0, 0)
        self.threshold = max(
            rim / (SPREAD * self.tolerance),
            top * exp2(-self.greatest_depth),
        )
        return 0 < top < INFINITY and rim >= 0

    cdef void raise_units_to_expected(self) noexcept nogil:
        """Sampling drops most weak paths, so inv(M) b can be digits too low where they matter."""
        cdef Py_ssize_t i
        cdef double level
        for i in range(self.window.size if self.window.expected is not None else 0):
            level = self.window.expected[self.window.members[i]] - self.window.unit
            self.operator.unit[i] = max(
                self.operator.unit[i], min(power_of_two(<int64_t>level), self.found.top)
            )

    cdef double measure(self) noexcept nogil:
        """Turn the errors into relative ones, and return their root mean square."""
        cdef Py_ssize_t i
        cdef double total = 0, least = min(self.threshold, self.found.top)
        for i in range(self.window.size):
            self.operator.unit[i] = max(self.operator.unit[i], fabs(self.error[i]), least)
            self.operator.inverse_unit[i] = self.operator.factor.out_scale[i]
            self.operator.inverse_unit[i] /= self.operator.unit[i]
            self.error[i] /= self.operator.unit[i]
            total += self.error[i] * self.error[i]
        return sqrt(total / self.window.size)

    cdef int correct(self, double reduction) except -1 nogil:
        cdef Py_ssize_t i
        self.inner.iterations += gmres(
            self.operator, &self.error[0], self.window.size, reduction, self.meter, BASIS
        )
        for i in range(self.window.size):
            self.error[i] *= self.operator.unit[i]
        self.window.correct(&self.error[0], 1)
        return 0

    cdef int salvage(self) noexcept nogil:
        """Raise the threshold above every entry that is still inaccurate."""
        cdef Py_ssize_t i
        cdef double allowed = SPREAD * self.tolerance
        for i in range(self.window.size):
            if not fabs(self.error[i]) <= allowed:
                if not fabs(self.error[i]) < INFINITY:
                    return STALLED
                self.threshold = max(
                    self.threshold, fabs(self.error[i]) * self.operator.unit[i] / allowed
                )
        return SOLVED if self.threshold <= self.found.top else STALLED
