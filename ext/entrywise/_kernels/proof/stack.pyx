"""Stacks of small dense systems and chains, checked and solved in one call without the GIL.

Whatever is bad or unusual gets NaN mantissas, and is left to the general path with its errors and
adjustments. Each call returns the largest bound among the rest, and their number.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from entrywise._kernels.proof.arithmetic cimport (
    Wide, narrow, wide_add, wide_divide, wide_multiply, widen,
)
from entrywise._kernels.proof.square cimport Square, Sum, compensated_sum

cdef double U = 2.0 ** -53
# No precision excuses a row sum that is further off.
cdef double MOST_DEFECT = 0.05
# From a source within this exponent, no answer can leave the range of a WideArray.
cdef int64_t FAR = <int64_t>1 << 52


cdef struct Entries:
    # Entry [i, j] lies i * down + j * across bytes from the first.
    const char* first
    Py_ssize_t down
    Py_ssize_t across


cdef inline double entry(Entries matrix, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return (<const double*>(matrix.first + i * matrix.down + j * matrix.across))[0]


cdef inline Entries entries_of(const double[:, :, :] stack, Py_ssize_t index) noexcept nogil:
    return Entries(<const char*>&stack[index, 0, 0], stack.strides[1], stack.strides[2])


cdef inline Entries transpose(Entries matrix) noexcept nogil:
    return Entries(matrix.first, matrix.across, matrix.down)


cdef inline uint64_t bits_of(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return bits


cdef inline uint64_t is_nonzero(double value) noexcept nogil:
    return (bits_of(value) | (0 - bits_of(value))) >> 63


@cython.final
cdef class Workspace:
    """For one thread. `roundoff` is that of the caller's dtype, and 0 for integers."""

    cdef Square square
    cdef Py_ssize_t n, count
    cdef double roundoff, acceptable, eps, worst
    cdef Wide* x
    cdef Wide* positive
    cdef Wide* response
    # For each row, a bound on the part of its sum that the square lacks.
    cdef double* lacking
    cdef bint lacks_any
    cdef Py_ssize_t* queue
    cdef unsigned char* drains
    cdef object storage

    def __init__(self, Py_ssize_t n, double roundoff, double eps):
        cdef double[::1] memory = np.empty(9 * n)
        self.square, self.n, self.eps, self.storage = Square(n), n, eps, memory
        self.roundoff, self.acceptable = roundoff, min(roundoff ** (2.0 / 3), MOST_DEFECT)
        self.x, self.response = <Wide*>&memory[0], <Wide*>&memory[2 * n]
        self.lacking, self.queue = &memory[4 * n], <Py_ssize_t*>&memory[5 * n]
        self.drains, self.positive = <unsigned char*>&memory[6 * n], <Wide*>&memory[7 * n]

    def solve(
        self, const double[:, :, :] stack, const double[:, :] b, const int64_t[:, :] b_exponent,
        double[:, ::1] mantissa, int64_t[:, ::1] exponent,
    ):
        """Solve for b * 2^b_exponent."""
        cdef Py_ssize_t i, k
        cdef double bound
        self.worst, self.count = 0, 0
        cdef bint is_valid
        with nogil:
            for k in range(stack.shape[0]):
                is_valid = True
                for i in range(self.n):
                    is_valid &= 0 <= b[k, i] < INFINITY and -FAR < b_exponent[k, i] < FAR
                    self.x[i] = widen(b[k, i], b_exponent[k, i])
                bound = self.solve_system(entries_of(stack, k)) if is_valid else INFINITY
                self.deliver(bound, &mantissa[k, 0], &exponent[k, 0])
        return self.worst, self.count

    def stationary(
        self, const double[:, :, :] stack, bint rates, double[:, ::1] mantissa,
        int64_t[:, ::1] exponent,
    ):
        cdef Py_ssize_t k
        cdef double bound
        self.worst, self.count = 0, 0
        with nogil:
            for k in range(stack.shape[0]):
                bound = self.solve_chain(entries_of(stack, k), rates)
                self.deliver(bound, &mantissa[k, 0], &exponent[k, 0])
        return self.worst, self.count

    cdef inline void deliver(
        self, double bound, double* mantissa, int64_t* exponent
    ) noexcept nogil:
        cdef Py_ssize_t i
        if not bound <= self.eps:
            mantissa[0] = NAN
            return
        for i in range(self.n):
            mantissa[i], exponent[i] = self.x[i].mantissa, self.x[i].exponent
        self.worst, self.count = max(self.worst, bound), self.count + 1

    cdef double solve_system(self, Entries matrix) noexcept nogil:
        cdef bint by_columns = not self.read_dominant(matrix)
        if by_columns and not self.read_dominant(transpose(matrix)):
            return INFINITY
        self.square.n = self.n
        return self.solved(by_columns)

    cdef double solved(self, bint transposed) noexcept nogil:
        """Turn b into x. The bound includes the effect of what the rows lack."""
        cdef Py_ssize_t i, n = self.square.n
        cdef double ratio, bound = self.square.eliminate()
        cdef bint is_unseen = False
        if not bound <= min(self.eps, 1e-4):
            return INFINITY
        self.square.substitute(self.x, transposed)
        if not self.lacks_any:
            return bound
        for i in range(n):
            is_unseen |= self.x[i].mantissa == 0 and self.lacking[i] != 0
        if is_unseen:
            # What a row lacks could make it singular where x is zero.
            for i in range(n):
                self.positive[i] = widen(1, 0)
            self.square.substitute(self.positive, transposed)
            if not self.first_change(self.positive, transposed) < 1:
                return INFINITY
        ratio = self.first_change(self.x, transposed)
        return bound + ratio / (1 - 2 * ratio) if ratio < 0.25 else INFINITY

    cdef double first_change(self, const Wide* x, bint transposed) noexcept nogil:
        """A bound on inv(A) (lacking x) / x, where x is not zero."""
        cdef Py_ssize_t i, n = self.square.n
        cdef double ratio = 0
        for i in range(n):
            self.response[i] = wide_multiply(widen(self.lacking[i], 0), x[i])
        self.square.substitute(self.response, transposed)
        for i in range(n):
            if x[i].mantissa != 0:
                ratio = max(ratio, narrow(wide_divide(self.response[i], x[i]), 0))
        # The factor covers the errors of both solves.
        return ratio * 1.001

    cdef inline Py_ssize_t read_row(
        self, Entries matrix, Py_ssize_t i, double sign
    ) noexcept nogil:
        """Copy the weights of a row. Returns how many are positive, or -1 if one is negative."""
        cdef double* row = self.square.weights + i * self.square.stride
        cdef Py_ssize_t j, n = self.n
        cdef double diagonal = sign * entry(matrix, i, i) + 0.0
        cdef uint64_t nonzero = 0, negative = 0
        # Adding zero clears the sign of a zero. Unlike comparisons, the bits are taken in pairs.
        for j in range(n):
            row[j] = sign * entry(matrix, i, j) + 0.0
            nonzero += is_nonzero(row[j])
            negative += bits_of(row[j]) >> 63
        row[i] = 0
        return nonzero - is_nonzero(diagonal) if negative == bits_of(diagonal) >> 63 else -1

    cdef bint read_dominant(self, Entries matrix) noexcept nogil:
        """Whether it is nonsingular and dominant by rows, but for rounding noise."""
        cdef Py_ssize_t i, degree, n = self.n
        cdef double* row
        cdef double noise, excess, roundoff = max(self.roundoff, U)
        cdef Sum rest
        self.lacks_any = False
        for i in range(n):
            row, degree = self.square.weights + i * self.square.stride, self.read_row(matrix, i, -1)
            rest = compensated_sum(-entry(matrix, i, i), row, n)
            excess, noise = -rest.value, (degree + 2) * roundoff * entry(matrix, i, i)
            if degree < 0 or not -noise <= excess < INFINITY:
                return False
            row[n], self.drains[i] = max(excess, 0), excess > noise + rest.doubt
            self.lacking[i] = 0 if rest.doubt / U <= excess else max(-excess, 0) + rest.doubt
            self.lacks_any |= self.lacking[i] != 0
        return self.spread_drains() < 0

    cdef Py_ssize_t spread_drains(self) noexcept nogil:
        """Mark what has a path to a drain. Returns a vertex that has none, or -1."""
        cdef Py_ssize_t i, tail = 0
        for i in range(self.n):
            self.queue[tail] = i
            tail += self.drains[i]
        self.search(0, tail)
        for i in range(self.n):
            if not self.drains[i]:
                return i
        return -1

    cdef Py_ssize_t search(self, Py_ssize_t head, Py_ssize_t tail) noexcept nogil:
        """Queue and mark what leads to the queue from `head` on. Returns its new length."""
        cdef Py_ssize_t i, n = self.n
        cdef const double* column
        while head < tail < n:
            column = self.square.weights + self.queue[head]
            for i in range(n):
                if not self.drains[i] and column[i * self.square.stride] != 0:
                    self.drains[i], self.queue[tail] = True, i
                    tail += 1
            head += 1
        return tail

    cdef double solve_chain(self, Entries matrix, bint rates) noexcept nogil:
        cdef Py_ssize_t i, pin
        cdef Wide total = widen(0, 0)
        cdef bint fits = self.read_chain(matrix, rates)
        if not fits or (pin := self.recurrent_state()) < 0:
            return INFINITY
        cdef bint has_defects = self.lacks_any and not rates
        self.lacks_any = False
        cdef double bound = self.pinned(pin)
        if has_defects and bound < INFINITY:
            # Defects matter by the time that it takes to reach the pin.
            for i in range(self.n):
                if self.x[i].mantissa != 0 and self.x[i].exponent > self.x[pin].exponent:
                    pin = i
            self.lacks_any = True
            bound = self.pinned(pin)
        if not bound < INFINITY:
            return INFINITY
        for i in range(self.n):
            total = wide_add(total, self.x[i])
        for i in range(self.n):
            self.x[i] = wide_divide(self.x[i], total)
        return 2 * bound + (self.n + 1) * U

    cdef bint read_chain(self, Entries matrix, bint rates) noexcept nogil:
        """Whether the rates are valid, and the diagonal calls for no error or warning."""
        cdef Py_ssize_t i, count, n = self.n
        cdef double diagonal, defect, scale, target = 0
        cdef double explained = max(self.roundoff, 2 * U) if self.roundoff else 0
        cdef bint fits = True, has_diagonal = False
        cdef Sum total
        self.lacks_any = False
        for i in range(n):
            count, diagonal = self.read_row(matrix, i, 1), entry(matrix, i, i)
            total = compensated_sum(0, self.square.weights + i * self.square.stride, n)
            if count < 0 or not total.value < INFINITY:
                return False
            if i == 0 and fabs(total.value + diagonal - 1) < 0.5 and diagonal >= -self.acceptable:
                target = 1
            scale, defect = 1 if target else -diagonal, fabs(total.value + diagonal - target)
            # The roundings of that sum.
            defect += 3 * U * scale if self.roundoff or not total.value < 2.0 ** 53 else 0
            fits &= defect <= self.acceptable * scale < INFINITY
            fits &= not target or diagonal >= -self.acceptable
            self.lacking[i] = defect if defect > (count + 2) * explained * scale else 0
            self.lacks_any |= self.lacking[i] != 0
            has_diagonal |= diagonal != 0
        return fits or rates and not (has_diagonal and columns_may_fit(matrix, n))

    cdef Py_ssize_t recurrent_state(self) noexcept nogil:
        """One that every state can reach, or -1 if there are several closed classes."""
        cdef Py_ssize_t i, last = 0, tail = 0
        for i in range(self.n):
            self.drains[i] = False
        # A search from any such state marks all the rest, so none starts after it.
        for i in range(self.n - 1, -1, -1):
            if not self.drains[i]:
                last, self.queue[tail], self.drains[i] = i, i, True
                tail = self.search(tail, tail + 1)
        if last == self.n - 1:
            return last
        for i in range(self.n):
            self.drains[i] = i == last
        return last if self.spread_drains() < 0 else -1

    cdef double pinned(self, Py_ssize_t pin) noexcept nogil:
        """Find x with x[pin] = 1. As the last state, it gives the others their excess and b."""
        cdef Py_ssize_t i, last = self.n - 1
        self.exchange(pin, last)
        for i in range(last):
            self.x[i] = widen(self.square.weights[last * self.square.stride + i], 0)
        self.square.n, self.x[last] = last, widen(1, 0)
        cdef double bound = self.solved(True)
        self.exchange(pin, last)
        return bound

    cdef void exchange(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t i, stride = self.square.stride
        cdef double* w = self.square.weights
        if a == b:
            return
        for i in range(self.n):
            w[a * stride + i], w[b * stride + i] = w[b * stride + i], w[a * stride + i]
        for i in range(self.n):
            w[i * stride + a], w[i * stride + b] = w[i * stride + b], w[i * stride + a]
        self.x[a], self.x[b] = self.x[b], self.x[a]
        self.lacking[a], self.lacking[b] = self.lacking[b], self.lacking[a]


cdef bint columns_may_fit(Entries matrix, Py_ssize_t n) noexcept nogil:
    """Whether it may be the transpose of a transition matrix or of a generator."""
    cdef Py_ssize_t i, j
    cdef double total, tolerance = 1.1 * MOST_DEFECT
    cdef bint near_one = True, near_zero = True
    for j in range(n):
        total = 0
        for i in range(n):
            total += entry(matrix, i, j)
        near_one &= fabs(total - 1) <= tolerance
        near_zero &= fabs(total) <= tolerance * fabs(entry(matrix, j, j))
        if not (near_one or near_zero):
            return False
    return True
