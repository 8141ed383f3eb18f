from entrywise._kernels.meter cimport WorkMeter
from entrywise._kernels.solve.preconditioners cimport Operator

cdef enum:
    # A longer basis saves restarts, and costs memory and orthogonalisation.
    BASIS = 24


cdef int gmres(
    Operator operator, double* basis, Py_ssize_t size, double reduction, WorkMeter meter, int most
) except -1 nogil
