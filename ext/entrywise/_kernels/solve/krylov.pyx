"""CG and BiCGStab, on any operator and to any goal."""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset


cdef class Goal:
    cdef bint ends(
        self, double reached, const double* residual, const double* solution
    ) noexcept nogil:
        """Whether to stop, now that the residual has fallen by the factor `reached`."""
        return not self.reduction < reached < 1e30 or self.count >= self.limit


cdef double iterate(
    Operator operator, Goal goal, double[:, ::1] vectors, double* solution, WorkMeter meter
) except -1 nogil:
    """Solve for the first of five vectors, or of three if symmetric. Returns the reduction."""
    cdef double reached
    goal.count = 0
    memset(solution, 0, operator.size * sizeof(double))
    operator.enter(&vectors[0, 0])
    if operator.symmetric:
        reached = conjugate_gradients(operator, goal, vectors, solution, meter)
    else:
        reached = bicgstab(operator, goal, vectors, solution, meter)
    operator.leave(solution)
    return reached if reached < INFINITY else INFINITY


cdef double conjugate_gradients(
    Operator operator, Goal goal, double[:, ::1] vectors, double* solution, WorkMeter meter
) except -1 nogil:
    cdef Py_ssize_t i, size = operator.size
    cdef double* residual = &vectors[0, 0]
    cdef double* direction = &vectors[1, 0]
    cdef double* product = &vectors[2, 0]
    cdef double* descent = operator.precondition(residual)
    cdef double first = dot(operator.metric, residual, descent, size)
    cdef double step, turn, previous, energy = first
    if not first > 0:
        return INFINITY
    memcpy(direction, descent, size * sizeof(double))
    while True:
        step = energy / operator.multiply(direction, product)
        if not 0 < step < INFINITY:
            break
        previous = energy
        energy = descend(operator.metric, residual, step, product, size)
        descent = operator.precondition(residual)
        if descent != residual:
            energy = dot(operator.metric, residual, descent, size)
        goal.count += 1
        meter.tick(operator.cost)
        turn = energy / previous
        for i in range(size):
            solution[i] += step * direction[i]
            direction[i] = descent[i] + turn * direction[i]
        if not energy > 0 or goal.ends(sqrt(energy / first), residual, solution):
            break
    return sqrt(max(energy, 0.0) / first)


cdef double bicgstab(
    Operator operator, Goal goal, double[:, ::1] vectors, double* solution, WorkMeter meter
) except -1 nogil:
    cdef Py_ssize_t i, size = operator.size
    cdef double* residual = &vectors[0, 0]
    cdef double* direction = &vectors[1, 0]
    cdef double* product = &vectors[2, 0]
    cdef double* shadow = &vectors[3, 0]
    cdef double* smoothed = &vectors[4, 0]
    cdef const double* metric = operator.metric
    cdef double* descent
    cdef double first = dot(metric, residual, residual, size)
    cdef double step, damping, previous, overlap = 0, reached = 1
    cdef bint fresh = True
    if not first > 0:
        return INFINITY
    while True:
        if fresh:
            # A sparse residual makes a poor shadow, as later ones may not overlap it.
            for i in range(size):
                shadow[i] = residual[i] + 1e-2 * reached * (<double>((i * 40503) & 1023) / 1024)
            memcpy(direction, residual, size * sizeof(double))
            overlap = dot(metric, shadow, residual, size)
        descent = operator.precondition(direction)
        operator.multiply(descent, product)
        step = overlap / dot(metric, shadow, product, size)
        goal.count += 1
        if not -INFINITY < step < INFINITY:
            break
        add_multiple(solution, step, descent, size)
        add_multiple(residual, -step, product, size)
        reached = sqrt(dot(metric, residual, residual, size) / first)
        if not reached > goal.reduction:
            break
        descent = operator.precondition(residual)
        operator.multiply(descent, smoothed)
        damping = dot(metric, smoothed, residual, size) / dot(metric, smoothed, smoothed, size)
        goal.count += 1
        if not -INFINITY < damping < INFINITY:
            break
        add_multiple(solution, damping, descent, size)
        add_multiple(residual, -damping, smoothed, size)
        reached = sqrt(dot(metric, residual, residual, size) / first)
        meter.tick(2 * operator.cost)
        if goal.ends(reached, residual, solution):
            break
        previous = overlap
        overlap = dot(metric, shadow, residual, size)
        step *= overlap / previous / damping
        fresh = step == 0 or not -INFINITY < step < INFINITY
        if not fresh:
            for i in range(size):
                direction[i] = residual[i] + step * (direction[i] - damping * product[i])
    return reached


cdef inline double dot(
    const double* metric, const double* a, const double* b, Py_ssize_t size
) noexcept nogil:
    # Four sums, as the compiler may not reorder one.
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef Py_ssize_t i
    for i in range(0, size - 3, 4):
        first += metric[i] * a[i] * b[i]
        second += metric[i + 1] * a[i + 1] * b[i + 1]
        third += metric[i + 2] * a[i + 2] * b[i + 2]
        fourth += metric[i + 3] * a[i + 3] * b[i + 3]
    for i in range(size - size % 4, size):
        first += metric[i] * a[i] * b[i]
    return (first + second) + (third + fourth)


cdef inline double descend(
    const double* metric, double* residual, double step, const double* product, Py_ssize_t size
) noexcept nogil:
    """Update the residual and return its squared norm, in blocks that stay in the cache."""
    cdef Py_ssize_t start, count
    cdef double total = 0
    for start in range(0, size, 512):
        count = min(size - start, 512)
        add_multiple(residual + start, -step, product + start, count)
        total += dot(metric + start, residual + start, residual + start, count)
    return total


cdef inline void add_multiple(
    double* target, double factor, const double* source, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        target[i] += factor * source[i]
