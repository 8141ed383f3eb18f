"""The text files of the command line.

Memory follows what a file holds and never what its header claims, which `scipy.io.mmread` does
not promise. Errors name the file and the line.
"""

from __future__ import annotations

import math
import re
import sys
from array import array
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import numpy as np
import scipy.sparse as sp

from entrywise import _decimal
from entrywise.errors import InputError
from entrywise.wide import WideArray

_Lines = Iterator[tuple[int, list[str]]]

_BANNER = re.compile(
    r"%%MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|integer)\s+(general|symmetric)\s*",
    re.IGNORECASE | re.ASCII,
)
_SIZE = re.compile(r"[0-9]{1,18}")
_WRITTEN_ZERO = re.compile(r"[+-]?[0.]+([eE].*)?")


def _open(path: str) -> TextIO:
    # Comments may be in any encoding. Stray bytes elsewhere fail as numbers, with their line.
    return open(path, encoding="utf-8-sig", errors="replace")


def _data_lines(lines: Iterable[str], first_number: int) -> _Lines:
    for number, line in enumerate(lines, first_number):
        if fields := line.partition("#")[0].partition("%")[0].split():
            yield number, fields


def read_matrix(path: str) -> sp.coo_array[Any, tuple[int, int]]:
    """A square real or integer Matrix Market file. Integers stay exact."""
    with _open(path) as stream:
        first = stream.readline(1024)
        banner = _BANNER.fullmatch(first)
        if banner is None:
            raise InputError(
                f"{path}, line 1: {first.strip()[:60]!r} is not a supported header; give an "
                "uncompressed file that starts with '%%MatrixMarket matrix coordinate|array "
                "real|integer general|symmetric'"
            )
        layout, field, symmetry = (word.lower() for word in banner.groups())
        sparse, symmetric = layout == "coordinate", symmetry == "symmetric"
        lines = _data_lines(stream, 2)
        n, count = _read_sizes(path, lines, sparse, symmetric)
        rows, columns, values = _read_entries(path, lines, n, sparse, field == "integer")
    if len(values) != count:
        raise InputError(
            f"{path}: the header announces {count} entries, but {len(values)} follow; "
            "check that the file is complete"
        )
    if count < n:
        raise InputError(
            f"{path}: {count} entries cannot fill the diagonal of {n} rows, so the matrix is "
            "singular; give every row its diagonal entry"
        )
    if not sparse:  # column by column
        columns, rows = np.triu_indices(n) if symmetric else np.divmod(np.arange(count), n or 1)
    if symmetric:
        if (rows < columns).any() and (rows > columns).any():
            raise InputError(
                f"{path}: a symmetric file has entries on both sides of the diagonal; "
                "store one triangle, or declare it general"
            )
        off = rows != columns
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, values[off])
    return sp.coo_array((values, (rows, columns)), shape=(n, n))


def _read_sizes(path: str, lines: _Lines, sparse: bool, symmetric: bool) -> tuple[int, int]:
    """The order of the matrix and the number of entries stored."""
    expected = "rows columns entries" if sparse else "rows columns"
    number, fields = next(lines, (0, []))
    if not fields:
        raise InputError(f"{path}: the file ends before the sizes; add the line '{expected}'")
    if len(fields) != 2 + sparse or not all(map(_SIZE.fullmatch, fields)):
        raise InputError(f"{path}, line {number}: bad sizes; write '{expected}' as whole numbers")
    n, width = int(fields[0]), int(fields[1])
    if n != width:
        raise InputError(f"{path}, line {number}: the matrix is {n} x {width}; give a square one")
    if sparse:
        return n, int(fields[2])
    return n, n * (n + 1) // 2 if symmetric else n * n


def _read_entries(
    path: str, lines: _Lines, n: int, sparse: bool, integer: bool
) -> tuple[Any, Any, Any]:
    rows, columns = array("q"), array("q")
    values: array[Any] = array("q" if integer else "d")
    parse = int if integer else _parse_float
    for number, fields in lines:
        try:
            if len(fields) != (3 if sparse else 1):
                raise ValueError
            values.append(parse(fields[-1]))
            if sparse:
                row, column = int(fields[0]), int(fields[1])
                if not (1 <= row <= n and 1 <= column <= n):
                    raise ValueError
                rows.append(row - 1)
                columns.append(column - 1)
        except (ValueError, OverflowError):
            indices = f"a row and a column from 1 to {n}, then " if sparse else ""
            value = "a 64-bit integer" if integer else "a number in the normal range of float64"
            raise InputError(
                f"{path}, line {number}: cannot use {' '.join(fields)[:60]!r}; "
                f"write {indices}{value}"
            ) from None
    return np.asarray(rows), np.asarray(columns), np.asarray(values)


def _parse_float(text: str) -> float:
    value = float(text)
    # A weight that underflowed would cut an edge, and turn tiny entries of x into zeros.
    if sys.float_info.min <= abs(value) < math.inf or _WRITTEN_ZERO.fullmatch(text):
        return value
    raise ValueError(text)


def read_right_hand_side(path: str, n: int) -> WideArray:
    """A table of `n` rows of numbers of any size. A single column becomes a vector."""
    texts: list[str] = []
    line_numbers = array("q")
    width = 1
    with _open(path) as stream:
        for number, fields in _data_lines(stream, 1):
            if not texts:
                width = len(fields)
            elif len(fields) != width:
                raise InputError(
                    f"{path}, line {number}: {len(fields)} fields after lines of {width}; "
                    "write a plain table, with one number for each right-hand side on every line"
                )
            texts += fields
            line_numbers.append(number)
    try:
        b = WideArray(*_decimal.parse_many(texts))
    except _decimal.TextError as error:
        raise InputError(f"{path}, line {line_numbers[error.index // width]}: {error}") from None
    if len(line_numbers) != n:
        raise InputError(
            f"{path} has {len(line_numbers)} rows, but the matrix has {n}; "
            "write one line for each row"
        )
    return b if width == 1 else b.reshape(n, width)
