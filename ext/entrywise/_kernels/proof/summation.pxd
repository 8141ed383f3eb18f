from entrywise._kernels.proof.arithmetic cimport Pair


cdef Pair exact_sum(
    double start, double sign, const double *values, Py_ssize_t count
) noexcept nogil
