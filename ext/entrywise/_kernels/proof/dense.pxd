from entrywise._kernels.proof.arithmetic cimport Wide


cdef double factor_dense(Wide* weights, Wide* excess, Py_ssize_t size) noexcept nogil
cdef void substitute_dense(
    const Wide* factor, Wide* x, Py_ssize_t size, bint transposed
) noexcept nogil
cdef double solve_dense(
    Wide* weights, Wide* excess, Wide* x, Py_ssize_t size, bint transposed
) noexcept nogil
