"""Telling the format of a matrix or a graph from its content."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from entrywise.cli.readers import counted_graphs
from entrywise.cli.readers.dense import is_dense, read_dense
from entrywise.cli.readers.edge_list import read_edge_list
from entrywise.cli.readers.matrix_market import (
    is_matrix_market,
    read_matrix_market,
    starts_with_sizes,
)
from entrywise.cli.readers.networkx_text import with_plain_weights
from entrywise.cli.readers.numpy_files import is_numpy_file, read_numpy_file
from entrywise.cli.readers.source import Reading, as_utf8, read_bytes, suffixes
from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.streamed import stream_matrix_market
from entrywise.cli.readers.table import Table
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

GRAPH_FORMATS = "edges", "dimacs", "metis", "tra"
TEXT_FORMATS = "mtx", "dense", *GRAPH_FORMATS

_GRAPH_READERS = {
    "edges": read_edge_list,
    "dimacs": counted_graphs.read_dimacs,
    "tra": counted_graphs.read_transitions,
}
# A graph may have isolated vertices, but a size that dwarfs its edges is only a claim.
_SPARE_VERTICES = 10**6


class MatrixFile(NamedTuple):
    matrix: Any
    vertices: Vertices
    format: str


def read_matrix(path: str, reading: Reading, text_format: str | None = None) -> MatrixFile:
    matrix, names, kind = _read(path, reading, text_format)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{path} has the shape {matrix.shape}; give a square matrix")
    n = matrix.shape[0]
    if isinstance(matrix, sp.coo_array) and n > 2 * matrix.nnz + _SPARE_VERTICES:
        raise InputError(
            f"{path} claims {n} rows but holds {matrix.nnz} entries, so it is singular or its "
            "size is wrong; correct the size"
        )
    if isinstance(names, int):
        base = names if reading.index_base is None else reading.index_base
        names = Vertices(range(base, base + n))
    if kind in GRAPH_FORMATS and isinstance(ids := names.labels, range):
        # As ids, they are written beside x.
        names = Vertices(np.arange(ids.start, ids.stop))
    return MatrixFile(matrix, names, kind)


def _read(path: str, reading: Reading, kind: str | None) -> tuple[Any, Vertices | int, str]:
    """The matrix, its vertices or the number of the first, and the format."""
    if kind in (None, "mtx") and (matrix := stream_matrix_market(path, reading)) is not None:
        return matrix, 1, "mtx"
    if is_numpy_file(data := read_bytes(path, reading)):
        return read_numpy_file(data, path, reading), 0, "numpy"
    data = as_utf8(data, path, reading.encoding)
    if kind in (None, "metis") and (weights := _read_metis(data, path, reading, kind)) is not None:
        return weights, 1, "metis"
    table = Table(with_plain_weights(data, path, reading), path, reading, is_decoded=True)
    kind = kind or _recognise(table)
    if kind in _GRAPH_READERS:
        return *_GRAPH_READERS[kind](table), kind
    if kind == "mtx":
        return *read_matrix_market(table), kind
    matrix, labels = read_dense(table)
    return matrix, labels or 1, kind


def _read_metis(data: bytes, path: str, reading: Reading, kind: str | None) -> Any:
    is_named = bool({"graph", "metis"} & suffixes(path))
    weights, widths = counted_graphs.read_metis(data), set()
    if weights is not None or is_named:
        lines = data[: 1 << 16].split(b"\n")[:-1]
        widths = {len(line.split()) for line in lines if not line.startswith((b"%", b"#"))} - {0}
    if weights is None and (kind or len(widths) > 2):
        raise InputError(
            f"{path} is no whole METIS graph: that has a line 'vertices edges', and then a line "
            "of neighbours for each vertex, with every edge at both ends. Or pass --format edges"
        )
    if weights is not None:
        if not (kind or is_named or len(widths) > 1):
            raise InputError(
                f"{path} may be a METIS graph or an edge list; pass --format metis or edges"
            )
        counts = f"{weights.shape[0]} vertices and {weights.nnz // 2} edges"
        reading.notes.append(f"{path}: read as a METIS graph, undirected, with {counts}")
    return weights


def _recognise(table: Table) -> str:
    if is_matrix_market(table):
        return "mtx"
    if counted_graphs.is_dimacs(table.data):
        return "dimacs"
    if "tra" in suffixes(table.path):
        return "tra"
    rows = [row for row in map(table.split, table.sample) if all(map(looks_numeric, row))]
    if starts_with_sizes(table) and len(rows) == len(table.sample) > 1:
        n, _, count = map(int, rows[0])
        if count >= len(rows) - 1 and all(_is_index(text, n) for row in rows for text in row[:2]):
            table.note_skipped("the sizes of a matrix; if it is an edge, pass --format edges")
            return "mtx"
    if counted_graphs.is_model(table):
        return "tra"
    return "dense" if is_dense(table) else "edges"


def _is_index(text: str, n: int) -> bool:
    return text.isdecimal() and len(text) < 20 and int(text) <= n
