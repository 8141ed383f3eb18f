from entrywise._kernels.proof.arithmetic cimport index_t


# Pointers into a `Rows`, which a loop can keep in registers.
ctypedef struct Sparse:
    index_t* indptr
    index_t* indices
    double* data


cdef class Rows:
    # CSR rows in any order of columns. The arrays may have room to spare.
    cdef readonly Py_ssize_t size
    cdef readonly object indptr
    cdef readonly object indices
    cdef object data
    cdef Sparse view

    cdef int reserve(self, Py_ssize_t entries, Py_ssize_t kept) except -1


cdef class Matrix(Rows):
    # The rows hold weights, which are minus the entries off the diagonal. Their pattern is
    # symmetric. On a coarse level some may be negative.
    cdef double[::1] diagonal
