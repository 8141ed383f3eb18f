"""Telling the format of a matrix or a graph from its content."""

from typing import Any, NamedTuple

import scipy.sparse as sp

from entrywise.cli.readers.edge_list import read_edge_list
from entrywise.cli.readers.matrix_market import find_banner, read_matrix_market, starts_with_sizes
from entrywise.cli.readers.numpy_files import is_numpy_file, read_numpy_file
from entrywise.cli.readers.source import Reading, read_bytes
from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.table import Table
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

TEXT_FORMATS = "mtx", "edges", "dense"

_MATRIX_SUFFIXES = {"mtx", "mm", "smat"}
# A graph may have isolated vertices, but a size that dwarfs its edges is only a claim.
_SPARE_VERTICES = 10**6


class MatrixFile(NamedTuple):
    matrix: Any
    vertices: Vertices
    format: str


def read_matrix(path: str, reading: Reading, text_format: str | None = None) -> MatrixFile:
    data = read_bytes(path)
    base = 1
    if is_numpy_file(data):
        matrix, base, kind = read_numpy_file(data, path), 0, "numpy"
    else:
        table = Table(data, path, reading)
        kind = text_format or _recognise(table)
        if kind == "edges":
            return MatrixFile(*read_edge_list(table), kind)
        if kind == "mtx":
            matrix, base = read_matrix_market(table)
        else:
            matrix = _read_dense(table)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{path} has the shape {matrix.shape}; give a square matrix")
    n = matrix.shape[0]
    if isinstance(matrix, sp.coo_array) and n > 2 * matrix.nnz + _SPARE_VERTICES:
        raise InputError(
            f"{path} claims {n} rows but holds {matrix.nnz} entries, so it is singular or its "
            "size is wrong; correct the size"
        )
    base = base if reading.index_base is None else reading.index_base
    return MatrixFile(matrix, Vertices(range(base, base + n)), kind)


def _recognise(table: Table) -> str:
    if find_banner(table) or _MATRIX_SUFFIXES.intersection(table.path.lower().split(".")[1:][-2:]):
        return "mtx"
    rows = [row for row in map(table.split, table.sample) if all(map(looks_numeric, row))]
    if starts_with_sizes(table) and len(rows) == len(table.sample) > 1:
        n, _, count = map(int, rows[0])
        if count >= len(rows) - 1 and all(_is_index(text, n) for row in rows for text in row[:2]):
            table.note_skipped("the sizes of a matrix; if it is an edge, pass --format edges")
            return "mtx"
    width = len(rows[-1]) if rows else 0
    if width > 3 and len(table.first_row()) <= width and not _names_columns(table):
        return "dense"
    negative = any(text.startswith(("-", "\u2212")) for row in rows for text in row[:2])
    return "dense" if len(rows) == width and (negative or width == 1) else "edges"


def _names_columns(table: Table) -> bool:
    return "source" in map(str.lower, table.first_row())


def _is_index(text: str, n: int) -> bool:
    return text.isdecimal() and len(text) < 20 and int(text) <= n


def _read_dense(table: Table) -> Any:
    table.skip_titles()
    if len(table) != table.width or not table.width:
        raise InputError(
            f"{table.path} has {len(table)} rows of {table.width} numbers, which is neither a "
            "square matrix nor an edge list; complete it, or remove the columns that do not belong"
        )
    return table.numbers(range(table.width))
