"""Values on the vertices: a right-hand side, a candidate solution or an excess."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.memory import require_room
from entrywise._read.npy import ZIP_MAGIC, read_array, read_members
from entrywise.cli.readers.headers import commented_header, skip_titles
from entrywise.cli.readers.marks import check_marked_rows, with_marked_rows
from entrywise.cli.readers.matrix_market import find_banner, read_matrix_market
from entrywise.cli.readers.numpy_files import is_numpy_file, read_numpy_file
from entrywise.cli.readers.source import Reading, as_utf8, read_bytes, suffixes
from entrywise.cli.readers.table import LONGEST_LINE, Table
from entrywise.cli.readers.vertex_column import names_vertices, split_columns
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError
from entrywise.storage import VERSION_KEY, read_strings, unpack
from entrywise.wide import WideArray

_MASK_HEADER = re.compile(r"resolved\d*")
_SPARE_COLUMNS = 1000


def read_vectors(path: str, vertices: Vertices, reading: Reading, wide: bool = True) -> Any:
    """A row for each vertex. A single column becomes a vector, unless it is sparse.

    With `wide`, text may hold numbers of any size; otherwise they must fit float64 or int64.
    """
    # These answers are about A.
    reading = dataclasses.replace(reading, symmetry=None, columns=None)
    data = read_bytes(path, reading)
    # All values may stand on one line.
    longest = LONGEST_LINE + 64 * vertices.n
    members = read_members(data, path) if data.startswith(ZIP_MAGIC) else {}
    rows = None
    if wide and VERSION_KEY in members:
        values, rows = _read_solution(members, path, vertices, reading)
    elif is_numpy_file(data):
        values = read_numpy_file(data, path, reading)
    elif find_banner(table := Table(as_utf8(data, path, reading.encoding), path, reading, longest)):
        values = read_matrix_market(table, wide)[0]
    else:
        table = with_marked_rows(table, lambda name: vertices.find(name) is not None)
        values, rows = _read_table(table, vertices, wide)
    values = (
        _in_order(values, path, vertices, reading)
        if rows is None
        else _spread(values, rows, vertices.n)
    )
    if values.ndim == 2 and values.shape[1] == 1 and not sp.issparse(values):
        return values[:, 0]
    return values


def _in_order(values: Any, path: str, vertices: Vertices, reading: Reading) -> Any:
    n = vertices.n
    if values.shape == (1, n):
        values = values.T
    if values.ndim not in (1, 2) or values.shape[0] != n:
        found = f"{values.shape[0]} rows" if values.ndim in (1, 2) else f"the shape {values.shape}"
        hint = ", and no header that is a number" * (values.shape[:1] == (n + 1,))
        raise InputError(
            f"{path} has {found}, but the system has {n}; write one row for each vertex{hint}, "
            "or rows of 'vertex,value' under that header"
        )
    if values.ndim == 2 and not 0 < values.shape[1] <= values.size + _SPARE_COLUMNS:
        raise InputError(f"{path} claims {values.shape[1]} columns, all but empty; correct that")
    if not vertices.consecutive and reading.vectors != "plain":
        raise InputError(
            f"{path} does not say which vertex each value belongs to, and the graph has names or "
            "gaps in its ids; write rows of 'vertex,value', or pass --vectors plain for the order "
            "of the output"
        )
    return values


def _spread(values: Any, rows: NDArray[np.intp], n: int) -> Any:
    """Vertices that are not listed get zero."""
    if isinstance(values, WideArray):
        return WideArray(*(_spread(part, rows, n) for part in values.frexp()))
    require_room((n, *values.shape[1:]), 16, "Give fewer columns at a time.")
    full = np.zeros((n, *values.shape[1:]), values.dtype)
    full[rows] = values
    return full


def _locate(
    names: list[str], vertices: Vertices, error: Callable[[int, str], InputError]
) -> NDArray[np.intp]:
    rows: dict[int, None] = {}
    for k, name in enumerate(names):
        if (row := vertices.find(name)) is None:
            raise error(k, vertices.unknown(name))
        if row in rows:
            raise error(k, f"the vertex {name!r} is listed again; give it one row")
        rows[row] = None
    return np.fromiter(rows, np.intp, len(rows))


def _read_solution(
    members: dict[str, bytes], path: str, vertices: Vertices, reading: Reading
) -> tuple[WideArray, NDArray[np.intp] | None]:
    solution = unpack(members, path)
    reading.notes.append(f"{path}: read as a saved solution of shape {solution.shape}")
    if not solution.resolved.all():
        _note_unresolved(path, reading)
    if "vertices" not in members:
        return solution.x, None
    stored = read_array(members["vertices"], f"{path}, array vertices")
    try:
        names = read_strings(stored.astype(str) if stored.dtype.kind == "i" else stored)
    except ValueError:
        names = []
    if solution.shape[:1] != (len(names),):
        raise InputError(f"{path} is damaged: its vertices do not match x; write it again")
    return solution.x, _locate(names, vertices, lambda _, text: InputError(f"{path}: {text}"))


def _note_unresolved(path: str, reading: Reading) -> None:
    reading.notes.append(f"{path}: its unresolved entries are read as 0")


def _read_table(
    table: Table, vertices: Vertices, wide: bool
) -> tuple[Any, NDArray[np.intp] | None]:
    skip_titles(table)
    check_marked_rows(table)
    if not table.sample:
        return np.zeros(0), None
    if table.width > 1 and not table.header:
        table.header = commented_header(table, names_vertices)
    if table.width > 1 and table.first_row()[0] == str(vertices.n) and not table.reading.vectors:
        # PRISM heads its rewards with the numbers of states and of rows.
        doubt = "the first row may be a line of sizes or of values"
        if {"mtx", "mm", "smat", "srew"} & suffixes(table.path):
            remedy = "remove it, add the Matrix Market banner, or pass --vectors named or plain"
            raise table.row_error(0, f"{doubt}; {remedy}")
        if table.first_row()[1:] == [str(len(table) - 1)] and not table.header:
            table.note(f"{doubt}, and was taken for values")
    labels = table.header or [""] * table.width
    columns = [j for j, label in enumerate(labels) if not _MASK_HEADER.fullmatch(label)]
    if len(columns) < table.width or b"# unresolved" in table.data:
        _note_unresolved(table.path, table.reading)
    key, columns = split_columns(table, vertices, columns)
    rows = None
    if key is not None:
        numbers, names = table.names([key])
        rows = _locate([names[k] for k in numbers[:, 0].tolist()], vertices, table.row_error)
    values = [j for j in columns if labels[j].lower() == "value"]
    if values and values != columns:
        table.note("used only the column headed 'value'")
        columns = values
    if not columns:
        raise InputError(f"{table.path} has no column of values; write rows of 'vertex,value'")
    order = (
        "in the order of the vertices" if key is None else f"for the vertices in column {key + 1}"
    )
    table.note_format(f"{len(table)} rows of {len(columns)} values, {order}")
    return table.wide(columns) if wide else table.numbers(columns), rows
