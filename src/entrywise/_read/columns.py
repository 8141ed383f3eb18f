"""Any right-hand side of the caller's, as the positive entries of each column."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.memory import require_room
from entrywise._base.sparse import check_size
from entrywise._base.types import ROUNDOFF, Floats, Integers, Mask
from entrywise._base.vectors import Column
from entrywise._kernels.proof import summation
from entrywise._read.formats import read_real_triplets, read_triplets
from entrywise._read.values import (
    as_array,
    as_real,
    as_wide,
    dense_entry_name,
    entry_name,
    exact_floats,
    largest_integer,
    not_finite,
)

_BYTES_PER_STORED = 20


class EntryOutOfRange(InputError):
    """An entry is negative, not finite or unresolved."""


def read_columns(
    b: Any, n: int, name: str = "b", bytes_per_entry: float = 0
) -> tuple[list[Column], bool]:
    """The columns of a nonnegative b of shape (n,) or (n, k), and whether it was a vector.

    b is dense, SciPy sparse, a WideArray or a Solution. The columns share no memory with it.
    `bytes_per_entry` is what the caller will need besides, for a result of b's shape.
    """
    resolved = None
    if (wide := as_wide(b)) is not None:
        b, resolved = wide, getattr(b, "resolved", None)
        if not (finite := np.isfinite(wide)).all():
            k = int(np.argmin(finite))
            raise EntryOutOfRange(*not_finite(dense_entry_name(name, b.shape)(k), b.item(k)).args)
    if sp.issparse(b):
        read = _read_sparse
    elif wide is not None:
        read = _read_wide
    else:
        b, read = as_array(b, name), _read_dense
    shape = tuple(b.shape)
    if len(shape) not in (1, 2) or shape[0] != n:
        raise InputError(
            f"{name} has shape {shape}, but the system has {n} rows. "
            f"Pass a vector of shape ({n},), or columns of shape ({n}, k)."
        )
    check_size(shape[-1], "columns", name)
    if len(shape) == 2 and not sp.issparse(b):
        stored = np.count_nonzero(b if read is _read_dense else b.frexp()[0])
        bytes_per_entry += _BYTES_PER_STORED * int(stored) / max(math.prod(shape), 1)
    require_room(shape, bytes_per_entry, f"Pass fewer columns of {name} at a time.")
    if resolved is not None and not resolved.all():
        place = entry_name(name, *np.unravel_index(np.argmin(resolved), shape))
        raise EntryOutOfRange(
            f"{place} is unresolved: {name} is a solution that was cut off at a floor. Solve for "
            "it without a floor, or pass its .x if the unresolved entries are meant to count as 0."
        )
    return read(b, name), len(shape) == 1


def _read_dense(b: Any, name: str) -> list[Column]:
    # The transpose in C order has each column in one piece.
    values, low = exact_floats(as_real(b, name, dense_entry_name(name, b.shape)).T)
    columns, every_row = [], None
    for index in _column_indices(b.shape):
        entries = values[index]
        rounded = low is not None and low[index].any()
        if (is_stored := entries != 0).all():
            every_row = np.arange(entries.size, dtype=np.int32) if every_row is None else every_row
            columns.append(_column(every_row, entries, name, index, rounded))
        else:
            rows = np.flatnonzero(is_stored)
            columns.append(_column(rows, entries[rows], name, index, rounded))
    return columns


def _read_wide(b: Any, name: str) -> list[Column]:
    mantissa, exponent = b.frexp()
    columns = []
    for index in _column_indices(b.shape):
        entries, exponents = mantissa.T[index], exponent.T[index]
        if (is_stored := entries != 0).all():
            rows = np.arange(entries.size, dtype=np.int32)
        else:
            rows = np.flatnonzero(is_stored).astype(np.int32)
            entries, exponents = entries[rows], exponents[rows]
        column = _column(rows, entries, name, index)
        np.add(column.exponent, exponents, out=column.exponent)
        columns.append(column)
    return columns


def _read_sparse(b: Any, name: str) -> list[Column]:
    rows, columns, stored = read_real_triplets(b, name)
    keys, values, rounded = _add_duplicates(columns.astype(np.int64) << 32 | rows, stored, name)
    indices = _column_indices(b.shape)
    starts = np.searchsorted(keys, np.arange(len(indices) + 1, dtype=np.int64) << 32)
    return [
        _column(keys[lo:hi] & 0xFFFFFFFF, values[lo:hi], name, index, rounded[lo:hi].any())
        for index, (lo, hi) in zip(indices, pairwise(starts), strict=True)
    ]


def complex_parts(b: Any) -> list[Any]:
    """The real and the imaginary part, or just b if it is not complex."""
    if as_wide(b) is not None:
        return [b]
    b = b if sp.issparse(b) else as_array(b, "b")
    if b.dtype.kind != "c":
        return [b]
    if isinstance(b, np.ndarray):
        return [b.real, b.imag]
    # SciPy's own parts would add up the caller's duplicates in place.
    rows, columns, values = read_triplets(b, "b")
    places: Any = (rows, columns)[: b.ndim]
    return [sp.coo_array((part, places), b.shape) for part in (values.real, values.imag)]


def as_dense(matrix: Any, name: str) -> NDArray[Any]:
    """A sparse vector or matrix. SciPy's `toarray` would round or wrap the sums of duplicates."""
    rows, columns, stored = read_real_triplets(matrix, name)
    require_room(matrix.shape, 8, f"Pass fewer columns of {name} at a time.")
    keys = np.ravel_multi_index((rows, columns)[: matrix.ndim], matrix.shape)
    return _summed_at(keys, stored, math.prod(matrix.shape), name).reshape(matrix.shape)


