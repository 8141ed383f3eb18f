"""A matrix as the kernels without a graph take it."""

import numpy as np
import scipy.sparse as sp


def rows_of(matrix):
    matrix = sp.csr_array(matrix, dtype=np.float64)
    return matrix.indptr, matrix.indices, matrix.data
