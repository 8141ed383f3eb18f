"""Edge lists: two vertices on a line, and perhaps a weight."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise.cli.readers.spelling import PLAIN
from entrywise.cli.readers.table import EXACT_INTEGERS, Table
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

_END = "(?:node|vertex|id|name)"
_ROLES = (
    re.compile(rf"(?:source|src|from|tail|start|origin){_END}*|{_END}[1a]"),
    re.compile(rf"(?:target|dst|dest|destination|to|head|end){_END}*|{_END}[2b]"),
    re.compile(r"(?:edge)?weights?|w|value|conductance|rate"),
)
_SHORT_HEADERS = ["u", "v"], ["i", "j"]
_NETWORKX_DATA = re.compile(rb"\{(?:'weight': ([^,{}\n]+))?\}[ \t]*$", re.M)
_ANNOUNCED = re.compile(rb"^#\s*Nodes: \d+\s+Edges: (\d{1,18})\b", re.M)


def read_edge_list(table: Table) -> tuple[Any, Vertices]:
    """The weights of the graph, and its vertices."""
    if table.sample and table.sample[-1].text.rstrip().endswith("}"):
        bare = _NETWORKX_DATA.sub(lambda data: data[1] or b"1", table.data)
        header, table = table.header, Table(bare, table.path, table.reading)
        table.header = header
    _skip_header(table)
    tail, head, weight = _choose_columns(table)
    _check_count(table)
    ends, vertices = _read_ends(table, [tail, head])
    _check_first_row(table, ends, vertices)
    weights = np.ones(len(ends)) if weight is None else table.numbers([weight])[:, 0]
    if (weights < 0).any():
        raise table.row_error(
            int(np.argmax(weights < 0)),
            "the weight is negative; if these are the entries of a matrix, "
            "put the line 'rows columns entries' above them",
        )
    return _assemble(table, ends, weights, vertices.n), vertices


def _roles(row: list[str]) -> list[int | None]:
    """The columns that a header gives to the tail, the head and the weight."""
    words = [re.sub(r"[\W_]", "", text.lower()) for text in row]
    return [next((j for j, w in enumerate(words) if role.fullmatch(w)), None) for role in _ROLES]


def _skip_header(table: Table) -> None:
    choice = table.reading.header
    if choice == "no":
        table.width = len(table.first_row())
        return
    table.skip_titles()
    row = table.first_row()
    if not table.header and row and (choice == "yes" or None not in _roles(row)[:2]):
        later = {text for line in table.sample[1:] for text in table.split(line)}
        if choice is None and later.intersection(row):
            raise _header_or_edge(table)
        table.header = row
        table.skip_row()
        table.width = len(table.first_row())


def _choose_columns(table: Table) -> tuple[int, int, int | None]:
    if not table.sample:
        raise InputError(f"{table.path} holds no data; give a matrix or an edge list")
    tail, head, weight = _roles(table.header if len(table.header) == table.width else [])
    if tail is not None and head is not None:
        others = [j for j, text in enumerate(table.header) if text and j not in (tail, head)]
        if weight is not None or not others:
            return tail, head, weight
        if len(others) == 1:
            label = table.header[others[0]]
            table.reading.notes.append(f"{table.path}: took the column {label!r} for the weight")
            return tail, head, others[0]
    if table.width not in (2, 3):
        raise table.error(
            table.sample[0].number,
            f"rows of {table.width} fields are neither a square matrix nor an edge list; write "
            "two vertices and perhaps a weight, or head the columns source, target and weight",
        )
    return 0, 1, 2 if table.width == 3 else None


def _check_count(table: Table) -> None:
    announced = _ANNOUNCED.search(table.data, 0, table.sample[0].offset)
    if announced and len(table) < int(announced[1]):
        raise InputError(
            f"{table.path}: a comment announces {int(announced[1])} edges, but {len(table)} "
            "follow; check that the file is complete, or remove the comment"
        )


def _read_ends(table: Table, columns: list[int]) -> tuple[NDArray[np.intp], Vertices]:
    """The two vertices of each row. Numbers are sorted; names keep their order of appearance."""
    numbers = table.plain_integers(columns)
    # 007 is a name, which must come back as it was written.
    starts = {b"\n", b" ", b"\t", re.escape(table.delimiter.encode())}
    if numbers is None or any(re.search(s + rb"0\d", b"\n" + table.data) for s in starts):
        pairs = zip(*map(table.names, columns), strict=True)
        places: dict[str, int] = {}
        flat = [places.setdefault(name, len(places)) for pair in pairs for name in pair]
        ends = np.array(flat, np.intp).reshape(-1, 2)
        if not all(map(_is_id, places)):
            _check_names(table, list(places))
            return ends, Vertices(list(places))
        numbers = np.array([float(name) for name in places]).astype(np.int64)[ends]
    low, high = int(numbers.min()), int(numbers.max())
    if high - low > 2 * numbers.size:
        ids, ends = np.unique(numbers, return_inverse=True)
        return ends.reshape(-1, 2), Vertices(ids)
    used = np.zeros(high - low + 1, np.bool_)
    used[numbers - low] = True
    return (np.cumsum(used) - 1)[numbers - low], Vertices(np.flatnonzero(used) + low)


def _is_id(name: str) -> bool:
    if not PLAIN.fullmatch(name) or re.match(r"0\d", name):
        return False
    return abs(float(name)) < EXACT_INTEGERS and float(name).is_integer()


def _check_names(table: Table, names: list[str]) -> None:
    if any(name[0] in "#%" for name in names) and (
        comment := re.search(rb"^[ \t]*[#%][^\s#%]", table.data, re.M)
    ):
        raise table.error(
            table.data.count(b"\n", 0, comment.start()) + 1,
            "this may be a comment or an edge, since some names start with its mark; "
            "put such names in double quotes, and a space after the mark of a comment",
        )


def _check_first_row(table: Table, ends: NDArray[np.intp], vertices: Vertices) -> None:
    """Refuse a first row that may be a header as well as an edge."""
    if table.header or table.reading.header or table.width != 2 or len(ends) < 3:
        return
    row = table.first_row()
    lone = [not (ends[1:] == end).any() for end in ends[0]]
    if isinstance(vertices.labels, list):
        words = [name for name in vertices.labels if not PLAIN.fullmatch(name)]
        doubtful = bool(words) and (all(lone) or (lone[0] and words == row[:1]))
        doubtful |= any(lone) and [text.lower() for text in row] in _SHORT_HEADERS
    else:
        doubtful = lone[0] and row == [str(vertices.n - sum(lone)), str(len(ends) - 1)]
        doubtful |= lone[1] and row == [str(vertices.n - 1), str(len(ends) - 1)]
    if doubtful:
        raise _header_or_edge(table)


def _header_or_edge(table: Table) -> InputError:
    line = table.sample[0]
    return table.error(
        line.number,
        f"{line.text.strip()[:60]!r} may be a header or an edge; pass --header yes or --header no",
    )


def _assemble(table: Table, ends: NDArray[np.intp], weights: NDArray[Any], n: int) -> Any:
    reading = table.reading
    tails, heads = ends.T
    rows = np.flatnonzero(tails != heads)
    if loops := len(ends) - rows.size:
        reading.notes.append(f"{table.path}: dropped {loops} self-loops, which cancel in A")
    if reading.duplicates != "sum":
        rows = _distinct_edges(table, rows, tails[rows], heads[rows], weights, n)
    tails, heads, weights = (
        tails[rows].astype(np.int32),
        heads[rows].astype(np.int32),
        weights[rows],
    )
    if not reading.directed:
        tails, heads = np.append(tails, heads), np.append(heads, tails)
        weights = np.append(weights, weights)
    return sp.coo_array((weights, (tails, heads)), shape=(n, n))


def _distinct_edges(
    table: Table,
    rows: NDArray[np.intp],
    tails: NDArray[np.intp],
    heads: NDArray[np.intp],
    weights: NDArray[Any],
    n: int,
) -> NDArray[np.intp]:
    """One row for each edge. Its other rows must agree on the weight."""
    directed = table.reading.directed
    backwards = np.zeros(rows.size, np.bool_) if directed else tails > heads
    keys = 2 * np.where(backwards, heads * n + tails, tails * n + heads) + backwards
    order = np.argsort(keys)
    keys, rows = keys[order], rows[order]
    again = np.flatnonzero(np.diff(keys >> 1) == 0)
    conflicts = again[weights[rows[again]] != weights[rows[again + 1]]]
    if conflicts.size:
        first, second = sorted(rows[conflicts[0] : conflicts[0] + 2].tolist())
        other = "" if directed else ", or --directed if each direction has its own weight"
        raise table.row_error(
            second,
            f"the edge has the weight {weights[second]}, but {weights[first]} on line "
            f"{table.line_of(first)}; pass --duplicates sum to add parallel edges{other}",
        )
    repeats = np.count_nonzero(np.diff(keys) == 0)
    if repeats and table.reading.duplicates is None:
        table.reading.notes.append(
            f"{table.path}: ignored {repeats} lines that repeat an edge; --duplicates sum adds them"
        )
    return np.delete(rows, again + 1)
