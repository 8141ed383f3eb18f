"""The stored entries of SciPy's sparse formats.

SciPy's own conversions trust the index arrays, add duplicates in the input's dtype and may sort
in place. These readers check first, keep duplicates and write to nothing of the caller's.
"""

from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.sparse import check_size, expand_indptr
from entrywise._base.types import Indices
from entrywise._read.values import as_real, entry_name

Shape: TypeAlias = tuple[int, int]
Triplets: TypeAlias = tuple[Indices, Indices, NDArray[Any]]


def read_compressed(matrix: Any, shape: Shape, name: str, data_ndim: int = 1) -> Triplets:
    """Checked indptr, indices and data, for shape[0] compressed lines of length shape[1]."""
    indptr = _array(matrix.indptr, "indptr", name, integer=True)
    indices = _array(matrix.indices, "indices", name, integer=True)
    data = _array(matrix.data, "data", name, ndim=data_ndim)
    if indptr.size != shape[0] + 1:
        raise _corrupt(name, f"indptr has length {indptr.size} instead of {shape[0] + 1}")
    if indptr[0] != 0:
        raise _corrupt(name, f"indptr[0] is {indptr[0]} instead of 0")
    descends = indptr[1:] < indptr[:-1]
    if descends.any():
        raise _corrupt(name, f"indptr decreases after indptr[{np.argmax(descends)}]")
    count = int(indptr[-1])
    if indices.size != len(data) or count > indices.size:
        raise _corrupt(
            name, f"indptr ends at {count}, with {indices.size} indices and {len(data)} values"
        )
    check_size(data[:count].size, "stored entries", name)
    return _as_indices(indptr), _in_range(indices[:count], shape[1], "indices", name), data[:count]


def read_real_triplets(matrix: Any, name: str) -> Triplets:
    """The stored entries, with their values `as_real`."""
    rows, columns, values = read_triplets(matrix, name)

    def place(k: int) -> str:
        return entry_name(name, *(rows[k], columns[k])[: matrix.ndim])

    return rows, columns, as_real(values, name, place)


def read_triplets(matrix: Any, name: str) -> Triplets:
    """Checked rows, columns and values. A one-dimensional array is read as a column."""
    if matrix.format not in _READERS:
        raise InputError(f"{name} has the unknown format {matrix.format!r}. Convert it to CSR.")
    for length in matrix.shape:
        check_size(length, "rows or columns", name)
    if len(matrix.shape) == 2:
        return _READERS[matrix.format](matrix, matrix.shape, name)
    # SciPy stores a one-dimensional array as a row.
    zeros, positions, values = _READERS[matrix.format](matrix, (1, matrix.shape[0]), name)
    return positions, zeros, values


def _read_csr(matrix: Any, shape: Shape, name: str) -> Triplets:
    indptr, columns, values = read_compressed(matrix, shape, name)
    return expand_indptr(indptr), columns, values


def _read_csc(matrix: Any, shape: Shape, name: str) -> Triplets:
    columns, rows, values = _read_csr(matrix, (shape[1], shape[0]), name)
    return rows, columns, values


def _read_bsr(matrix: Any, shape: Shape, name: str) -> Triplets:
    _, height, width = _array(matrix.data, "data", name, ndim=3).shape
    if height == 0 or width == 0 or shape[0] % height or shape[1] % width:
        raise _corrupt(name, f"blocks of {height} x {width} do not tile the shape {shape}")
    grid = shape[0] // height, shape[1] // width
    indptr, indices, blocks = read_compressed(matrix, grid, name, data_ndim=3)
    block, down, across = np.nonzero(blocks)
    rows = expand_indptr(indptr)[block] * height + down
    columns = indices[block] * width + across
    return _as_indices(rows), _as_indices(columns), blocks[block, down, across]


def _read_coo(matrix: Any, shape: Shape, name: str) -> Triplets:
    values = _array(matrix.data, "data", name)
    check_size(values.size, "stored entries", name)
    coords = [_array(axis, "coords", name, integer=True) for axis in matrix.coords]
    if len(coords) != len(matrix.shape) or any(axis.size != values.size for axis in coords):
        raise _corrupt(name, f"coords do not match the {values.size} values")
    rows = coords[0] if len(coords) == 2 else np.zeros(values.size, np.int32)
    columns = coords[-1]
    return _in_range(rows, shape[0], "row", name), _in_range(columns, shape[1], "col", name), values


