"""Products of dense nonnegative matrices, with any number of digits and an exponent on each entry.

A matrix is an array of planes: the exponents, and then the limbs of `lanes.pxd`. Exponents stay
under 2^40. Those under -2^53 are inexact, and remain there.
"""

import numpy as np

from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.proof.lanes cimport (
    CHUNK, MOST, WIDTH, Lanes, Terms, add_chunk, clear, larger, nothing, power, to_limbs,
)

cdef extern from *:
    """
    /* The same operations in the same order, so the same bits, but four at a time. */
    static void entrywise_tile(void*);
    #if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
    __attribute__((target("avx2,fma"), flatten))
    static void entrywise_tile_avx2(void* tile) { entrywise_tile(tile); }
    static void entrywise_quickest_tile(void* tile) {
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
            entrywise_tile_avx2(tile);
        else
            entrywise_tile(tile);
    }
    #else
    #define entrywise_quickest_tile entrywise_tile
    #endif
    """
    void quickest_tile "entrywise_quickest_tile"(void*) noexcept nogil

cdef enum:
    # The rows that share the scales of a strip, and their most limbs. That is repaid if they hold
    # as many terms as FEWEST_ROWS full ones.
    HEIGHT = 32
    FEWEST_ROWS = 6
    MOST_SCALED = 3

# For shared scales, exponents are raised to -FAR, so that their sums are exact.
cdef double FAR = 2.0 ** 50

ZERO, CHUNK_LENGTH, TILE_HEIGHT, MOST_LIMBS = nothing(), CHUNK, HEIGHT, MOST


cdef struct Tile:
    # Some rows of a strip of the result. Row i has the terms from spans[2 i] to spans[2 i + 1],
    # whose numbers begin at i * depth. Only the strips from `first` to `end` are not zero.
    int limbs
    Py_ssize_t rows, depth, first, end
    bint may_share
    Py_ssize_t* spans
    Terms terms
    # The largest and the least exponent of each strip, and the largest of each column of numbers.
    double* peaks
    double* floors
    double* envelope
    # Under these a term counts for nothing: on its own scale, and on a shared one.
    double deepest, deepest_shared
    # Room for scaled strips, their shifts, a choice of terms, and the result.
    Lanes* scaled
    double* shifts
    int* chosen
    Lanes* result


cdef inline double largest_sum(
    double* a, double* b, Py_ssize_t first, Py_ssize_t end, double least
) noexcept nogil:
    """Of max(a[k], least) + b[k]."""
    cdef Lanes best
    cdef int j
    cdef double result = 2 * nothing()
    for j in range(WIDTH):
        best[j] = result
    while first + WIDTH <= end:
        for j in range(WIDTH):
            best[j] = larger(best[j], larger(a[first + j], least) + b[first + j])
        first += WIDTH
    for j in range(end - first):
        best[j] = larger(best[j], larger(a[first + j], least) + b[first + j])
    return largest(best)


