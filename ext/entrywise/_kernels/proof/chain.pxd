from libc.stdint cimport int32_t

from entrywise._kernels.proof.arithmetic cimport Pair, index_t, pair, pair_multiply
from entrywise._kernels.proof.scalars cimport WidePair, rescale_pair


ctypedef struct Departure:
    index_t edge
    index_t head


cdef class Chain:
    # The last state, so also the number of the others.
    cdef readonly Py_ssize_t ground
    # Row j lists the edges into state j. No edge is a loop.
    cdef readonly const index_t[::1] indptr
    cdef readonly const index_t[::1] tails
    # The rate of an edge is mantissa * 2^exponent, with a mantissa in [0.5, 1).
    cdef readonly const double[::1] mantissa
    cdef readonly const int32_t[::1] exponent
    # The low parts of the mantissas in the ground's row.
    cdef readonly const double[::1] low
    # If not None, the rates into each state are also multiplied by its scale.
    cdef readonly const WidePair[::1] scales

    cdef tuple departures(self)


cdef inline WidePair flow_of(
    Chain chain, Py_ssize_t edge, Py_ssize_t head, const WidePair* x
) noexcept nogil:
    """The rate of an edge times x at its tail, to within 19 u^2."""
    cdef WidePair other = x[chain.tails[edge]]
    cdef Pair flow = pair(chain.mantissa[edge], 0)
    if head == chain.ground:
        flow.low = chain.low[edge - chain.indptr[head]]
    flow = pair_multiply(flow, pair(other.mantissa, other.low))
    if chain.scales is not None:
        flow = pair_multiply(flow, pair(chain.scales[head].mantissa, chain.scales[head].low))
        other.exponent += chain.scales[head].exponent
    return rescale_pair(flow, other.exponent + chain.exponent[edge])


cdef inline index_t root_of(index_t* leaders, index_t member) noexcept nogil:
    """In a forest of disjoint sets, whose roots have a negative leader. It halves the path."""
    while leaders[member] >= 0:
        if leaders[leaders[member]] >= 0:
            leaders[member] = leaders[leaders[member]]
        member = leaders[member]
    return member


cdef inline index_t unite(index_t* leaders, index_t one, index_t other) noexcept nogil:
    """Two different roots, whose leaders are minus their sizes. Returns the one that stays."""
    if leaders[one] > leaders[other]:
        one, other = other, one
    leaders[one], leaders[other] = leaders[one] + leaders[other], one
    return one
