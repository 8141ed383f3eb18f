# distutils: sources = simulation.c
# cython: language_level=3
"""Lends a Solver to the C code in simulation.c.

    cythonize -i bridge.pyx
    python -c "import bridge; x, bound = bridge.run(2000, 20); print(x[-1], bound)"
"""

from libc.stdint cimport int64_t

import numpy as np
import scipy.sparse as sp

import entrywise as ew


cdef extern from "simulation.h":
    ctypedef double (*solve_function)(void *, int, double *, int64_t *) except -1 nogil

    ctypedef struct Pipe:
        double *weight
        double *excess
        double *mantissa
        int64_t *exponent
        double error_bound

    Pipe *pipe_new(int cells)
    void pipe_free(Pipe *pipe)
    # A failed solve leaves its exception set, and Cython raises it when the C code returns.
    int pipe_advance(Pipe *pipe, int steps, solve_function solve, void *solver) except -1 nogil


cdef double solve_in_place(
    void *solver, int cells, double *mantissa, int64_t *exponent
) except -1 with gil:
    mantissas = np.asarray(<double[:cells]> mantissa)
    exponents = np.asarray(<int64_t[:cells]> exponent)
    solution = (<object> solver).solve(ew.WideArray(mantissas, exponents))
    mantissas[:], exponents[:] = solution.x.frexp()
    return solution.error_bound


def run(int cells, int steps, **options):
    """The last concentrations and their error bound. The options go to the Solver."""
    if cells < 2:
        raise ValueError(f"cells is {cells}, but a pipe needs at least 2.")
    cdef Pipe *pipe = pipe_new(cells)
    if pipe == NULL:
        raise MemoryError
    try:
        links = np.asarray(<double[:cells - 1]> pipe.weight)
        weights = sp.diags_array([links, links], offsets=[-1, 1])
        system = ew.System.from_graph(weights, np.asarray(<double[:cells]> pipe.excess))
        solver = ew.Solver(system, **options)
        with nogil:
            pipe_advance(pipe, steps, solve_in_place, <void *> solver)
        # A System and a WideArray copy their input, so both outlive the pipe.
        x = ew.WideArray(<double[:cells]> pipe.mantissa, <int64_t[:cells]> pipe.exponent)
        return x, pipe.error_bound
    finally:
        pipe_free(pipe)
