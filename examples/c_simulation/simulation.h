/* A dye that diffuses and decays in a pipe. This code knows nothing of Python. */
#ifndef SIMULATION_H
#define SIMULATION_H

#include <stdint.h>

/* Overwrites b = mantissa * 2^exponent with the solution of A x = b.
   Returns a bound on the entrywise error, or -1 on failure. */
typedef double (*solve_function)(void *solver, int cells, double *mantissa, int64_t *exponent);

typedef struct {
    int cells;
    double *volume;
    /* A step's matrix: the weight between cells i and i + 1, and the row sums. */
    double *weight, *excess;
    /* The concentration is mantissa * 2^exponent, within a factor of exp(error_bound). */
    double *mantissa;
    int64_t *exponent;
    double error_bound;
} Pipe;

/* A pipe of two or more cells with dye in the first, or NULL if memory is short. */
Pipe *pipe_new(int cells);
void pipe_free(Pipe *pipe);

/* Takes backward Euler steps. Returns 0, or -1 as soon as a solve fails. */
int pipe_advance(Pipe *pipe, int steps, solve_function solve, void *solver);

#endif