def _read_dia(matrix: Any, shape: Shape, name: str) -> Triplets:
    data = _array(matrix.data, "data", name, ndim=2)
    offsets = _array(matrix.offsets, "offsets", name, integer=True).tolist()
    if len(offsets) != len(data):
        raise _corrupt(name, f"there are {len(offsets)} offsets for {len(data)} diagonals")
    if len(set(offsets)) != len(offsets):
        raise _corrupt(name, "an offset is repeated")
    width = min(shape[1], data.shape[1])
    spans = [range(max(offset, 0), min(shape[0] + offset, width)) for offset in offsets]
    check_size(sum(map(len, spans)), "stored entries", name)
    rows, columns = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    values = [np.empty(0, data.dtype)]
    for k in np.argsort(offsets):
        if span := spans[k]:
            columns.append(np.arange(span.start, span.stop, dtype=np.int32))
            rows.append(columns[-1] - offsets[k])
            values.append(data[k, span.start : span.stop])
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(values)


def _read_lil(matrix: Any, shape: Shape, name: str) -> Triplets:
    try:
        lengths = [len(row) for row in matrix.rows]
        matched = len(lengths) == shape[0] and lengths == [len(row) for row in matrix.data]
        columns = np.array(list(chain.from_iterable(matrix.rows)))
        values = np.fromiter(chain.from_iterable(matrix.data), matrix.dtype)
    except (TypeError, ValueError, OverflowError) as error:
        raise _corrupt(name, f"rows and data are not lists of numbers ({error})") from error
    if not matched:
        raise _corrupt(name, "the lengths of rows and data do not match")
    check_size(values.size, "stored entries", name)
    rows = np.repeat(np.arange(shape[0], dtype=np.int32), lengths)
    columns = _array(columns, "rows", name, integer=True)
    return rows, _in_range(columns, shape[1], "the joined rows", name), values


def _read_dok(matrix: Any, shape: Shape, name: str) -> Triplets:
    values = np.fromiter(matrix.values(), matrix.dtype)
    check_size(values.size, "stored entries", name)
    keys = np.array(list(matrix.keys()), np.int64).reshape(values.size, len(matrix.shape))
    rows = keys[:, 0] if keys.shape[1] == 2 else np.zeros(values.size, np.int32)
    columns = keys[:, -1]
    return _in_range(rows, shape[0], "row", name), _in_range(columns, shape[1], "col", name), values


_READERS = {
    "csr": _read_csr,
    "csc": _read_csc,
    "bsr": _read_bsr,
    "coo": _read_coo,
    "dia": _read_dia,
    "lil": _read_lil,
    "dok": _read_dok,
}


def _array(array: Any, part: str, name: str, ndim: int = 1, integer: bool = False) -> NDArray[Any]:
    if not isinstance(array, np.ndarray) or array.ndim != ndim or np.ma.is_masked(array):
        raise _corrupt(name, f"{part} is not a plain {ndim}-dimensional array")
    if integer and array.size and array.dtype.kind not in "iu":
        raise _corrupt(name, f"{part} has dtype {array.dtype} instead of an integer dtype")
    return np.asarray(array)


def _in_range(indices: NDArray[Any], stop: int, part: str, name: str) -> Indices:
    # Read as unsigned, a negative index is larger than any other, so one pass finds both faults.
    unsigned = indices.view(indices.dtype.str.replace("i", "u"))
    if indices.size and int(unsigned.max()) >= min(stop, np.iinfo(indices.dtype).max + 1):
        k = np.argmax((indices < 0) | (indices >= stop))
        raise _corrupt(name, f"{part}[{k}] is {indices[k]}, outside the range 0 to {stop - 1}")
    return _as_indices(indices)


def _as_indices(indices: NDArray[Any]) -> Indices:
    narrow = np.ascontiguousarray(indices, dtype=np.int32)
    return narrow if narrow.flags.aligned else narrow.copy()


def _corrupt(name: str, cause: str) -> InputError:
    return InputError(
        f"The sparse arrays of {name} are corrupt: {cause}. "
        f"Build {name} again from its entries, and check any code that edits those arrays."
    )
