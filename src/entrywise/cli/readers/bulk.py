"""Rows of plain numbers, through the compiled parsers of SciPy and NumPy."""

import io
import re

import numpy as np
import scipy.io

from entrywise._base.types import Floats

_NUMBER = rb"-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_BLOCK_BYTES = 1 << 22


def parse_rows(data: bytes, start: int, width: int, delimiter: str) -> Floats | None:
    """The rows from `start` on, or None unless each holds `width` numbers and nothing else."""
    blocks = []
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        if text := data[start:end].rstrip():
            try:
                block = _parse_block(text, width, delimiter)
            except (ValueError, OverflowError):
                return None
            if block.shape[1] != width:
                return None
            blocks.append(block)
        start = end
    return np.concatenate(blocks)


def _parse_block(text: bytes, width: int, delimiter: str) -> Floats:
    mark = delimiter.encode()
    row = re.compile(b"%b(?:%b%b){%d}" % (_NUMBER, re.escape(mark), _NUMBER, width - 1))
    # SciPy's parser is several times faster than NumPy's, but it ignores whatever follows a number
    # and trusts its header. So it gets only checked rows, of which few differ but for their digits.
    outlines = text.translate(_DIGITS_AS_ZERO).split(b"\n")
    if all(map(row.fullmatch, set(outlines))):
        header = b"%%%%MatrixMarket matrix array real general\n%d 1\n" % (width * len(outlines))
        column = scipy.io.mmread(io.BytesIO(header + text.replace(mark, b"\n") + b"\n"))
        return np.asarray(column).reshape(-1, width)
    lines = text.decode("ascii").split("\n")
    if not any(map(str.strip, lines)):
        raise ValueError("no rows")  # loadtxt would warn
    return np.loadtxt(lines, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
