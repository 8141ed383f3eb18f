"""One cycle of GMRES. Unlike short recurrences, it is not derailed by noise in the operator."""

from libc.math cimport INFINITY, fabs, hypot, sqrt

cdef enum:
    # Entries of a vector that stay in the first cache while all of the basis passes by.
    BLOCK = 512
    LANES = 8


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    # Several sums, as the compiler may not reorder one.
    cdef double sums[LANES]
    cdef Py_ssize_t i, lane
    cdef double total = 0
    for lane in range(LANES):
        sums[lane] = 0
    for i in range(count // LANES):
        for lane in range(LANES):
            sums[lane] += a[i * LANES + lane] * b[i * LANES + lane]
    for i in range(count - count % LANES, count):
        total += a[i] * b[i]
    for lane in range(LANES):
        total += sums[lane]
    return total


cdef double combine(
    double* target, double keep, const double* basis, const double* factors, int vectors,
    Py_ssize_t size,
) noexcept nogil:
    """target = keep * target + the combination. Returns its norm."""
    cdef Py_ssize_t i, j, first = 0, count
    cdef const double* source
    cdef double factor, total = 0
    while first < size:
        count = min(size - first, BLOCK)
        for i in range(count):
            target[first + i] *= keep
        for j in range(vectors):
            source, factor = basis + j * size + first, factors[j]
            for i in range(count):
                target[first + i] += factor * source[i]
        total += dot(target + first, target + first, count)
        first += count
    return sqrt(total)


cdef void project(
    const double* vector, const double* basis, double* products, int vectors, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t j, first = 0
    for j in range(vectors):
        products[j] = 0
    while first < size:
        for j in range(vectors):
            products[j] += dot(vector + first, basis + j * size + first, min(size - first, BLOCK))
        first += BLOCK


cdef int gmres(
    Operator operator, double* basis, Py_ssize_t size, double reduction, WorkMeter meter, int most
) except -1 nogil:
    """Replace the first of `most` + 1 vectors, a right-hand side, by a solution. Counts iterations.

    `most` is at most BASIS. The vectors keep their own lengths, which spares a pass over each.
    """
    cdef double triangle[BASIS][BASIS + 1]
    cdef double length[BASIS + 1]
    cdef double target[BASIS + 1]
    cdef double cosine[BASIS]
    cdef double sine[BASIS]
    cdef double factors[BASIS + 1]
    cdef double* column
    cdef double* new
    cdef double radius
    cdef int i, j, count = 0
    length[0] = target[0] = sqrt(dot(basis, basis, size))
    while count < most and reduction * length[0] < fabs(target[count]) and length[count] > 0:
        column, new = triangle[count], basis + (count + 1) * size
        operator.multiply(basis + count * size, new)
        project(new, basis, column, count + 1, size)
        for j in range(count + 1):
            column[j] /= length[j] * length[count]
            factors[j] = -column[j] / length[j]
        length[count + 1] = combine(new, 1 / length[count], basis, factors, count + 1, size)
        for j in range(count):
            column[j], column[j + 1] = (
                cosine[j] * column[j] + sine[j] * column[j + 1],
                cosine[j] * column[j + 1] - sine[j] * column[j],
            )
        radius = hypot(column[count], length[count + 1])
        if not 0 < radius < INFINITY:
            break
        cosine[count], sine[count] = column[count] / radius, length[count + 1] / radius
        column[count] = radius
        target[count + 1] = -sine[count] * target[count]
        target[count] *= cosine[count]
        count += 1
        meter.tick(operator.cost + count * size)
    factors[0] = 0
    for j in range(count - 1, -1, -1):
        target[j] /= triangle[j][j]
        for i in range(j):
            target[i] -= triangle[j][i] * target[j]
        factors[j] = target[j] / length[j]
    combine(basis, factors[0], basis + size, &factors[1], max(count - 1, 0), size)
    return count
