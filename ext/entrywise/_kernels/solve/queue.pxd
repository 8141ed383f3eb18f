from libc.stdint cimport int64_t

from entrywise._kernels.proof.adjacency cimport Graph, prefetch
from entrywise._kernels.proof.arithmetic cimport index_t

cdef enum:
    # With its link, a chunk fills a cache line.
    CHUNK = 15
    REMEMBERED = 1024


ctypedef struct Chunk:
    index_t vertices[CHUNK]
    index_t following


ctypedef struct Line:
    # Vertices of one level, in chunks from `head` to `tail`. `taken` of the first have left.
    int64_t level
    index_t head
    index_t tail
    int taken
    int filled


cdef class LevelQueue:
    cdef object memory
    cdef Chunk* chunks
    cdef Line* lines
    # The lines that are not empty, as a binary heap by level. A line is named after a chunk.
    cdef index_t* heap
    cdef Py_ssize_t size
    cdef Py_ssize_t capacity
    cdef Py_ssize_t used
    cdef index_t spare
    # By the last bits of a level, 1 + a line that may hold that level.
    cdef index_t recent[REMEMBERED]

    cdef int grow(self) except -1
    cdef index_t new_chunk(self) except -1 nogil
    cdef int push(self, int64_t level, index_t vertex) except -1 nogil
    cdef index_t pop(self) noexcept nogil
    cdef void drop_top(self) noexcept nogil

    cdef inline index_t upcoming(self, int ahead) noexcept nogil:
        """A vertex that may be popped soon, to prefetch for, or -1."""
        if not self.size:
            return -1
        cdef Line* line = &self.lines[self.heap[0]]
        if line.taken + ahead >= (line.filled if line.head == line.tail else CHUNK):
            return -1
        return self.chunks[line.head].vertices[line.taken + ahead]


cdef inline void prefetch_upcoming(LevelQueue queue, Graph graph) noexcept nogil:
    cdef index_t vertex = queue.upcoming(4)
    if vertex >= 0:
        prefetch(&graph.indptr[vertex])
    vertex = queue.upcoming(1)
    if vertex >= 0 and graph.indptr[vertex] < graph.indices.shape[0]:
        prefetch(&graph.indices[graph.indptr[vertex]])
        prefetch(&graph.weights[graph.indptr[vertex]])
