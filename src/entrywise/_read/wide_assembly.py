"""From weights or an excess beyond float64 to the parts of a system."""

from typing import Any

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.sparse import SplitMatrix, expand_indptr
from entrywise._base.vectors import Vector
from entrywise._proof.parts import data_error_of
from entrywise._proof.wide_parts import WideParts, is_symmetric, widened
from entrywise._read.arrays import read_matrix
from entrywise._read.assembly import read_excess
from entrywise._read.checks import check_finite, require_nonsingular
from entrywise._read.values import as_wide, fits_float64
from entrywise._read.wide_matrix import (
    WideMatrix,
    read_wide_matrix,
    require_bounded_exponents,
    vector_of,
)
from entrywise.wide import WideArray


def assemble_wide_graph(weights: Any, excess: Any) -> WideParts | None:
    """None unless wide numbers are given, and the system needs them."""
    matrix, wide_excess, data_error = read_wide_matrix(weights, "weights"), as_wide(excess), 0.0
    if matrix is None:
        if wide_excess is None:
            return None
        split = read_matrix(weights, "weights", sign=1.0)
        check_finite(split, "weights")
        matrix = WideMatrix(*split[:2], WideArray(split.weights), WideArray(split.diagonal))
        data_error = data_error_of(split, None)
    own = _read_wide_excess(excess, matrix.diagonal.size)
    if _is_ordinary(matrix, WideArray._adopt(*own[:2])):
        return None
    _require_nonnegative(matrix, own)
    require_bounded_exponents(matrix.weights, own.mantissa.size, "weights")
    require_bounded_exponents(WideArray._adopt(*own[:2]), own.mantissa.size, "excess")
    values = vector_of(matrix.weights)
    symmetric = is_symmetric(matrix.indptr, matrix.indices, values)
    signs = SplitMatrix(matrix.indptr, matrix.indices, values.mantissa, own.mantissa)
    require_nonsingular(signs, own.mantissa, symmetric, own.mantissa)
    return WideParts(matrix.indptr, matrix.indices, values, own, symmetric, data_error)


def _read_wide_excess(excess: Any, n: int) -> Vector:
    if (wide := as_wide(excess)) is None:
        return widened(*read_excess(excess, n), 0)
    mantissa, exponent = wide.frexp()
    return Vector(read_excess(mantissa, n)[0], np.full(n, exponent.reshape(-1)))


def _is_ordinary(matrix: WideMatrix, excess: WideArray) -> bool:
    """Whether float64 holds every number, and the diagonal of A."""
    if not all(map(fits_float64, (matrix.weights, matrix.diagonal, excess))):
        return False
    weights, own = (
        np.ldexp(m, e.astype(np.int32)) for m, e in (matrix.weights.frexp(), excess.frexp())
    )
    with np.errstate(all="ignore"):
        sums = np.bincount(expand_indptr(matrix.indptr), weights, own.size) + own
    return bool(np.isfinite(sums).all())


def _require_nonnegative(matrix: WideMatrix, excess: Vector) -> None:
    if (is_negative := matrix.weights < 0).any():
        k = int(np.argmax(is_negative))
        raise InputError(
            f"{matrix.name_of('weights', k)} = {matrix.weights[k]} is negative. Pass the edge "
            "weights, which are minus the off-diagonal entries of the matrix."
        )
    if excess.mantissa.min(initial=0) < 0:
        raise InputError(
            f"The excess of vertex {np.argmax(excess.mantissa < 0)} is negative, which is not "
            "supported beside numbers beyond float64. Scale each row of the weights, the excess "
            "and b by a power of two, so that float64 holds the system."
        )
