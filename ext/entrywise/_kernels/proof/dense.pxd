from entrywise._kernels.proof.arithmetic cimport Wide


cdef double solve_dense(
    Wide* weights, Wide* excess, Wide* x, Py_ssize_t size, bint transposed
) noexcept nogil
