"""The edges that leave a sliding window, and the admission of the vertices that they lead to.

A row is copied once. Its entries towards later rows are completed when those arrive.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp2, fabs, floor, log2

from entrywise._kernels.proof.adjacency cimport (
    has_scattered_row, prefetch, prefetch_neighbours, prefetch_rows,
)
from entrywise._kernels.proof.arithmetic cimport narrow, wide_add, wide_divide, widen
from entrywise._kernels.solve.ring cimport FIRST_PLACE, LANES, ONE, ZERO, Slice

cdef enum:
    # Rows are dealt out in turn to two slices. Neighbours on a mesh then differ in their slice, so
    # that the second sees the new value of the first.
    BLOCK = 2 * LANES

EDGE = np.dtype(
    [("share", np.float64), ("vertex", np.int32), ("place", np.int32), ("entry", np.int32)],
    align=True,
)
# Times an x in the window, a smaller share might underflow.
cdef double LEAST_SHARE = 2.0 ** -600


cdef inline Py_ssize_t dealt(Py_ssize_t number) noexcept nogil:
    return (number & -BLOCK) + (number & 1) * LANES + (number >> 1 & LANES - 1)


@cython.final
cdef class Rim:
    def __init__(self, Graph graph, const index_t[::1] rows, b_mantissa, b_exponent):
        """b has all its entries, and the positive ones are in `rows`. There is at least one."""
        cdef Py_ssize_t k
        cdef Wide source
        self.graph = graph
        self.b_mantissa, self.b_exponent = b_mantissa, b_exponent
        self.places = np.zeros(graph.n, np.int32)
        self.edges = np.empty(graph.indices.shape[0] // 2 + 1, EDGE)
        self.batch = np.empty(graph.n + 1, np.int32)
        self.sources = NormTree(graph.n)
        self.lowest_source = INFINITY
        with nogil:
            for k in range(rows.shape[0]):
                source = source_at(self, rows[k])
                self.sources.add(rows[k], source)
                self.lowest_source = min(self.lowest_source, <double>source.exponent)
            self.sources.refresh()
        self.ring = Ring(graph, <int64_t>floor(self.sources.peak()))

    cdef double level(self) noexcept nogil:
        """The highest level that one edge or source gives a vertex outside the window."""
        cdef Py_ssize_t e
        cdef Edge* edges = &self.edges[0]
        cdef double weight, top = 0
        for e in range(self.weighed):
            top = max(top, flux_of(self.ring, edges[e]))
        for e in range(self.weighed, self.count):
            if e + 64 < self.count:
                prefetch(&self.graph.diagonal[edges[e + 64].vertex])
            weight = edges[e].share
            edges[e].share = weight / self.graph.diagonal[edges[e].vertex]
            if edges[e].share < LEAST_SHARE and weight > 0:
                self.is_stuck = True
            top = max(top, flux_of(self.ring, edges[e]))
        self.weighed = self.count
        return max(log2(top) + self.ring.unit, self.sources.peak())

    cdef Intake admit(self, double level) noexcept nogil:
        """Copy the rows of all vertices that reach this level."""
        cdef Intake intake = Intake(0, 0, 0, INFINITY, 0)
        cdef Py_ssize_t place, first = 0, head = self.ring.head
        cdef bint has_sources = self.sources.total().mantissa != 0
        intake.rows = choose(self, level)
        cdef Py_ssize_t end = head + (intake.rows + BLOCK - 1 & -BLOCK)
        if not head < end <= self.ring.x.shape[0] - BLOCK:
            self.is_stuck = True
            return intake
        for place in range(head, end):
            self.ring.x[place] = 0
        while first < intake.rows:
            if not copy_block(self, first, min(first + BLOCK, intake.rows), has_sources, &intake):
                self.is_stuck = True
                return intake
            first += BLOCK
        self.sources.refresh()
        self.ring.head = end
        intake.mean_share /= intake.rows
        # The inverse of a diagonal entry may overflow.
        self.is_stuck |= not intake.mean_share > 0
        return intake

    cdef Py_ssize_t first_open_place(self) noexcept nogil:
        """Admission neither reads nor changes a row of the window before this one's block."""
        cdef Py_ssize_t e
        for e in range(self.count):
            if self.edges[e].place >= self.ring.tail:
                return self.edges[e].place
        return self.ring.head

    cdef Wide rescale(self, int64_t unit) noexcept nogil:
        """As for the ring, and with it. Returns the 1-norm of all sources over their diagonals."""
        cdef Py_ssize_t e
        cdef Edge* edge
        cdef double total = 0
        for e in range(self.count):
            edge = &self.edges[e]
            if edge.place < self.ring.tail:
                edge.share = narrow(widen(flux_of(self.ring, edge[0]), self.ring.unit), unit)
                edge.place = ONE
                total += edge.share
        return wide_add(wide_add(self.ring.rescale(unit), widen(total, unit)), self.sources.total())

    def write_frozen(self, double[::1] mantissa, int64_t[::1] exponent, Py_ssize_t first,
                     Py_ssize_t end):
        """Fill this range of the vertices, with 0 for those that the last round left unsolved."""
        cdef Py_ssize_t vertex, place
        cdef Wide x
        cdef Ring ring = self.ring
        with nogil:
            for vertex in range(first, end):
                if vertex + 32 < end:
                    prefetch(&ring.x[0] + self.places[vertex + 32])
                place, x = self.places[vertex], Wide(0, 0)
                if FIRST_PLACE <= place < ring.round_start:
                    x = widen(ring.x[place], ring.units[<size_t>place // LANES])
                mantissa[vertex], exponent[vertex] = x.mantissa, x.exponent


cdef inline double flux_of(Ring ring, Edge edge) noexcept nogil:
    # Over-relaxation can leave a young x negative for a while.
    return fabs(edge.share * ring.x[edge.place])


cdef inline Wide source_at(Rim rim, index_t vertex) noexcept nogil:
    return wide_divide(
        Wide(rim.b_mantissa[vertex], rim.b_exponent[vertex]), widen(rim.graph.diagonal[vertex], 0)
    )


cdef Py_ssize_t choose(Rim rim, double level) noexcept nogil:
    """List the vertices in `batch`, give them places, and close the edges that lead to them."""
    cdef index_t* batch = &rim.batch[0]
    cdef index_t* places = &rim.places[0]
    cdef Edge* edges = &rim.edges[0]
    cdef Py_ssize_t e, head = rim.ring.head, kept = 0
    cdef Py_ssize_t rows = rim.sources.collect(level, batch) - batch
    cdef double least = exp2(level - rim.ring.unit)
    for e in range(rows):
        places[batch[e]] = <index_t>(head + dealt(e))
    for e in range(rim.count):
        if places[edges[e].vertex] == ZERO and flux_of(rim.ring, edges[e]) >= least:
            places[edges[e].vertex] = <index_t>(head + dealt(rows))
            batch[rows] = edges[e].vertex
            rows += 1
    for e in range(rim.count):
        if edges[e].place >= rim.ring.tail:
            rim.ring.columns[edges[e].entry] = places[edges[e].vertex]
        edges[kept] = edges[e]
        kept += places[edges[e].vertex] == ZERO
    rim.count = rim.weighed = kept
    return rows


cdef inline void fetch_ahead(Rim rim, Py_ssize_t number, Py_ssize_t rows) noexcept nogil:
    prefetch_rows(rim.graph, &rim.batch[number], rows - number, True)
    if number + 20 < rows and has_scattered_row(rim.graph, rim.batch[number + 6]):
        prefetch_neighbours(rim.graph, rim.batch[number + 6], &rim.places[0])


cdef inline bint copy_block(
    Rim rim, Py_ssize_t first, Py_ssize_t end, bint has_sources, Intake* intake
) noexcept nogil:
    """Returns False if the ring has no room."""
    cdef Py_ssize_t half, number, entry, stop, width, head = rim.ring.head
    cdef index_t vertex
    cdef Slice rows
    for half in range(2):
        width = 0
        for number in range(first + half, end, 2):
            vertex = rim.batch[number]
            entry = rim.graph.indptr[vertex + 1] - rim.graph.indptr[vertex]
            width = max(width, entry + (has_sources and rim.b_mantissa[vertex] != 0))
            intake.size += entry + 1
        if not rim.ring.add_slice(head + first + half * LANES, width):
            return False
        intake.padded_size += (width + 1) * LANES
    for number in range(BLOCK):
        rows = rim.ring.slices[(head + first) // LANES + (number & 1)]
        entry, stop = rows.start + (number >> 1), rows.start + rows.width * LANES
        if first + number < end:
            fetch_ahead(rim, first + number, intake.rows)
            entry = copy_row(
                rim, rim.batch[first + number], head + first + dealt(number), entry, has_sources,
                intake,
            )
        while entry < stop:
            rim.ring.shares[entry], rim.ring.columns[entry] = 0, ZERO
            entry += LANES
    return True


cdef inline Py_ssize_t copy_row(
    Rim rim, index_t vertex, Py_ssize_t place, Py_ssize_t entry, bint has_sources, Intake* intake
) noexcept nogil:
    """Also gives the row its first x. Returns the entry after its last."""
    cdef double* x = &rim.ring.x[0]
    cdef double* shares = &rim.ring.shares[0]
    cdef index_t* columns = &rim.ring.columns[0]
    cdef Edge* edge = &rim.edges[rim.count]
    cdef double share, guess = 0, excess = 1, inverse = 1 / rim.graph.diagonal[vertex]
    cdef Py_ssize_t k, round_start = rim.ring.round_start
    cdef index_t other, column
    for k in range(rim.graph.indptr[vertex], rim.graph.indptr[vertex + 1]):
        other = rim.graph.indices[k]
        column, share = rim.places[other], rim.graph.weights[k] * inverse
        excess -= share
        if <size_t>(column - 1) < <size_t>(round_start - 1):
            share = narrow(
                widen(share * x[column], rim.ring.units[column // LANES]), rim.ring.unit
            )
            column = ONE
        shares[entry], columns[entry] = share, column
        guess += share * x[column]
        # Writing every edge and keeping some avoids a branch that cannot be predicted.
        edge.share, edge.vertex = rim.graph.mirror[k], other
        edge.place, edge.entry = <index_t>place, <index_t>entry
        edge += column == ZERO
        entry += LANES
    rim.count = edge - &rim.edges[0]
    if has_sources and rim.b_mantissa[vertex] != 0:
        shares[entry], columns[entry] = narrow(source_at(rim, vertex), rim.ring.unit), ONE
        guess += shares[entry]
        entry += LANES
        rim.sources.clear(vertex)
    x[place] = guess
    intake.least_share = min(intake.least_share, excess)
    intake.mean_share += excess
    return entry