cdef inline double largest(double* values) noexcept nogil:
    """It overwrites the lanes."""
    cdef int j
    for j in range(WIDTH // 4):
        values[j] = larger(
            larger(values[j], values[j + WIDTH // 4]),
            larger(values[j + WIDTH // 2], values[j + 3 * WIDTH // 4]),
        )
    for j in range(1, WIDTH // 4):
        values[0] = larger(values[0], values[j])
    return values[0]


cdef inline void sum_exactly_scaled(
    Tile* tile, Terms terms, Py_ssize_t first, Py_ssize_t end, Lanes* result, int limbs
) noexcept nogil:
    """One row, with each entry in the unit of its own largest term."""
    cdef Lanes top
    cdef Lanes totals[MOST]
    cdef Py_ssize_t k, t, count = 0
    cdef int j
    cdef int* chosen = tile.chosen
    cdef double exponent, deepest = tile.deepest
    # No entry has a smaller largest term, unless it is zero.
    cdef double lowest = larger(
        largest_sum(terms.numbers, tile.floors, first, end, nothing()), nothing() * 0.75
    )
    for k in range(first, end):
        chosen[count] = <int>k
        count += terms.numbers[k] + tile.peaks[k] - lowest >= deepest
    for j in range(WIDTH):
        top[j] = nothing()
    for t in range(count):
        k, exponent = chosen[t] * (limbs + 1), terms.numbers[chosen[t]]
        for j in range(WIDTH):
            top[j] = larger(top[j], exponent + terms.strips[k][j])
    clear(totals, limbs)
    for k in range((count + CHUNK - 1) // CHUNK):
        t = k * CHUNK
        add_chunk(totals, terms, chosen + t, min(count - t, CHUNK), top, deepest, True, limbs)
    to_limbs(result, totals, top, limbs)


cdef inline void share_scales(
    Tile* tile, Py_ssize_t first, Py_ssize_t end, double* units, int limbs
) noexcept nogil:
    """Divide each lane by 2^units and each strip by 2^shifts, which leaves no entry over 1."""
    cdef Py_ssize_t k
    cdef int j, p
    cdef Lanes gaps, spare
    cdef Lanes* strip
    cdef double exponent, least = -FAR, deepest = tile.deepest_shared
    for j in range(WIDTH):
        units[j] = least
    for k in range(first, end):
        strip, exponent = tile.terms.strips + k * (limbs + 1), tile.envelope[k]
        for j in range(WIDTH):
            units[j] = larger(units[j], exponent + strip[0][j])
    for j in range(WIDTH):
        # A lane that is empty or far down must not decide the shifts.
        units[j] = units[j] if units[j] > least / 2 else -least
    for k in range(first, end):
        strip = tile.terms.strips + k * (limbs + 1)
        for j in range(WIDTH):
            gaps[j] = spare[j] = larger(strip[0][j], least) - units[j]
        tile.shifts[k] = exponent = largest(spare)
        for j in range(WIDTH):
            gaps[j] = power(larger(gaps[j] - exponent, deepest))
        for p in range(1, limbs + 1):
            for j in range(WIDTH):
                spare[j] = strip[p][j] * gaps[j]
            for j in range(WIDTH):
                tile.scaled[k * (limbs + 1) + p][j] = spare[j]


cdef inline void sum_on_shared_scales(
    Tile* tile, Py_ssize_t first, Py_ssize_t end, bint* is_done, int limbs
) noexcept nogil:
    """All rows, without an exponent on any term. A row is done if that range was enough."""
    cdef Lanes totals[HEIGHT * MOST_SCALED]
    cdef Lanes units, shifted
    cdef double row_units[HEIGHT]
    cdef double scaled[(MOST_SCALED + 1) * CHUNK]
    cdef Py_ssize_t i, k, chunk, start, count, stride = tile.terms.stride
    cdef int j, p
    cdef double least = -FAR, deepest = tile.deepest_shared, safe = power(deepest - tile.deepest)
    cdef double* numbers
    cdef double gap
    cdef bint is_unsafe
    cdef Terms terms
    terms.numbers, terms.stride = &scaled[0], CHUNK
    share_scales(tile, first, end, units, limbs)
    clear(totals, tile.rows * limbs)
    for i in range(tile.rows):
        start = max(tile.spans[2 * i], first)
        row_units[i] = largest_sum(
            tile.terms.numbers + i * tile.depth, tile.shifts, start,
            max(start, min(tile.spans[2 * i + 1], end)), least,
        )
    # One chunk of strips stays in the nearest cache for all rows.
    for chunk in range(first // CHUNK, (end + CHUNK - 1) // CHUNK):
        for i in range(tile.rows):
            start = max(tile.spans[2 * i], chunk * CHUNK, first)
            count = min(tile.spans[2 * i + 1], (chunk + 1) * CHUNK, end) - start
            numbers = tile.terms.numbers + i * tile.depth + start
            for k in range(count):
                gap = larger(numbers[k], least) + tile.shifts[start + k] - row_units[i]
                scaled[k] = power(larger(gap, deepest))
            for p in range(1, limbs + 1):
                for k in range(count):
                    scaled[p * CHUNK + k] = numbers[p * stride + k] * scaled[k]
            terms.strips = tile.scaled + start * (limbs + 1)
            add_chunk(totals + i * limbs, terms, NULL, count, NULL, 0, False, limbs)
    for i in range(tile.rows):
        is_unsafe = False
        for j in range(WIDTH):
            shifted[j] = row_units[i] + units[j]
            is_unsafe |= (totals[i * limbs][j] != 0) & (
                (totals[i * limbs][j] < safe) | (shifted[j] < least / 2)
            )
        is_done[i] = not is_unsafe
        to_limbs(tile.result + i * (limbs + 1), totals + i * limbs, shifted, limbs)


cdef inline void sum_tile(Tile* tile, int limbs) noexcept nogil:
    cdef Py_ssize_t i, first = tile.end, end = tile.first
    cdef Terms terms = tile.terms
    cdef bint is_done[HEIGHT]
    for i in range(tile.rows):
        first, end = min(first, tile.spans[2 * i]), max(end, tile.spans[2 * i + 1])
        is_done[i] = False
    first, end = max(first, tile.first), min(end, tile.end)
    if tile.may_share and limbs <= MOST_SCALED and first < end:
        sum_on_shared_scales(tile, first, end, is_done, limbs)
    for i in range(tile.rows):
        if not is_done[i]:
            first, end = max(tile.spans[2 * i], tile.first), min(tile.spans[2 * i + 1], tile.end)
            terms.numbers = tile.terms.numbers + i * tile.depth
            sum_exactly_scaled(
                tile, terms, first, max(first, end), tile.result + i * (limbs + 1), limbs
            )


cdef void any_tile "entrywise_tile"(void* job) noexcept nogil:
    cdef Tile* tile = <Tile*>job
    # Constants let the compiler unroll.
    if tile.limbs == 1:
        sum_tile(tile, 1)
    elif tile.limbs == 2:
        sum_tile(tile, 2)
    else:
        sum_tile(tile, tile.limbs)


cdef class Products:
    """Room for sums of so many terms. Operands may have more or fewer limbs, except on the left."""

    cdef Tile tile
    cdef object storage
    cdef WorkMeter meter

    def __init__(self, int limbs, Py_ssize_t depth, WorkMeter meter):
        if not 0 < limbs <= MOST:
            raise ValueError("The number of limbs is out of range.")
        cdef Py_ssize_t planes = limbs + 1, lanes = (2 * depth + HEIGHT) * planes
        cdef double[::1] memory = np.empty((lanes + 1) * WIDTH + 3 * depth)
        cdef int[::1] chosen = np.empty(depth + 1, np.intc)
        cdef Tile* tile = &self.tile
        self.storage, self.meter = (memory, chosen), meter
        tile.limbs, tile.depth, tile.chosen = limbs, depth, &chosen[0]
        tile.deepest, tile.deepest_shared = -53 * limbs - 40, 53 * limbs - 560
        # On a cache line.
        tile.terms.strips = <Lanes*>(<size_t>&memory[8] // 64 * 64)
        tile.scaled = tile.terms.strips + depth * planes
        tile.result = tile.scaled + depth * planes
        tile.peaks = <double*>(tile.terms.strips + lanes)
        tile.floors, tile.shifts = tile.peaks + depth, tile.peaks + 2 * depth

    def multiply(
        self, double[:, :, ::1] result, const double[:, :, ::1] left, const double[:, :, :] right,
        Py_ssize_t part, Py_ssize_t parts,
    ):
        """result = left @ right, in every `parts`-th tile of rows."""
        cdef Tile* tile = &self.tile
        cdef Py_ssize_t i, k, top, column = 0, rows = left.shape[1], depth = tile.depth
        self.check(result, left, right, right.shape[1])
        is_positive = np.asarray(left[1]) > 0
        cdef Py_ssize_t[:, ::1] spans = np.column_stack(
            [is_positive.argmax(1), depth - is_positive[:, ::-1].argmax(1)]
        )
        cdef double[:, ::1] envelopes = np.full((rows // HEIGHT + 1, depth), -FAR)
        tops = np.arange(0, rows, HEIGHT)
        cdef Py_ssize_t[::1] counts = np.add.reduceat(is_positive.sum(1, np.intp), tops)
        cdef Py_ssize_t[::1] lengths = np.maximum.reduceat(np.diff(spans)[:, 0], tops)
        with nogil:
            for i in range(rows):
                for k in range(spans[i, 0], spans[i, 1]):
                    envelopes[i // HEIGHT, k] = larger(envelopes[i // HEIGHT, k], left[0, i, k])
            while column < result.shape[2]:
                tile.first, tile.end, top = depth, 0, part * HEIGHT
                for k in range(depth):
                    self.gather(k, right, k, column)
                    if tile.peaks[k] > nothing():
                        tile.first, tile.end = min(tile.first, k), k + 1
                while top < rows:
                    tile.spans, tile.envelope = &spans[top, 0], &envelopes[top // HEIGHT, 0]
                    tile.may_share = counts[top // HEIGHT] >= FEWEST_ROWS * lengths[top // HEIGHT]
                    self.write(result, left, top, min(rows - top, HEIGHT), column)
                    top += parts * HEIGHT
                column += WIDTH

    def mix(
        self, double[:, :, ::1] result, const double[:, :, ::1] factors,
        const double[:, :, :] first, const double[:, :, :] second,
    ):
        """Each row of `first` times its first factor, plus the same of `second` if there is one."""
        cdef Py_ssize_t i, strip
        cdef Py_ssize_t[2] span = [0, self.tile.depth]
        cdef bint has_second = second is not None
        self.check(result, factors, first, 1 + has_second)
        self.tile.may_share = False
        self.tile.spans, self.tile.first, self.tile.end = span, 0, self.tile.depth
        with nogil:
            for i in range(result.shape[1]):
                for strip in range((result.shape[2] + WIDTH - 1) // WIDTH):
                    self.gather(0, first, i, strip * WIDTH)
                    if has_second:
                        self.gather(1, second, i, strip * WIDTH)
                    self.write(result, factors, i, 1, strip * WIDTH)

    cdef check(self, result, left, right, Py_ssize_t depth):
        planes, rows, columns = result.shape
        if not (
            planes == self.tile.limbs + 1 <= left.shape[0] and columns == right.shape[2]
            and left.shape[1:] == (rows, depth) and depth == self.tile.depth
        ):
            raise ValueError("The shapes do not fit.")

    cdef inline void gather(
        self, Py_ssize_t k, const double[:, :, :] matrix, Py_ssize_t row, Py_ssize_t column
    ) noexcept nogil:
        """The strip of term k, with zeros for what the matrix lacks."""
        cdef Lanes* strip = self.tile.terms.strips + k * (self.tile.limbs + 1)
        cdef Py_ssize_t p, j, filled, width = min(matrix.shape[2] - column, WIDTH)
        cdef Lanes ups, downs
        for p in range(self.tile.limbs + 1):
            filled = width if p < matrix.shape[0] else 0
            for j in range(filled):
                strip[p][j] = matrix[p, row, column + j]
            for j in range(filled, WIDTH):
                strip[p][j] = 0 if p else nothing()
        for j in range(WIDTH):
            ups[j], downs[j] = strip[0][j], -strip[0][j]
        for j in range(width, WIDTH):
            downs[j] = nothing()
        self.tile.peaks[k], self.tile.floors[k] = largest(ups), -largest(downs)

    cdef inline int write(
        self, double[:, :, ::1] result, const double[:, :, ::1] left, Py_ssize_t top,
        Py_ssize_t rows, Py_ssize_t column,
    ) except -1 nogil:
        cdef Tile* tile = &self.tile
        cdef Py_ssize_t i, p, j, planes = tile.limbs + 1
        tile.rows, tile.terms.stride = rows, left.shape[1] * tile.depth
        tile.terms.numbers = <double*>&left[0, top, 0]
        quickest_tile(tile)
        for i in range(rows):
            for p in range(planes):
                for j in range(min(result.shape[2] - column, WIDTH)):
                    result[p, top + i, column + j] = tile.result[i * planes + p][j]
        j = max(tile.end - max(tile.first, tile.spans[0]), 0)
        return self.meter.tick(rows * (j + 16) * WIDTH * tile.limbs * tile.limbs // 8)