def _summed_at(places: NDArray[Any], stored: NDArray[Any], size: int, name: str) -> NDArray[Any]:
    """The sum at each place: exact for integers, and rounded once for floats."""
    if stored.dtype.kind in "iu":
        sums = np.zeros(size, np.int64 if largest_integer(stored) * stored.size < 2**63 else object)
        np.add.at(sums, places, stored.astype(sums.dtype))
    else:
        filled, values, _ = _add_duplicates(places.astype(np.int64), stored, name)
        sums = np.zeros(size)
        sums[filled] = values
    return sums


def _add_duplicates(
    keys: Integers, stored: NDArray[Any], name: str
) -> tuple[Integers, Floats, Mask]:
    """The ascending keys with a nonzero sum, those sums, and which are rounded integers."""
    terms, low = exact_floats(stored)
    if low is not None:
        check_size(2 * terms.size, "stored entries (large integers count twice)", name)
        keys, terms = np.concatenate([keys, keys]), np.concatenate([terms, low])
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    indptr = np.append(starts, keys.size).astype(np.int32)
    sums, low = summation.row_sums(np.zeros(starts.size), 1.0, indptr, terms[order])
    if stored.dtype.kind == "b":
        # As in SciPy, True + True is True.
        sums = np.sign(sums)
    exact = low is None or stored.dtype.kind == "f"
    rounded = np.zeros(sums.size, np.bool_) if exact else np.asarray(low != 0)
    kept = sums != 0
    return keys[starts[kept]], sums[kept], rounded[kept]


def _column_indices(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """For each column, what follows the row in the index of an entry."""
    return [()] if len(shape) == 1 else [(j,) for j in range(shape[1])]


def _column(
    rows: NDArray[Any], values: Floats, name: str, index: tuple[int, ...], rounded: Any = False
) -> Column:
    valid = (values > 0) & (values < np.inf)
    if not valid.all():
        k = np.argmin(valid)
        place = entry_name(name, rows[k], *index)
        if not np.isfinite(values[k]):
            raise EntryOutOfRange(*not_finite(place, values[k]).args)
        raise EntryOutOfRange(
            f"{place} is negative, and the entrywise guarantee needs {name} >= 0. Use enclose, "
            f"which takes any sign. Or split {name} "
            f"into its positive and negative parts, maximum({name}, 0) and maximum(-{name}, 0), "
            "solve for each and subtract. Each of the two answers has the guarantee, but their "
            "difference loses it wherever they nearly cancel."
        )
    mantissa, exponent = np.frexp(values)
    error = 2 * ROUNDOFF if rounded else 0.0
    return Column(rows.astype(np.int32, copy=False), mantissa, exponent.astype(np.int64), error)
