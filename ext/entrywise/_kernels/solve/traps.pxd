from entrywise._kernels.proof.arithmetic cimport index_t
from entrywise._kernels.proof.chain cimport Chain
from entrywise._kernels.proof.scalars cimport WidePair
from entrywise._kernels.solve.flows cimport Flows, packed_t


cdef class Traps:
    # The states, and then the traps level by level, form a tree. Its root has the next number.
    cdef const index_t[::1] parents
    cdef const packed_t[::1] units

    cdef borders(self, Flows flows)
    cdef int net_inflows(self, Chain chain, const WidePair* x, double* net) except -1
