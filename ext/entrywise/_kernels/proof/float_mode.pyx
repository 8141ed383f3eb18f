"""The thread's floating-point mode: every proof needs rounding to nearest, and subnormal numbers.

Other libraries switch both, for example when they are built with -ffast-math.
"""

from entrywise._kernels.proof.arithmetic cimport Pair, pair, pair_multiply


cdef extern from "<fenv.h>" nogil:
    ctypedef struct fenv_t:
        pass
    const fenv_t* FE_DFL_ENV
    int fegetenv(fenv_t* state)
    int fesetenv(const fenv_t* state)

cdef extern from *:
    """
    #include <float.h>
    /* Volatile, so that the processor does this arithmetic and not the compiler. */
    static int entrywise_mode_is_standard(void) {
        volatile double least = DBL_MIN, one = 1, quarter = DBL_EPSILON / 4;
        volatile double subnormal = least / 2;
        return subnormal * 2 == least && one + quarter == one && one + 3 * quarter > one;
    }
    """
    bint entrywise_mode_is_standard() noexcept nogil


cpdef bint is_standard():
    return entrywise_mode_is_standard()


cpdef bint make_standard():
    """Returns whether the mode is standard now."""
    if not is_standard():
        fesetenv(FE_DFL_ENV)
    return is_standard()


def exact_product(double a, double b):
    """a * b in two parts, as the proofs form it. They are exact if the C library's fma is."""
    cdef Pair product = pair_multiply(pair(a, 0), pair(b, 0))
    return product.high, product.low


cdef class SavedMode:
    cdef fenv_t state

    def __init__(self):
        fegetenv(&self.state)

    def restore(self):
        fesetenv(&self.state)
