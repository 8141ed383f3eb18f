"""Any square matrix of the caller's, as clean CSR arrays of our own."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.sparse import (
    INDEX_LIMIT,
    check_size,
    expand_indptr,
    row_of,
    transpose,
)
from entrywise._base.threads import in_parts
from entrywise._base.types import Floats, Indices
from entrywise._kernels.proof import structure
from entrywise._kernels.read import csr
from entrywise._proof.matrix import Matrix
from entrywise._read.formats import read_compressed, read_real_triplets
from entrywise._read.labels import Labels, read_table
from entrywise._read.values import (
    LARGEST_EXACT_INTEGER,
    as_array,
    as_floats,
    as_real,
    dense_entry_name,
    entry_name,
    exact_floats,
    largest_integer,
    roundoff_of,
)
from entrywise._read.wide_matrix import as_floats_in_coo, is_coordinate_form, read_coordinate_form


def read_system_matrix(A: Any, workers: int = 1) -> tuple[Matrix, Labels]:
    """A itself, whose off-diagonal entries are minus its weights."""
    A, labels = read_table(A, "A")
    return read_matrix(A, "A", sign=-1.0, workers=workers), labels


def with_positive_diagonal(matrix: Matrix) -> tuple[Matrix, Floats]:
    """The rows with a negative diagonal entry negated, which is exact, and each row's sign."""
    by_row = np.where(matrix.diagonal < 0, -1.0, 1.0)
    if by_row.min(initial=1) > 0:
        return matrix, by_row
    by_entry = np.repeat(by_row, np.diff(matrix.indptr))
    return replace(
        matrix,
        weights=matrix.weights * by_entry,
        diagonal=matrix.diagonal * by_row,
        weights_low=None if matrix.weights_low is None else matrix.weights_low * by_entry,
        diagonal_low=None if matrix.diagonal_low is None else matrix.diagonal_low * by_row,
        symmetric=False,
    ), by_row


def read_matrix(matrix: Any, name: str, sign: float, workers: int = 1) -> Matrix:
    """Split a matrix, with weights = sign * its off-diagonal entries. Values are not judged."""
    if is_coordinate_form(matrix):
        matrix = as_floats_in_coo(read_coordinate_form(matrix, name), name)
    if sp.issparse(matrix):
        return _read_sparse(matrix, name, sign, workers)
    array = as_array(matrix, name)
    split = _read_dense(array, name, sign)
    if array.dtype.kind == "O" and all(isinstance(item, Integral) for item in array.flat):
        # Integers beyond 64 bits were read as floats, but carry no rounding noise.
        return replace(split, roundoff=0.0)
    return split


def _order(shape: tuple[int, ...], name: str) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"{name} has shape {shape}, but it must be square. "
            "Pass an n x n NumPy array or SciPy sparse matrix."
        )
    check_size(shape[0], "rows", name)
    return int(shape[0])


def _read_dense(array: NDArray[Any], name: str, sign: float) -> Matrix:
    if array.ndim == 0 and array.dtype.kind == "O":
        raise InputError(
            f"{name} is of type {type(array.item()).__name__}, which has no entries to read. "
            "Pass an n x n NumPy array or SciPy sparse matrix."
        )
    n = _order(array.shape, name)
    if array.size >= INDEX_LIMIT:
        count = 0
        for row in array:
            count += int(np.count_nonzero(row))
            check_size(count, "nonzero entries", name)
    array = as_real(array, name, dense_entry_name(name, array.shape))
    if largest_integer(array) > LARGEST_EXACT_INTEGER:
        rows, columns = (axis.astype(np.int32) for axis in np.nonzero(array))
        return _split_triplets(n, rows, columns, array[rows, columns], name, sign)
    # A symmetric array in Fortran order is read as its transpose, which needs no copy.
    by_columns = array.flags.f_contiguous
    floats = as_floats(array.T if by_columns else array)
    symmetric = csr.dense_is_symmetric(floats)
    if by_columns and not symmetric:
        floats = as_floats(array)
    return Matrix(
        *csr.split_dense(floats, sign),
        roundoff=roundoff_of(array),
        symmetric=symmetric,
    )


def _read_sparse(matrix: Any, name: str, sign: float, workers: int) -> Matrix:
    n = _order(matrix.shape, name)
    if matrix.format != "csr":
        return _split_triplets(n, *read_real_triplets(matrix, name), name, sign)
    indptr, columns, values = read_compressed(matrix, (n, n), name)
    values = as_real(values, name, lambda k: entry_name(name, row_of(indptr, k), columns[k]))
    if largest_integer(values) > LARGEST_EXACT_INTEGER:
        return _split_triplets(n, expand_indptr(indptr), columns, values, name, sign)
    return _split_rows(indptr, columns, as_floats(values), values, sign, workers)


def _split_triplets(
    n: int, rows: Indices, columns: Indices, values: NDArray[Any], name: str, sign: float
) -> Matrix:
    floats, low = exact_floats(values)
    if low is not None:
        # An integer that no float holds becomes two duplicates, which are added exactly.
        inexact = np.flatnonzero(low)
        check_size(floats.size + inexact.size, "stored entries (large integers count twice)", name)
        rows = np.concatenate([rows, rows[inexact]])
        columns = np.concatenate([columns, columns[inexact]])
        floats = np.concatenate([floats, low[inexact]])
    return _split_rows(*structure.group_by_row(n, rows, columns, floats), values, sign)


def _split_rows(
    indptr: Indices,
    indices: Indices,
    data: Floats,
    original: NDArray[Any],
    sign: float,
    workers: int = 1,
) -> Matrix:
    may_round = largest_integer(original) * original.size > LARGEST_EXACT_INTEGER
    parts = partial(in_parts, rows=indptr.size - 1, entries=indices.size, workers=workers)
    if (arrays := csr.split_sparse(indptr, indices, data, sign, may_round, parts)) is None:
        return _split_rows(*transpose(*transpose(indptr, indices, data)), original, sign, workers)
    split = Matrix(*arrays, roundoff=roundoff_of(original))
    if original.dtype.kind == "b":
        # As in SciPy, True + True is True.
        np.sign(split.weights, out=split.weights)
        np.sign(split.diagonal, out=split.diagonal)
    return split
