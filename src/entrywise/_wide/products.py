"""Matrix products, with each entry summed at the scale of its largest term."""

import math
from typing import Any

import numpy as np

from entrywise._base.errors import InputError
from entrywise._wide.arithmetic import ldexp, multiply
from entrywise._wide.entries import NoWideForm, Split, normalise
from entrywise._wide.reading import read_if_real
from entrywise._wide.reductions import run_totals, total

_PLAIN_EXPONENT = 400  # products of two such numbers, and their sums, stay in the normal range


def matmul(a: Any, b: Any) -> Split:
    """Either may be a SciPy sparse matrix."""
    left, right = (x.mantissa.shape if isinstance(x, Split) else x.shape for x in (a, b))
    if not (left and right and left[-1] == right[-min(len(right), 2)]):
        raise InputError(f"the shapes {left} and {right} have no matrix product")
    if isinstance(a, Split) and isinstance(b, Split):
        return _dense_product(a, b)
    if max(len(left), len(right)) > 2:
        raise NoWideForm
    if isinstance(b, Split):
        return _sparse_product(a, b)
    return _sparse_product(b.T, a.each(np.transpose)).each(np.transpose)


def _dense_product(a: Split, b: Split) -> Split:
    if all(np.abs(x.exponent).max(initial=0) <= _PLAIN_EXPONENT for x in (a, b)):
        return normalise(ldexp(*a) @ ldexp(*b), np.int64(0))
    if b.mantissa.ndim == 1:
        return total(multiply(a, b), -1)
    if a.mantissa.ndim == 1:
        return total(multiply(a.at(np.s_[:, None]), b), -2)
    shape = (a.mantissa[..., :0] @ b.mantissa[..., :0, :]).shape
    result = Split(np.empty(shape), np.empty(shape, np.int64))
    for j in range(shape[-1]):
        result.put((..., j), total(multiply(a, b.at(np.s_[..., None, :, j])), -1))
    return result


def _sparse_product(matrix: Any, x: Split) -> Split:
    if matrix.ndim == 1:
        return _sparse_product(matrix.reshape((1, -1)), x).at(0)
    if matrix.format == "coo":
        # Its tocsr would add duplicates in their own dtype.
        order = np.argsort(matrix.row, kind="stable")
        starts = np.searchsorted(matrix.row[order], np.arange(matrix.shape[0] + 1))
        columns, values = matrix.col[order], read_if_real(matrix.data[order])
    else:
        rows = matrix.tocsr()
        starts, columns, values = rows.indptr, rows.indices, read_if_real(rows.data)
    shape = (matrix.shape[0], *x.mantissa.shape[1:])
    result = Split(np.empty(shape), np.empty(shape, np.int64))
    for j in np.ndindex(shape[1:]):
        result.put((..., *j), run_totals(multiply(values, x.at((columns, *j))), starts))
    return result


def dot(a: Split, b: Split) -> Split:
    if not (a.mantissa.ndim and b.mantissa.ndim):
        return multiply(a, b)
    if b.mantissa.ndim <= 2:
        return matmul(a, b)
    b = b.each(lambda part: np.moveaxis(part, -2, 0))
    length, *rest = b.mantissa.shape
    flat = matmul(a, b.each(lambda part: part.reshape(length, math.prod(rest))))
    return flat.each(lambda part: part.reshape(*part.shape[:-1], *rest))


def inner(a: Split, b: Split) -> Split:
    return dot(a, b if b.mantissa.ndim < 2 else b.each(np.matrix_transpose))


def vdot(a: Split, b: Split) -> Split:
    return matmul(a.each(np.ravel), b.each(np.ravel))


def outer(a: Split, b: Split) -> Split:
    return multiply(a.each(lambda part: part.reshape(-1, 1)), b.each(np.ravel))
