from libc.math cimport fabs
from libc.stdint cimport int64_t


cdef class Vector:
    cdef const double[::1] mantissa
    cdef const int64_t[::1] exponent
    cdef const double[::1] low

    cdef inline bint is_normal(self, Py_ssize_t i) noexcept nogil:
        """Whether entry i is nonnegative, and in the form that the rounding analysis assumes."""
        if self.low is not None and not fabs(self.low[i]) <= 2.0 ** -53 * self.mantissa[i]:
            return False
        return 0.5 <= self.mantissa[i] < 1 or self.mantissa[i] == 0
