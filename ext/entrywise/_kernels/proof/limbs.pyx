"""Products of dense nonnegative matrices, with any number of digits and an exponent on each entry.

A matrix is an array of planes. The first holds the exponents, as doubles, and the others the
*limbs*, whose sum is the mantissa. The leading limb lies in [0.5, 1), and limb p after it is at
most (2 u)^p times that. Zero has the exponent ZERO.
"""

import numpy as np

from libc.math cimport fma
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.proof.arithmetic cimport Pair, two_sum

cdef extern from *:
    """
    /* The same operations in the same order, so the same bits, but four at a time. */
    static void entrywise_strip(void*);
    #if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
    __attribute__((target("avx2,fma"), flatten))
    static void entrywise_strip_avx2(void* job) { entrywise_strip(job); }
    static void entrywise_quickest_strip(void* job) {
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
            entrywise_strip_avx2(job);
        else
            entrywise_strip(job);
    }
    #else
    #define entrywise_quickest_strip entrywise_strip
    #endif
    """
    void quickest_strip "entrywise_quickest_strip"(void*) noexcept nogil

cdef enum:
    # The columns of a strip of the result, the terms of one partial sum, and the most limbs.
    WIDTH = 32
    CHUNK = 32
    MOST = 16

# The exponent of zero, and the least of any other number. Under -2^53 exponents are inexact.
cdef double NOTHING = -(2.0 ** 62), LEAST = -(2.0 ** 60)
# Adding this to a whole number puts it, with the bias of an exponent, into the last bits.
cdef double BIASED = 2.0 ** 52 + 1023

ZERO, CHUNK_LENGTH, MOST_LIMBS = NOTHING, CHUNK, MOST

ctypedef double Lanes[WIDTH]


cdef struct Strip:
    # Term t is the number at factors[t * (limbs + 1)], times the planes from rows[sources[t]] on.
    int limbs
    Py_ssize_t count
    const double* factors
    const int* sources
    const Lanes* rows
    # The largest exponent among the planes from rows[r] on is at peaks[r].
    const double* peaks
    # Room for the terms that count, and the planes of the result.
    int* chosen
    Lanes* result


cdef inline double power(double exponent) noexcept nogil:
    """2^exponent, for a whole number from -1022 to 1023."""
    cdef double value = exponent + BIASED
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    bits <<= 52
    memcpy(&value, &bits, 8)
    return value


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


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
    Lanes* bins, const double* a, const Lanes* b, const double* top, double deepest, int limbs
) noexcept nogil:
    """a * b / 2^top. The loops for one and two limbs are the general ones, joined."""
    cdef int j, p, q
    cdef double scale, product, rest, old, total
    cdef double exponent = a[0], first = a[1], second = a[2] if limbs > 1 else 0
    cdef Lanes scales, high, low
    if limbs == 1:
        for j in range(WIDTH):
            bins[0][j] += first * b[1][j] * power(larger(exponent + b[0][j] - top[j], deepest))
    elif limbs == 2:
        for j in range(WIDTH):
            scale = power(larger(exponent + b[0][j] - top[j], deepest))
            product, old = first * scale * b[1][j], bins[0][j]
            rest = fma(first * scale, b[1][j], -product)
            rest = fma(first * scale, b[2][j], fma(second * scale, b[1][j], rest))
            bins[0][j] = total = old + product
            bins[1][j] += (smaller(old, product) - (total - larger(old, product))) + rest
    else:
        for j in range(WIDTH):
            scales[j] = power(larger(exponent + b[0][j] - top[j], deepest))
        for p in range(limbs):
            first = a[1 + p]
            for q in range(limbs - 1 - p):
                for j in range(WIDTH):
                    high[j] = first * scales[j] * b[1 + q][j]
                    low[j] = fma(first * scales[j], b[1 + q][j], -high[j])
                deposit(bins, high, p + q, limbs)
                deposit(bins, low, p + q + 1, limbs)
            for j in range(WIDTH):
                bins[limbs - 1][j] = fma(first * scales[j], b[limbs - p][j], bins[limbs - 1][j])


cdef inline void write_limbs(Lanes* result, Lanes* bins, double* top, int limbs) noexcept nogil:
    """Exactly. Two sweeps leave in a bin all but 2 u of what it and the later ones hold."""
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
        memcpy(&bits, &bins[0][j], 8)
        bits = bits >> 52 | <uint64_t>0x433 << 52
        memcpy(&shift, &bits, 8)
        shift -= BIASED - 1
        scales[j] = power(-shift)
        result[0][j] = larger(top[j] + shift, LEAST)
    for j in range(WIDTH):
        result[0][j] = result[0][j] if bins[0][j] else NOTHING
    for p in range(limbs):
        for j in range(WIDTH):
            result[1 + p][j] = bins[p][j] * scales[j]


