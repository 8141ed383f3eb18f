"""The matrix as the kernels see it: A = diag(weights @ 1 + excess) - weights."""

import numpy as np


cdef class Graph:
    def __init__(self, indptr, indices, weights, mirror, excess, excess_low, diagonal):
        self.n = len(excess)
        self.symmetric = mirror is None
        self.indptr = indptr
        self.indices = indices
        self.weights = weights
        self.mirror = weights if mirror is None else mirror
        self.excess = excess
        self.excess_low = excess_low
        self.diagonal = diagonal
        self.dominant = np.min(excess, initial=0.0) >= 0
