"""Telling the format of a matrix or a graph from its content."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from entrywise.cli.readers import counted_graphs
from entrywise.cli.readers.dense import is_dense, read_dense, take_labels
from entrywise.cli.readers.edge_list import read_edge_list
from entrywise.cli.readers.headers import skip_titles
from entrywise.cli.readers.marks import with_marked_rows
from entrywise.cli.readers.matrix_market import find_banner, read_matrix_market, starts_with_sizes
from entrywise.cli.readers.metis import read_metis
from entrywise.cli.readers.networkx_text import with_plain_weights
from entrywise.cli.readers.numpy_files import is_numpy_file, read_numpy_file
from entrywise.cli.readers.source import Reading, as_utf8, read_bytes, suffixes
from entrywise.cli.readers.table import Table
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

GRAPH_FORMATS = "edges", "dimacs", "metis", "tra"
TEXT_FORMATS = "mtx", "dense", *GRAPH_FORMATS

_COUNTED_READERS: dict[str, Callable[[Table], tuple[Any, Vertices | int]]] = {
    "mtx": read_matrix_market,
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
    if is_numpy_file(data := read_bytes(path, reading)):
        return read_numpy_file(data, path, reading), 0, "numpy"
    data = as_utf8(data, path, reading.encoding)
    if kind in (None, "metis"):
        weights = read_metis(data, path, reading, is_chosen=bool(kind))
        if weights is not None:
            return weights, 1, "metis"
    table = Table(with_plain_weights(data, path, reading), path, reading)
    kind = kind or _recognise(table)
    if kind in _COUNTED_READERS:
        return *_COUNTED_READERS[kind](table), kind
    table = with_marked_rows(table)
    labels = [] if kind == "edges" or reading.columns else take_labels(table)
    told = len(reading.notes)
    if not labels:
        skip_titles(table)
    if labels or kind == "dense" or (not kind and is_dense(table)):
        return *read_dense(table, labels), "dense"
    if reading.header == "no":
        table, reading.notes[told:] = table.with_data(table.data), []
    return *read_edge_list(table), "edges"


def _recognise(table: Table) -> str | None:
    """The format, if it is one that starts with counts."""
    if find_banner(table) or {"mtx", "mm", "smat"} & suffixes(table.path):
        return "mtx"
    if counted_graphs.is_dimacs(table.data):
        return "dimacs"
    if counted_graphs.is_model(table):
        return "tra"
    if starts_with_sizes(table):
        table.note("took the first row for the sizes of a matrix; for an edge, pass --format edges")
        return "mtx"
    return None
