#include "simulation.h"

#include <float.h>
#include <stdlib.h>

static const double DT = 0.25, DECAY_RATE = 0.5;

Pipe *pipe_new(int cells) {
    Pipe *pipe = calloc(1, sizeof *pipe);
    if (!pipe) return NULL;
    pipe->cells = cells;
    pipe->volume = calloc(cells, sizeof *pipe->volume);
    pipe->weight = calloc(cells - 1, sizeof *pipe->weight);
    pipe->excess = calloc(cells, sizeof *pipe->excess);
    pipe->mantissa = calloc(cells, sizeof *pipe->mantissa);
    pipe->exponent = calloc(cells, sizeof *pipe->exponent);
    if (!(pipe->volume && pipe->weight && pipe->excess && pipe->mantissa && pipe->exponent)) {
        pipe_free(pipe);
        return NULL;
    }
    for (int i = 0; i < cells; i++) {
        pipe->volume[i] = 1 + i % 3;
        pipe->excess[i] = pipe->volume[i] * (1 + DT * DECAY_RATE);
        if (i + 1 < cells) pipe->weight[i] = DT * (1 + i % 2);
    }
    pipe->mantissa[0] = 1;
    return pipe;
}

void pipe_free(Pipe *pipe) {
    free(pipe->volume);
    free(pipe->weight);
    free(pipe->excess);
    free(pipe->mantissa);
    free(pipe->exponent);
    free(pipe);
}

int pipe_advance(Pipe *pipe, int steps, solve_function solve, void *solver) {
    for (int step = 0; step < steps; step++) {
        /* A mantissa need not be normalised on its way in. */
        for (int i = 0; i < pipe->cells; i++) pipe->mantissa[i] *= pipe->volume[i];
        double bound = solve(solver, pipe->cells, pipe->mantissa, pipe->exponent);
        if (bound < 0) return -1;
        pipe->error_bound += DBL_EPSILON + bound;
    }
    return 0;
}
