# Sums of products for a strip of columns at once, in loops that compilers vectorise.
# A number is an exponent, held as a double, and *limbs*, whose sum is its mantissa. The leading
# limb lies in [0.5, 1), and limb p after it is at most (2 u)^p times that.

from libc.math cimport fma
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from entrywise._kernels.proof.arithmetic cimport Pair, two_sum

cdef enum:
    # The columns of a strip, the terms of one partial sum, and the most limbs.
    WIDTH = 32
    CHUNK = 32
    MOST = 16

ctypedef double Lanes[WIDTH]


ctypedef struct Terms:
    # Term k is a number times a strip. Their planes p, exponents first, are
    # numbers[p * stride + k] and strips[k * (limbs + 1) + p].
    double* numbers
    Py_ssize_t stride
    Lanes* strips


cdef inline double nothing() noexcept nogil:
    """The exponent of zero."""
    return -<double>(<int64_t>1 << 62)


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double power(double exponent) noexcept nogil:
    """2^exponent, for a whole number from -1022 to 1023."""
    cdef double value = exponent + <double>((<int64_t>1 << 52) + 1023)
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    bits <<= 52
    memcpy(&value, &bits, 8)
    return value


cdef inline void deposit(Lanes* bins, double* values, int order, int limbs) noexcept nogil:
    """Add to the bin of this order. What it cannot hold goes on, and only the last one rounds."""
    cdef int j
    cdef Pair total
    while order < limbs - 1:
        for j in range(WIDTH):
            total = two_sum(bins[order][j], values[j])
            bins[order][j], values[j] = total.high, total.low
        order += 1
    for j in range(WIDTH):
        bins[limbs - 1][j] += values[j]


cdef inline void add_term(
    Lanes* bins, Terms terms, Py_ssize_t k, double* scales, bint has_scales, int limbs
) noexcept nogil:
    """The product of the mantissas. For one and two limbs, the general loops are joined."""
    cdef int j, p, q
    cdef Lanes* b = terms.strips + k * (limbs + 1)
    cdef double first = terms.numbers[terms.stride + k], second, scale, product, rest, old, total
    cdef Lanes scaled, high, low
    if limbs == 1:
        for j in range(WIDTH):
            bins[0][j] += first * b[1][j] * (scales[j] if has_scales else 1)
    elif limbs == 2:
        second = terms.numbers[2 * terms.stride + k]
        for j in range(WIDTH):
            scale = scales[j] if has_scales else 1
            product, old = first * scale * b[1][j], bins[0][j]
            rest = fma(first * scale, b[1][j], -product)
            rest = fma(first * scale, b[2][j], fma(second * scale, b[1][j], rest))
            bins[0][j] = total = old + product
            bins[1][j] += (smaller(old, product) - (total - larger(old, product))) + rest
    else:
        for p in range(limbs):
            first = terms.numbers[(1 + p) * terms.stride + k]
            for j in range(WIDTH):
                scaled[j] = first * (scales[j] if has_scales else 1)
            for q in range(limbs - 1 - p):
                for j in range(WIDTH):
                    high[j] = scaled[j] * b[1 + q][j]
                    low[j] = fma(scaled[j], b[1 + q][j], -high[j])
                deposit(bins, high, p + q, limbs)
                deposit(bins, low, p + q + 1, limbs)
            for j in range(WIDTH):
                bins[limbs - 1][j] = fma(scaled[j], b[limbs - p][j], bins[limbs - 1][j])


cdef inline void clear(Lanes* bins, int limbs) noexcept nogil:
    cdef int j, p
    for p in range(limbs):
        for j in range(WIDTH):
            # No plain 0, which compilers turn into a slower call of memset.
            bins[p][j] = -0.0


cdef inline void add_chunk(
    Lanes* totals, Terms terms, int* chosen, Py_ssize_t count, double* units, double deepest,
    bint has_exponents, int limbs,
) noexcept nogil:
    """Up to CHUNK terms. With exponents, the chosen ones over 2^units, but at least 2^deepest."""
    cdef Lanes bins[MOST]
    cdef Lanes scales
    cdef Py_ssize_t k, t
    cdef int j, p
    cdef double exponent
    clear(bins, limbs)
    for t in range(count):
        k = chosen[t] if has_exponents else t
        if has_exponents:
            exponent = terms.numbers[k]
            for j in range(WIDTH):
                scales[j] = power(
                    larger(exponent + terms.strips[k * (limbs + 1)][j] - units[j], deepest)
                )
        add_term(bins, terms, k, scales, has_exponents, limbs)
    for p in range(limbs):
        deposit(totals, bins[p], p, limbs)


cdef inline void to_limbs(Lanes* result, Lanes* bins, double* units, int limbs) noexcept nogil:
    """bins * 2^units, exactly. An exponent under -2^60 is raised to there.

    Two sweeps leave in a bin all but 2 u of what it and the later ones hold.
    """
    cdef int j, p, q, _sweep
    cdef Pair total
    cdef uint64_t bits
    cdef double shift
    cdef Lanes scales
    for p in range(limbs - 1):
        for _sweep in range(2):
            for q in range(limbs - 1, p, -1):
                for j in range(WIDTH):
                    total = two_sum(bins[q - 1][j], bins[q][j])
                    bins[q - 1][j], bins[q][j] = total.high, total.low
    for j in range(WIDTH):
        shift = bins[0][j] + 0.0
        memcpy(&bits, &shift, 8)
        bits = bits >> 52 | <uint64_t>0x433 << 52
        memcpy(&shift, &bits, 8)
        shift -= <double>((<int64_t>1 << 52) + 1022)
        scales[j] = power(-shift)
        result[0][j] = larger(units[j] + shift, nothing() / 4)
    for j in range(WIDTH):
        result[0][j] = result[0][j] if bins[0][j] else nothing()
    for p in range(limbs):
        for j in range(WIDTH):
            result[1 + p][j] = bins[p][j] * scales[j] + 0.0
