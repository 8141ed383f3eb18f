"""Clean rows, through the compiled parsers of Arrow and NumPy. Anything doubtful gives None."""

import io
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.types import Floats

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
    offsets = np.frombuffer(part.buffers()[1], np.int32)[part.offset :][: len(part) + 1]
    numbers = _view(part.cast("int32"), np.int32)
    leading = np.frombuffer(part.buffers()[2], np.uint8).take(offsets[:-1])
    if ((leading == ord("0")) & (np.diff(offsets) > 1)).any():
        raise ValueError("007 is a name, and 0x7 no number")
    return numbers


def _view(part: Any, dtype: type) -> NDArray[Any]:
    # to_numpy would import pandas.
    return np.frombuffer(
        part.buffers()[1], dtype, len(part), part.offset * np.dtype(dtype).itemsize
    )


def number_names(columns: list[list[Any]]) -> tuple[NDArray[np.int32], list[str]]:
    """A number for each of Arrow's strings, and the names, in the order of their first rows."""
    import pyarrow as pa

    coded = pa.chunked_array([part for column in columns for part in column]).dictionary_encode()
    codes = np.concatenate([_view(part.indices, np.int32) for part in coded.chunks])
    codes = np.column_stack(np.split(codes, len(columns))).ravel()
    names = coded.chunks[-1].dictionary
    first = np.full(len(names), codes.size, np.uint32)
    np.minimum.at(first, codes, np.arange(codes.size, dtype=np.uint32))
    order, place = np.argsort(first), np.empty(len(names), np.int32)
    place[order] = np.arange(len(names))
    texts = np.array(names.to_pylist(), object)
    return place[codes].reshape(-1, len(columns)), texts[order].tolist()
