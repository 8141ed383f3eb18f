"""Matrices of wide numbers: a dense WideArray, or (values, (rows, columns)) as in SciPy."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.sparse import check_size, expand_indptr
from entrywise._base.vectors import Vector, spread
from entrywise._proof.matrix import Matrix
from entrywise._proof.wide_rows import wide_sums
from entrywise._read.values import as_array, as_wide, entry_name, narrowed, require_unrounded
from entrywise.wide import WideArray

# A solution's exponents can reach twice the sum of the rows', and must stay within a WideArray's.
_MOST_EXPONENT_SUM = 2**50
_FORM = "Pass (values, (rows, columns)), with (n, n) as a third item if the last vertices are bare."


def wide_array(values: Vector) -> WideArray:
    return WideArray._adopt(values.mantissa, values.exponent)


def as_floats_in_coo(matrix: Matrix, name: str) -> sp.coo_array[np.float64, tuple[int, int]]:
    """Raises `InputError` if float64 does not hold a number of this wide matrix."""
    steps = np.arange(matrix.n)
    places: Any = np.append(expand_indptr(matrix.indptr), steps), np.append(matrix.indices, steps)
    values = WideArray._adopt(*map(np.append, matrix.wide_weights[:2], matrix.wide_diagonal[:2]))
    floats = narrowed(values, lambda k: entry_name(name, places[0][k], places[1][k]))
    return sp.coo_array((floats, places), shape=(matrix.n, matrix.n))


def is_coordinate_form(matrix: Any) -> bool:
    """Its second item holds sequences, so it is never the nested tuple of a dense matrix."""
    return (
        isinstance(matrix, tuple | list)
        and len(matrix) in (2, 3)
        and isinstance(matrix[0], WideArray)
        and isinstance(matrix[1], tuple | list | np.ndarray)
        and getattr(matrix[1], "ndim", 1) > 0
        and any(hasattr(axis, "__len__") and getattr(axis, "ndim", 1) for axis in matrix[1])
    )


def read_wide_matrix(matrix: Any, name: str) -> Matrix | None:
    """None unless it is given in wide numbers. Their signs are not judged."""
    if is_coordinate_form(matrix):
        return read_coordinate_form(matrix, name)
    if (dense := as_wide(matrix)) is None:
        return None
    require_unrounded(matrix, name)
    if dense.ndim != 2 or dense.shape[0] != dense.shape[1]:
        raise InputError(
            f"{name} has shape {dense.shape}, but it must be square. Pass an n x n WideArray, or "
            "(values, (rows, columns))."
        )
    rows, columns = np.nonzero(dense.frexp()[0])
    return _from_entries(dense[rows, columns], rows, columns, len(dense), name)


def read_coordinate_form(matrix: Any, name: str) -> Matrix:
    values, axes = matrix[0], [as_array(axis, f"An index array of {name}") for axis in matrix[1]]
    if values.ndim != 1 or [axis.shape for axis in axes] != [values.shape] * 2:
        shapes = ", ".join(str(array.shape) for array in (values, *axes))
        raise InputError(
            f"The values and indices of {name} have the shapes {shapes}, but they must be three "
            f"vectors of one length. {_FORM}"
        )
    if values.size and any(axis.dtype.kind not in "iu" or axis.min() < 0 for axis in axes):
        raise InputError(f"The indices of {name} are not all integers from 0 up. {_FORM}")
    n = needed = max(int(axis.max()) + 1 if axis.size else 0 for axis in axes)
    if len(matrix) == 3:
        shape = tuple(matrix[2]) if isinstance(matrix[2], tuple | list) else ()
        is_whole = all(isinstance(length, Integral) for length in shape)
        if not (len(shape) == 2 and is_whole and shape[0] == shape[1] >= needed):
            raise InputError(
                f"The shape of {name} is {matrix[2]!r}. Pass (n, n) with an integer n of at least "
                f"{needed}, which its indices need."
            )
        n = int(shape[0])
    check_size(n, "rows", name)
    return _from_entries(values, axes[0], axes[1], n, name)


def _from_entries(
    values: WideArray, rows: NDArray[Any], columns: NDArray[Any], n: int, name: str
) -> Matrix:
    check_size(values.size, "stored entries", name)
    keys = rows.astype(np.int64) << 32 | columns.astype(np.int64)
    stored = np.flatnonzero(values.frexp()[0])
    order = stored[np.argsort(keys[stored], kind="stable")]
    keys, terms = keys[order], Vector(*values[order].frexp())
    is_first = np.diff(keys, prepend=-1) != 0
    if (cancels := ~is_first[1:] & (np.diff(np.sign(terms.mantissa)) != 0)).any():
        k = order[np.argmax(cancels)]
        raise InputError(
            f"{entry_name(name, rows[k], columns[k])} is given several times, with both signs. "
            "Add those values yourself, and pass their sum."
        )
    starts = np.append(np.flatnonzero(is_first), keys.size).astype(np.int32)
    sums = wide_sums(starts, terms)
    tails, heads = (keys[is_first] >> 32).astype(np.int32), keys[is_first] & 0xFFFFFFFF
    is_loop = tails == heads
    diagonal, others = spread(sums.at(is_loop), tails[is_loop], n), sums.at(~is_loop)
    indptr = np.searchsorted(tails[~is_loop], np.arange(n + 1)).astype(np.int32)
    rows_read = indptr, heads[~is_loop].astype(np.int32), others.mantissa
    return Matrix(*rows_read, diagonal[0], exponents=others.exponent, own_exponents=diagonal[1])


def require_bounded_exponents(values: Vector, n: int, name: str) -> None:
    largest = int(np.abs(values.exponent).max(initial=0))
    if largest * n > _MOST_EXPONENT_SUM:
        raise InputError(
            f"{name} has a binary exponent of size {largest}. Times the {n} vertices, that is over "
            "2^50, so the answer could leave the range of a WideArray. Rescale it, or give 0 for "
            "an edge that is meant to be absent."
        )
