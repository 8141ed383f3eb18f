"""Tiny systems in plain float64, whose time would otherwise be all fixed cost."""

import time
from typing import Any

import numpy as np
import scipy.sparse as sp

from entrywise._base.vectors import Answer, Vector
from entrywise._kernels.proof.float_mode import is_standard
from entrywise._kernels.proof.tiny import LARGEST, TinySystem
from entrywise._read.options import SMALLEST_EPS
from entrywise.solution import Solution
from entrywise.stats import Stats, a_priori
from entrywise.system import System

_TRANSPOSED: dict[type, bool] = {
    sp.csr_array: False,
    sp.csr_matrix: False,
    sp.csc_array: True,
    sp.csc_matrix: True,
}
_ACCOUNT = vars(a_priori("elimination", "elimination: the system is small"))
# What a kernel raises for an array of another dtype or layout.
_OTHER_ARRAYS = TypeError, ValueError, BufferError


def tiny_system(A: Any) -> TinySystem | None:
    """None unless the matrix or system is tiny, ordinary, and needs no adjustment."""
    kind = type(A)
    if not (is_standard() and (kind in _TRANSPOSED or kind is System or kind is np.ndarray)):
        return None
    shape = A.shape
    if len(shape) != 2 or not shape[0] == shape[1] <= LARGEST:
        return None
    if kind is System:
        matrix = A._matrix
        is_exact = matrix.noise is None and not matrix.data_error
        arrays = matrix.indptr, matrix.indices, matrix.weights, matrix.excess
        return TinySystem.of_graph(*arrays) if is_exact else None
    try:
        if kind is np.ndarray:
            return TinySystem.of_dense(A) if A.flags.aligned and A.dtype.kind == "f" else None
        indptr, indices, data = A.indptr, A.indices, A.data
        if not type(indptr) is type(indices) is type(data) is np.ndarray:
            return None
        if data.dtype.kind + indices.dtype.kind + indptr.dtype.kind != "fii":
            return None
        return TinySystem.of_rows(indptr, indices, data, shape[0], _TRANSPOSED[kind])
    except _OTHER_ARRAYS:
        return None


def solve_tiny(system: TinySystem | None, b: Any, eps: Any, start: float) -> Solution | None:
    """None unless b is an ordinary vector, and the bound meets eps."""
    if system is None or type(b) is not np.ndarray or type(eps) is not float or not is_standard():
        return None
    try:
        found = system.solve(b) if b.dtype.kind == "f" else None
    except _OTHER_ARRAYS:
        return None
    if found is None or not (found[2] <= eps and SMALLEST_EPS <= eps < 1):
        return None
    stats = object.__new__(Stats)
    vars(stats).update(_ACCOUNT, seconds=time.perf_counter() - start)
    return Solution([Answer(Vector(found[0], found[1]), found[2])], b.shape, stats)
