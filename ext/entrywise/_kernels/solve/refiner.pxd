from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.audit cimport Audit
from entrywise._kernels.solve.inner cimport Inner
from entrywise._kernels.solve.window cimport Window

# How a round ends.
cdef enum:
    SOLVED
    TOO_SMALL
    STALLED

# A level is the base-2 logarithm of a value. From the top of a window down to the threshold is
# its depth, and from there down to the rim its halo.
cdef enum:
    # Deeper windows overlap less, but iterate longer on their smallest entries.
    DEPTH = 30
    # The deepest that keeps every square in range.
    GREATEST_DEPTH = 420


ctypedef struct Effort:
    # Aim at an answer for which `eps` can be proved, allowing residuals of `of_rhs` * b besides,
    # and asking for none below noise * diagonal * x. The halo is widened by the factor `caution`.
    double eps
    double of_rhs
    double noise
    double caution
    # Whether x is kept in double-doubles.
    bint precise


ctypedef struct Round:
    # What is known when a round starts. `fall` guesses the levels that the whole answer spans.
    double depth
    double fall
    double source_level
    # Whether the window may well prove too small.
    bint scouting


cdef class Refiner:
    cdef Window window
    cdef readonly Inner inner
    cdef WorkMeter meter
    cdef Effort effort
    # What it asks of the next window.
    cdef double depth
    cdef double halo
    # What it found in this one, in the window's unit. Entries from `threshold` up are accurate.
    cdef Audit found
    cdef double threshold

    cdef int restart(self, Effort effort, WorkMeter meter) except -1
    cdef int refine(self, Round aim) except -1 nogil
