"""Clean rows, through the compiled parsers of Arrow and NumPy. Anything doubtful gives None."""

import io
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.types import Floats
from entrywise._kernels.read.text import Names, to_integers

# A block and its numbers stay in the cache.
_BLOCK_BYTES = 1 << 20
_MOST_THREADS = 4
_FILLED = re.compile(rb"[^\n]")


def parse_rows(data: bytes, start: int, width: int, delimiter: str) -> Floats | None:
    """The rows from `start` on, if each holds `width` numbers, spaced in any way."""
    stream = io.BytesIO(data)
    stream.seek(start)
    try:
        rows = np.loadtxt(
            stream, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2, encoding="ascii"
        )
    except ValueError:
        return None
    return rows if rows.shape[1] == width else None


def parse_columns(
    data: bytes, start: int, kinds: Sequence[type], delimiter: str
) -> list[Any] | None:
    """An int32 array, a float64 array or Arrow's strings for each kind: int, float or str."""
    # Imported late, as that takes longer than reading a small file.
    import pyarrow as pa
    from pyarrow import csv

    types = {str(j): pa.float64() if kind is float else pa.string() for j, kind in enumerate(kinds)}
    options = (
        csv.ReadOptions(column_names=list(types), use_threads=False, block_size=4 << 20),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(column_types=types, null_values=[]),
    )
    count, most = 0, (len(data) - start) // (2 * len(kinds) - 1) + 1
    # Pages that are never written take no memory.
    columns: list[Any] = [
        [] if k is str else np.empty(most, "i4" if k is int else "f8") for k in kinds
    ]

    def parse(span: slice) -> list[Any]:
        block = csv.read_csv(pa.py_buffer(memoryview(data)[span]), *options)
        parts = (c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in block.columns)
        return [p if k is str else _numbers(p, k) for k, p in zip(kinds, parts, strict=True)]

    pool = ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS))
    try:
        for parts in pool.map(parse, _blocks(data, start)):
            for column, part in zip(columns, parts, strict=True):
                if isinstance(column, list):
                    column.append(part)
                else:
                    column[count : count + len(part)] = part
            count += len(parts[0])
    except (pa.ArrowException, ValueError):
        return None
    finally:
        pool.shutdown(cancel_futures=True)
    return [column if isinstance(column, list) else column[:count] for column in columns]


def _blocks(data: bytes, start: int) -> Iterator[slice]:
    """Whole lines, starting at one that is not empty."""
    while found := _FILLED.search(data, start):
        start = data.find(b"\n", found.start() + _BLOCK_BYTES) + 1 or len(data)
        yield slice(found.start(), start)


def _numbers(part: Any, kind: type) -> NDArray[Any]:
    if kind is float:
        return _view(part, np.float64)
    if (numbers := to_integers(*_fields(part))) is None:
        raise ValueError("a field is no plain integer")
    return numbers


def _fields(part: Any) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """Where each of Arrow's strings starts, and their bytes."""
    _, starts, text = part.buffers()
    return np.frombuffer(starts, np.int32)[part.offset :][: len(part) + 1], np.frombuffer(
        text, "u1"
    )


def _view(part: Any, dtype: type) -> NDArray[Any]:
    # to_numpy would import pandas.
    return np.frombuffer(
        part.buffers()[1], dtype, len(part), part.offset * np.dtype(dtype).itemsize
    )


def number_names(columns: list[list[Any]]) -> tuple[NDArray[np.int32], str]:
    """A number for each of Arrow's strings, and the names by first row, each ended by a NUL."""
    names, row = Names(), 0
    numbers = np.empty((sum(map(len, columns[0])), len(columns)), np.int32)
    for parts in zip(*columns, strict=True):
        starts, texts = zip(*map(_fields, parts), strict=True)
        shifts = np.cumsum([0, *map(len, texts[:-1])], dtype=np.int32)
        text = np.concatenate([*texts, np.zeros(1, np.uint8)])
        names.add(np.array(starts) + shifts[:, None], text, numbers[row : row + len(parts[0])])
        row += len(parts[0])
    return numbers, names.joined().decode()
