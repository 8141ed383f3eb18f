"""The loops around the parsers of large text files: checking fields, and numbering names."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from entrywise._kernels.proof.adjacency cimport prefetch

ctypedef unsigned char byte

# Shorter numbers with smaller exponents stay within the normal range of float64.
cdef Py_ssize_t LONGEST_NUMBER = 40
cdef int LARGEST_EXPONENT = 260


cdef inline const byte* past_digits(const byte* place) noexcept nogil:
    while <byte>(place[0] - c"0") < 10:
        place += 1
    return place


cdef inline const byte* past_many_digits(const byte* place, const byte* end) noexcept nogil:
    """Eight at a time. A digit's high half is 3, and stays so when 6 is added."""
    cdef uint64_t word, ones = 0x0101010101010101ULL
    while end - place > 8:
        memcpy(&word, place, 8)
        if (word & (word + 6 * ones) & 0xF0 * ones) != 0x30 * ones or word & 0xC0 * ones:
            break
        place += 8
    return past_digits(place)


cdef inline const byte* past_number(const byte* start, const byte* end) noexcept nogil:
    """NULL unless it is written like -1.5e-3, and is far from underflow and overflow."""
    cdef const byte* first = start + (start[0] == c"-")
    cdef const byte* place = past_digits(first)
    cdef int exponent = 0
    if place == first:
        return NULL
    if place[0] == c".":
        place = past_many_digits(place + 1, end)
    if place[0] | 32 == c"e":
        first = place = place + 1 + (place[1] == c"-" or place[1] == c"+")
        while <byte>(place[0] - c"0") < 10 and exponent <= LARGEST_EXPONENT:
            exponent = 10 * exponent + place[0] - c"0"
            place += 1
        if place == first or exponent > LARGEST_EXPONENT:
            return NULL
    return place if place - start <= LONGEST_NUMBER else NULL


def are_plain_entries(const byte[::1] lines, bint has_values):
    """Whether each line is two indices and perhaps a number, with single spaces between."""
    if lines.shape[0] == 0 or lines[lines.shape[0] - 1] != c"\n":
        return False
    # No scan passes a line's end, so none passes the last.
    cdef const byte* place = &lines[0]
    cdef const byte* end = place + lines.shape[0]
    cdef const byte* gap
    with nogil:
        while place < end:
            gap = past_digits(place)
            if gap[0] != c" " or not 0 < gap - place < 10:
                break
            place = past_digits(gap + 1)
            if not 1 < place - gap <= 10:
                break
            if has_values:
                place = past_number(place + 1, end) if place[0] == c" " else NULL
            if place == NULL or place[0] != c"\n":
                break
            place += 1
    return place == end


def to_integers(const int32_t[::1] starts, const byte[::1] text):
    """The fields as int32, or None unless each is spelt as Python prints it: 007 is a name."""
    result = np.empty(starts.shape[0] - 1, np.int32)
    cdef int32_t[::1] numbers = result
    cdef Py_ssize_t i, k, first, end
    cdef uint32_t value
    cdef bint is_negative, is_bad = False
    with nogil:
        for i in range(numbers.shape[0]):
            end = starts[i + 1]
            is_negative = starts[i] < end and text[starts[i]] == c"-"
            first, value = starts[i] + is_negative, 0
            if not 0 < end - first < 10 or (text[first] == c"0" and end - starts[i] > 1):
                is_bad = True
                break
            for k in range(first, end):
                is_bad |= <byte>(text[k] - c"0") > 9
                value = 10 * value + text[k] - c"0"
            numbers[i] = <int32_t>(-value if is_negative else value)
    return None if is_bad else result


cdef struct Slot:
    # A name of up to 7 bytes itself, or else its hash with the top bit set.
    uint64_t key
    # From 1, so that 0 is a free slot.
    uint32_t number
    uint32_t start

SLOT = np.dtype([("key", np.uint64), ("number", np.uint32), ("start", np.uint32)])
cdef uint64_t IS_HASH = 1ULL << 63
# Differs between processes, so that no file is always slow. No result depends on it.
cdef uint64_t SALT = hash("salt") % 2**64