cdef inline void sum_terms(Strip* strip, int limbs) noexcept nogil:
    cdef Lanes top
    cdef Lanes bins[MOST]
    cdef Lanes totals[MOST]
    cdef Py_ssize_t t, chunk, count = 0
    cdef int j, p
    cdef const double* exponents
    # A term that lies deeper under the largest is left out, or raised to here.
    cdef double deepest = -53 * limbs - 40, exponent, lowest = 0
    for j in range(WIDTH):
        top[j] = NOTHING
    for t in range(strip.count):
        exponent, exponents = strip.factors[t * (limbs + 1)], &strip.rows[strip.sources[t]][0]
        if strip.peaks[strip.sources[t]] > NOTHING:
            for j in range(WIDTH):
                top[j] = larger(top[j], exponent + exponents[j])
    for j in range(WIDTH):
        lowest = smaller(lowest, top[j] if top[j] > 0.75 * NOTHING else 0)
    for t in range(strip.count):
        strip.chosen[count] = <int>t
        exponent = strip.factors[t * (limbs + 1)] + strip.peaks[strip.sources[t]]
        count += exponent - lowest >= deepest
    for p in range(limbs):
        for j in range(WIDTH):
            totals[p][j] = 0
    for chunk in range((count + CHUNK - 1) // CHUNK):
        for p in range(limbs):
            for j in range(WIDTH):
                bins[p][j] = 0
        for t in strip.chosen[chunk * CHUNK:min((chunk + 1) * CHUNK, count)]:
            add_term(bins, strip.factors + t * (limbs + 1), strip.rows + strip.sources[t], top,
                     deepest, limbs)
        for p in range(limbs):
            deposit(totals, bins[p], p, limbs)
    write_limbs(strip.result, totals, top, limbs)


cdef void any_strip "entrywise_strip"(void* job) noexcept nogil:
    cdef Strip* strip = <Strip*>job
    # Constants let the compiler unroll.
    if strip.limbs == 1:
        sum_terms(strip, 1)
    elif strip.limbs == 2:
        sum_terms(strip, 2)
    elif strip.limbs == 3:
        sum_terms(strip, 3)
    else:
        sum_terms(strip, strip.limbs)


cdef double gather(
    Lanes* planes, const double[:, :, :] matrix, Py_ssize_t row, Py_ssize_t first, int limbs
) noexcept nogil:
    """A strip of one row, with zeros for what the matrix lacks. Returns its largest exponent."""
    cdef Py_ssize_t p, j, width = min(matrix.shape[2] - first, WIDTH)
    cdef double peak = NOTHING
    for p in range(limbs + 1):
        for j in range(width if p < matrix.shape[0] else 0):
            planes[p][j] = matrix[p, row, first + j]
        for j in range(width if p < matrix.shape[0] else 0, WIDTH):
            planes[p][j] = 0 if p else NOTHING
    for j in range(width):
        peak = larger(peak, planes[0][j])
    return peak


def combine(
    double[:, :, :] result, const double[:, :, :] left, const double[:, :, :] right,
    const double[:, :, :] own, WorkMeter meter,
):
    """result = left @ right, to its number of limbs.

    With `own`, left has one more column, and the last one multiplies the same row of `own`.
    """
    cdef int limbs = <int>result.shape[0] - 1, planes = limbs + 1
    cdef Py_ssize_t rows = left.shape[1], terms = left.shape[2], depth = right.shape[1]
    cdef Py_ssize_t i, j, k, p, first = 0, count = 0
    cdef bint has_own = own is not None
    if not (0 < limbs <= MOST and terms == depth + has_own and rows == result.shape[1]):
        raise ValueError("The shapes do not fit.")
    cdef double[::1] factors = np.empty((rows * terms + 1) * planes)
    cdef int[::1] sources = np.empty(rows * terms + 1, np.intc)
    cdef int[::1] chosen = np.empty(terms + 1, np.intc)
    cdef Py_ssize_t[::1] starts = np.zeros(rows + 1, np.intp)
    cdef double[::1] memory = np.empty(((depth + 2) * planes + 1) * WIDTH)
    cdef double[::1] peaks = np.empty((depth + 1) * planes)
    # On a cache line.
    cdef Lanes* panel = <Lanes*>(<size_t>&memory[8] // 64 * 64)
    cdef Strip strip = Strip(
        limbs, 0, NULL, NULL, panel, &peaks[0], &chosen[0], panel + (depth + 1) * planes
    )
    with nogil:
        for i in range(rows):
            for k in range(terms):
                for p in range(planes):
                    factors[count * planes + p] = left[p, i, k] if p < left.shape[0] else 0
                sources[count] = <int>k * planes
                count += left[1, i, k] != 0
            starts[i + 1] = count
        while first < result.shape[2]:
            for k in range(depth):
                peaks[k * planes] = gather(panel + k * planes, right, k, first, limbs)
            for i in range(rows):
                if has_own:
                    peaks[depth * planes] = gather(panel + depth * planes, own, i, first, limbs)
                strip.count = starts[i + 1] - starts[i]
                strip.factors, strip.sources = &factors[starts[i] * planes], &sources[starts[i]]
                quickest_strip(&strip)
                for p in range(planes):
                    for j in range(min(result.shape[2] - first, WIDTH)):
                        result[p, i, first + j] = strip.result[p][j]
                meter.tick((strip.count + 4) * WIDTH * limbs * limbs // 8)
            first += WIDTH
