"""A large and plainly written Matrix Market file, through SciPy's parser, never held whole."""

import io
import os
import re
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from entrywise._kernels.read.text import are_plain_entries
from entrywise.cli.readers.matrix_market import mirrored, summary
from entrywise.cli.readers.source import Reading

_LEAST_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 18
_HEAD = re.compile(
    rb"%%MatrixMarket matrix coordinate (real|integer|pattern) (general|symmetric)\n"
    rb"(?:%[^\n\r]*\n)*+((\d{1,9}) (\d{1,9}) (\d{1,9})\n)"
)


class _Checked(io.RawIOBase):
    """Ends before a line that is not plain. SciPy would read 1.5D3 as 1.5, and 1e-400 as 0."""

    def __init__(self, head: bytes, file: IO[bytes], has_values: bool) -> None:
        self._ready, self._file, self._has_values = memoryview(head), file, has_values
        self.is_spoiled = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not (self._ready or self.is_spoiled):
            lines = self._file.read(_BLOCK_BYTES) + self._file.readline(100)
            self.is_spoiled = bool(lines) and not are_plain_entries(lines, self._has_values)
            self._ready = memoryview(b"" if self.is_spoiled else lines)
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count


def stream_matrix_market(path: str, reading: Reading) -> Any | None:
    """None for any other file, and for a faulty one: the general reader knows where and why."""
    if reading.symmetry or reading.index_base == 0 or reading.decimal == "comma":
        return None
    if reading.encoding or path == "-" or not os.path.isfile(path):
        return None
    if (size := os.path.getsize(path)) < _LEAST_BYTES:
        return None
    from scipy.io import mmread

    with open(path, "rb") as file:
        if not (head := _HEAD.match(file.read(_BLOCK_BYTES))) or 4 * int(head[6]) > size:
            return None
        field, symmetry = head[1].decode(), head[2].decode()
        file.seek(head.end())
        kind = b"pattern" if field == "pattern" else b"real"
        banner = b"%%MatrixMarket matrix coordinate " + kind + b" general\n"
        checked = _Checked(banner + head[3], file, field != "pattern")
        try:
            matrix: Any = mmread(io.BufferedReader(checked, _BLOCK_BYTES))
        except ValueError:
            return None
    rows, columns, values = matrix.row, matrix.col, matrix.data
    if checked.is_spoiled or matrix.shape[0] != matrix.shape[1] or not values.size:
        return None
    # Long integers are kept exact.
    if max(values.max(), -values.min()) >= 2**53 and (values == np.rint(values)).all():
        return None
    if field != "real":
        if (values != np.rint(values)).any():
            return None
        values = values.astype(np.int64)
    if symmetry == "symmetric":
        if (rows < columns).any() and (rows > columns).any():
            return None
        rows, columns, values = mirrored(rows, columns, values)
    reading.notes.append(
        f"{path}: {summary('coordinate', field, symmetry, matrix.shape, matrix.nnz)}"
    )
    return sp.coo_array((values, (rows, columns)), shape=matrix.shape)
