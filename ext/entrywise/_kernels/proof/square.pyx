"""One dense, dominant system at a time: eliminated in doubles, or in wide numbers if it must be."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from entrywise._kernels.proof.arithmetic cimport Pair, narrow, pair, two_sum, widen
from entrywise._kernels.proof.dense cimport factor_dense, substitute_dense
from entrywise._kernels.proof.products cimport Rows, add_multiple, add_rows_product

cdef enum:
    # The pivots that one sweep over a row applies, and those that BLAS applies.
    GROUP = 4
    PANEL = 16
    # With fewer rows under a panel, a call of BLAS costs more than it saves.
    FEWEST_FOR_BLAS = 16

cdef double U = 2.0 ** -53, SAFE = 2.0 ** -1000


@cython.final
cdef class Square:
    """Room for systems of up to `most` rows. The caller sets n and fills in the weights."""

    def __init__(self, Py_ssize_t most):
        # Twice an odd number: rows are aligned, and a column does not crowd one cache set.
        self.stride = (most + 2) // 4 * 4 + 2
        cdef Py_ssize_t area = most * self.stride, extra = (PANEL + 3) * self.stride
        cdef double[::1] memory = np.zeros(4 * area + extra)
        self.storage, self.weights = memory, &memory[0]
        self.factor = self.weights + area
        self.shares = self.factor + area
        self.work = self.shares + PANEL * self.stride
        self.wide = <Wide*>(self.shares + extra)

    cdef double eliminate(self) noexcept nogil:
        """Returns the bound of a solve, if each excess is within 2 u. Infinity if singular."""
        cdef Py_ssize_t n = self.n
        self.has_doubles = self.eliminate_doubles() and self.stayed_in_range()
        self.has_wide = not self.has_doubles
        if self.has_doubles:
            return 6 * n * (n + 3) * U
        self.widen_from(self.weights)
        return (factor_dense(self.wide, self.wide + n * n, n) + 4 * n) * U * 1.001

    cdef void substitute(self, Wide* x, bint transposed) noexcept nogil:
        """Turn b into x."""
        if self.has_doubles and self.substitute_doubles(x, transposed):
            return
        if not self.has_wide:
            self.widen_from(self.factor)
            self.has_wide = True
        substitute_dense(self.wide, x, self.n, transposed)

    cdef void widen_from(self, const double* source) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        for i in range(n):
            for j in range(n):
                self.wide[i * n + j] = widen(source[i * self.stride + j], 0)
            self.wide[n * n + i] = widen(source[i * self.stride + n], 0)

    cdef bint eliminate_doubles(self) noexcept nogil:
        """False if a pivot or its reciprocal is out of range."""
        cdef Py_ssize_t i, k, end, bottom, top = 0, n = self.n, stride = self.stride
        cdef double* factor = self.factor
        cdef double* shares
        memcpy(factor, self.weights, n * stride * sizeof(double))
        while top < n:
            bottom = top + PANEL if n - top >= PANEL + FEWEST_FOR_BLAS else n
            k = top
            while k < bottom:
                end, shares = min(k + GROUP, bottom), self.shares + (k - top) % PANEL * stride
                if not pivot_group(factor, shares, stride, k, end, n):
                    return False
                for i in range(end, n):
                    apply_group(factor + i * stride + k, shares + k, stride,
                                (n + 1 if i < bottom else bottom) - k)
                k = end
            if bottom < n:
                add_rows_product(
                    Rows(factor + bottom * stride + bottom, stride),
                    Rows(factor + bottom * stride + top, stride), False,
                    Rows(self.shares + bottom, stride), n - bottom, PANEL, n + 1 - bottom,
                )
            top = bottom
        return True

    cdef bint stayed_in_range(self) noexcept nogil:
        """Whether no share or product underflowed. The first that did had true operands."""
        cdef Py_ssize_t j, k, n = self.n
        cdef double* column_least = self.work
        cdef const double* row
        cdef double row_least, least = 1
        for k in range(n):
            column_least[k] = 1
        for k in range(n - 1, -1, -1):
            row = self.factor + k * self.stride
            row_least = least_positive(row + k + 1, n - k)
            if not row_least / row[k] * column_least[k] >= SAFE:
                return False
            least = min(least, row_least, column_least[k])
            for j in range(k):
                column_least[j] = min(column_least[j], positive_or_infinite(row[j]))
        self.least_quotient = SAFE / least
        return True

    cdef bint substitute_doubles(self, Wide* x, bint transposed) noexcept nogil:
        """False, with x as it was, if the range of doubles may not be enough."""
        cdef Py_ssize_t k, n = self.n
        cdef double* sums = self.work
        cdef double* quotients = self.work + self.stride
        cdef const double* row
        cdef double total, latest = 0
        cdef int64_t unit = -(<int64_t>1 << 60)
        cdef bint is_safe = True
        for k in range(n):
            if x[k].mantissa != 0:
                unit = max(unit, x[k].exponent)
        for k in range(n):
            sums[k] = narrow(x[k], unit)
            is_safe &= x[k].mantissa == 0 or sums[k] >= SAFE
        for k in range(n):
            row = self.factor + k * self.stride
            if k > 0 and not transposed:
                # The latest quotient comes last, so that the rest need not wait for it.
                sums[k] = sums[k] + dot(row, quotients, k - 1) + row[k - 1] * latest
            quotients[k] = latest = sums[k] * (1 / row[k])
            is_safe &= sums[k] == 0 or self.least_quotient <= quotients[k] < INFINITY
            if transposed and sums[k] != 0:
                add_multiple(sums + k + 1, quotients[k], row + k + 1, n - k - 1)
        for k in range(n - 1, -1, -1):
            row, total = self.factor + k * self.stride, sums[k]
            if k < n - 1 and not transposed:
                total = total + dot(row + k + 2, quotients + k + 2, n - k - 2) + row[k + 1] * latest
            quotients[k] = latest = total * (1 / row[k])
            if not (is_safe and (total == 0 or self.least_quotient <= quotients[k] < INFINITY)):
                return False
            if transposed:
                add_multiple(sums, quotients[k], row, k)
        for k in range(n):
            x[k] = widen(quotients[k], unit)
        return True


cdef void add_lanes(const double* values, Py_ssize_t pairs, double* lanes) noexcept nogil:
    """For the even and odd places side by side: sums, sums of their errors, and of those sizes."""
    cdef Pair even = pair(0, 0), odd = even
    cdef double even_low = 0, odd_low = 0, even_size = 0, odd_size = 0
    cdef Py_ssize_t j
    for j in range(pairs):
        even, odd = two_sum(even.high, values[2 * j]), two_sum(odd.high, values[2 * j + 1])
        even_low, odd_low = even_low + even.low, odd_low + odd.low
        even_size, odd_size = even_size + fabs(even.low), odd_size + fabs(odd.low)
    lanes[0], lanes[1], lanes[2], lanes[3] = even.high, odd.high, even_low, odd_low
    lanes[4], lanes[5] = even_size, odd_size


cdef inline double two_roundoff_sum(const double* values, Py_ssize_t count) noexcept nogil:
    if count > 3:
        return compensated_sum(0, values, count).value
    return values[0] + (values[1] if count > 1 else 0) + (values[2] if count > 2 else 0)


cdef inline bint pivot_group(
    double* factor, double* shares, Py_ssize_t stride, Py_ssize_t first, Py_ssize_t end,
    Py_ssize_t n,
) noexcept nogil:
    """Eliminate these rows among themselves, and write each over its pivot into `shares`."""
    cdef Py_ssize_t i, j, k
    cdef double* row
    cdef double* target
    cdef double pivot, share, weight, even, odd
    for k in range(first, end):
        row = factor + k * stride
        pivot = two_roundoff_sum(row + k + 1, n - k)
        if not SAFE <= pivot <= 1 / SAFE:
            return False
        row[k] = pivot
        # In aligned pairs, as a load that straddles two fresh stores has to wait for both.
        if k % 2 == 0:
            shares[k + 1] = share = row[k + 1] / pivot
            for i in range(k + 1, end):
                factor[i * stride + k + 1] += factor[i * stride + k] * share
        for j in range(k // 2 + 1, n // 2 + 1):
            even, odd = row[2 * j] / pivot, row[2 * j + 1] / pivot
            shares[2 * j], shares[2 * j + 1] = even, odd
            for i in range(k + 1, end):
                target, weight = factor + i * stride + 2 * j, factor[i * stride + k]
                target[0], target[1] = target[0] + weight * even, target[1] + weight * odd
        shares += stride
    return True


cdef inline void apply_group(
    double* row, const double* s0, Py_ssize_t stride, Py_ssize_t count
) noexcept nogil:
    """Apply four pivots to `count` entries of a row, from the first pivot's column on."""
    cdef const double* s1 = s0 + stride
    cdef const double* s2 = s1 + stride
    cdef const double* s3 = s2 + stride
    cdef double w0 = row[0]
    cdef double w1 = row[1] + w0 * s0[1]
    cdef double w2 = row[2] + w0 * s0[2] + w1 * s1[2]
    cdef double w3 = row[3] + w0 * s0[3] + w1 * s1[3] + w2 * s2[3]
    cdef Py_ssize_t j
    row[1], row[2], row[3] = w1, w2, w3
    for j in range(GROUP, count):
        row[j] += (w0 * s0[j] + w1 * s1[j]) + (w2 * s2[j] + w3 * s3[j])


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef double even = a[count - 1] * b[count - 1] if count & 1 else 0, odd = 0
    cdef Py_ssize_t j
    for j in range(count >> 1):
        even += a[2 * j] * b[2 * j]
        odd += a[2 * j + 1] * b[2 * j + 1]
    return even + odd


cdef inline double positive_or_infinite(double value) noexcept nogil:
    return value if value != 0 else INFINITY


cdef inline double least_positive(const double* values, Py_ssize_t count) noexcept nogil:
    cdef double least = INFINITY
    cdef Py_ssize_t j
    for j in range(count):
        least = min(least, positive_or_infinite(values[j]))
    return least
