"""A priority queue of vertices by whole levels: highest first, and equal ones as they came.

Few levels are in use at a time, so the heap is tiny. Their range does not matter.
"""

import numpy as np

from libc.string cimport memcpy


cdef class LevelQueue:
    def __init__(self):
        self.spare = -1

    cdef int grow(self) except -1:
        cdef Py_ssize_t capacity = 2 * self.capacity + 64
        memory = np.empty(capacity * (sizeof(Chunk) + sizeof(Line) + 8) // 8, np.int64)
        cdef int64_t[::1] view = memory
        cdef Chunk* chunks = <Chunk*>&view[0]
        cdef Line* lines = <Line*>(chunks + capacity)
        cdef index_t* heap = <index_t*>(lines + capacity)
        if self.used:
            memcpy(chunks, self.chunks, self.used * sizeof(Chunk))
            memcpy(lines, self.lines, self.used * sizeof(Line))
            memcpy(heap, self.heap, self.size * sizeof(index_t))
        self.memory, self.capacity = memory, capacity
        self.chunks, self.lines, self.heap = chunks, lines, heap
        return 0

    cdef index_t new_chunk(self) except -1 nogil:
        cdef index_t chunk = self.spare
        if chunk >= 0:
            self.spare = self.chunks[chunk].following
            return chunk
        if self.used == self.capacity:
            with gil:
                self.grow()
        self.used += 1
        return <index_t>(self.used - 1)

    cdef int push(self, int64_t level, index_t vertex) except -1 nogil:
        cdef index_t chunk, name = self.recent[level & (REMEMBERED - 1)] - 1
        cdef Py_ssize_t place = self.size
        if name < 0 or self.lines[name].level != level:
            name = self.new_chunk()
            self.lines[name] = Line(level, name, name, 0, 0)
            self.recent[level & (REMEMBERED - 1)] = name + 1
            while place and self.lines[self.heap[(place - 1) // 2]].level < level:
                self.heap[place] = self.heap[(place - 1) // 2]
                place = (place - 1) // 2
            self.heap[place] = name
            self.size += 1
        elif self.lines[name].filled == CHUNK:
            chunk = self.new_chunk()
            self.chunks[self.lines[name].tail].following = chunk
            self.lines[name].tail = chunk
            self.lines[name].filled = 0
        self.chunks[self.lines[name].tail].vertices[self.lines[name].filled] = vertex
        self.lines[name].filled += 1
        return 0

    cdef index_t pop(self) noexcept nogil:
        cdef index_t name = self.heap[0]
        cdef Line* line = &self.lines[name]
        cdef index_t chunk = line.head, vertex = self.chunks[chunk].vertices[line.taken]
        line.taken += 1
        if chunk == line.tail and line.taken == line.filled:
            self.drop_top()
        elif line.taken == CHUNK:
            line.head = self.chunks[chunk].following
            line.taken = 0
        else:
            return vertex
        # The chunk that names a line is kept until the line ends.
        if chunk != name:
            self.chunks[chunk].following = self.spare
            self.spare = chunk
        return vertex

    cdef void drop_top(self) noexcept nogil:
        cdef index_t name = self.heap[0], last = self.heap[self.size - 1]
        cdef Py_ssize_t place = 0, child = 1
        if self.recent[self.lines[name].level & (REMEMBERED - 1)] == name + 1:
            self.recent[self.lines[name].level & (REMEMBERED - 1)] = 0
        self.chunks[name].following = self.spare
        self.spare = name
        self.size -= 1
        while child < self.size:
            if child + 1 < self.size:
                child += self.lines[self.heap[child + 1]].level > self.lines[self.heap[child]].level
            if self.lines[self.heap[child]].level <= self.lines[last].level:
                break
            self.heap[place] = self.heap[child]
            place, child = child, 2 * child + 1
        self.heap[place] = last
