from entrywise._kernels.pulse cimport Pulse
from entrywise._kernels.solve.preconditioners cimport Operator

cdef enum:
    # A longer basis saves restarts, and costs memory and orthogonalisation.
    BASIS = 24


cdef int gmres(
    Operator operator, double* basis, Py_ssize_t size, double reduction, Pulse pulse, int most
) except -1 nogil