cdef inline uint64_t mixed(uint64_t bits) noexcept nogil:
    bits = (bits ^ SALT) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    return bits ^ (bits >> 32)


cdef inline uint64_t key_of(const byte* name, Py_ssize_t length) noexcept nogil:
    cdef uint64_t word, key = 0
    cdef Py_ssize_t k
    if length < 8:
        for k in range(length):
            key = key << 8 | name[k]
        return key
    for k in range(0, length, 8):
        memcpy(&word, name + min(k, length - 8), 8)
        key = mixed(key ^ word) + length
    return key | IS_HASH


@cython.final
cdef class Names:
    """Numbers names, which hold no zero byte, in the order in which they come.

    Arrow's dictionary_encode does the same, but waits for memory at each name.
    """

    cdef Slot[::1] slots
    cdef byte[::1] store
    cdef Py_ssize_t count, used

    def __init__(self):
        self.slots = np.zeros(1024, SLOT)
        self.store = np.empty(1024, np.uint8)

    def joined(self):
        """The names, each followed by a zero byte."""
        return np.asarray(self.store[:self.used]).tobytes()

    def add(self, const int32_t[:, ::1] starts, const byte[::1] text, int32_t[:, ::1] numbers):
        """Row by row. Field i of column j is text[starts[j, i]:starts[j, i + 1]]."""
        cdef Py_ssize_t i, j, width = numbers.shape[1], fields = numbers.shape[0] * width
        self.reserve(fields, text.shape[0] + fields)
        cdef uint64_t[::1] keys = np.zeros(fields + 32, np.uint64)
        cdef uint64_t mask = self.slots.shape[0] - 1
        cdef const byte* base = &text[0]
        cdef uint64_t* key = &keys[0]
        with nogil:
            for i in range(numbers.shape[0]):
                for j in range(width):
                    keys[i * width + j] = key_of(
                        base + starts[j, i], starts[j, i + 1] - starts[j, i]
                    )
            for i in range(numbers.shape[0]):
                for j in range(width):
                    prefetch(&self.slots[mixed(key[24]) & mask])
                    if key[8] & IS_HASH:
                        prefetch(&self.store[self.slots[mixed(key[8]) & mask].start])
                    numbers[i, j] = self.number(
                        key[0], base + starts[j, i], starts[j, i + 1] - starts[j, i]
                    )
                    key += 1

    cdef int32_t number(self, uint64_t key, const byte* name, Py_ssize_t length) noexcept nogil:
        cdef uint64_t mask = self.slots.shape[0] - 1, place = mixed(key) & mask
        cdef Slot* slot = &self.slots[place]
        while slot.number:
            if slot.key == key and (length < 8 or (
                memcmp(&self.store[slot.start], name, length) == 0
                and self.store[slot.start + length] == 0
            )):
                return slot.number - 1
            place = (place + 1) & mask
            slot = &self.slots[place]
        self.count += 1
        slot[0] = Slot(key, <uint32_t>self.count, <uint32_t>self.used)
        memcpy(&self.store[self.used], name, length)
        self.store[self.used + length] = 0
        self.used += length + 1
        return slot.number - 1

    cdef int reserve(self, Py_ssize_t names, Py_ssize_t size) except -1:
        cdef Slot[::1] old = self.slots
        cdef Py_ssize_t k, capacity = old.shape[0]
        cdef uint64_t place
        if self.used + size >= 2**31:
            raise OverflowError("the names take over 2 GB")
        if self.used + size > self.store.shape[0]:
            self.store = np.append(self.store, np.empty(self.used + size, np.uint8))
        while 3 * (self.count + names) > 2 * capacity:
            capacity *= 2
        if capacity > old.shape[0]:
            self.slots = np.zeros(capacity, SLOT)
            for k in range(old.shape[0]):
                if old[k].number:
                    place = mixed(old[k].key) & (capacity - 1)
                    while self.slots[place].number:
                        place = (place + 1) & (capacity - 1)
                    self.slots[place] = old[k]
        return 0
