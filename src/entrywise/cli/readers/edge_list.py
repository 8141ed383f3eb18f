"""Edge lists: two vertices on a line, and perhaps a weight."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise.cli.readers.columns import choose_columns, names_ends, suggests_ends
from entrywise.cli.readers.headers import (
    commented_header,
    comments_above,
    counts_up,
    lacks_a_label,
    skip_titles,
)
from entrywise.cli.readers.marks import without_comments
from entrywise.cli.readers.spelling import PLAIN
from entrywise.cli.readers.table import EXACT_INTEGERS, Table
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

_SHORT_HEADERS = ["u", "v"], ["i", "j"]
# As SNAP and KONECT say it.
_SAYS_DIRECTED = re.compile(r"#\s*Directed\b|%\s*asym\b", re.IGNORECASE)
_SAYS_BIPARTITE = re.compile(r"%\s*bip\b")
_ANNOUNCED = re.compile(rb"^#\s*Nodes: \d+\s+Edges: (\d{1,18})\b", re.M)


def read_edge_list(table: Table) -> tuple[Any, Vertices]:
    """The weights of the graph, and its vertices."""
    table = without_comments(table, lambda _: False)
    _skip_header(table)
    if not table.sample:
        raise InputError(f"{table.path} holds no data; give a matrix or an edge list")
    columns = choose_columns(table)
    _check_count(table)
    ends, vertices = _read_ends(table, columns[:2])
    _check_first_row(table, ends, vertices)
    _check_stray_names(table, columns[:2], ends, vertices)
    _check_direction(table, ends, vertices.n)
    labels = [repr(table.header[j]) if table.header[j:] else str(j + 1) for j in columns]
    kind = f"an edge list (ends in columns {labels[0]} and {labels[1]}, " + (
        f"weights in {labels[2]})" if labels[2:] else "every weight 1)"
    )
    return assemble(table, kind, ends, read_weights(table, columns[2:]), vertices.n), vertices


def read_weights(table: Table, column: list[int]) -> NDArray[Any]:
    weights = table.numbers(column)[:, 0] if column else np.ones(len(table))
    if (weights < 0).any():
        raise table.row_error(
            int(np.argmax(weights < 0)),
            "the weight is negative; if these are the entries of a matrix, "
            "put the line 'rows columns entries' above them",
        )
    return weights


def _skip_header(table: Table) -> None:
    choice = table.reading.header
    if choice == "no" or not table.sample:
        table.width = len(table.first_row())
        return
    skip_titles(table, names_ends)
    row = table.first_row()
    if not table.header and row and (choice == "yes" or names_ends(row)):
        later = {text for line in table.sample[1:] for text in table.split(line)}
        if choice is None and later.intersection(row):
            raise _header_or_edge(table)
        table.header, line = row, table.sample[0].number
        table.skip_row()
        table.width = len(table.first_row())
        is_short = 1 < len(row) == table.width - 1 and not table.reading.columns
        if is_short and counts_up(list(map(table.split, table.sample))):
            raise lacks_a_label(table, line)
    if table.sample and not table.header:
        table.header = commented_header(table, suggests_ends)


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
    is_padded = (re.search(start + rb"0\d", b"\n" + table.data) for start in starts)
    if numbers is None or (numbers.dtype != np.int32 and any(is_padded)):
        ends, places = table.numbered_names(columns)
        if not all(map(_is_id, places)):
            _check_names(table, columns)
            return ends, Vertices(places)
        numbers = np.array([float(name) for name in places]).astype(np.int64)[ends]
    low, high = int(numbers.min()), int(numbers.max())
    if high - low > 2 * numbers.size:
        ids, ends = np.unique(numbers, return_inverse=True)
        return ends.reshape(-1, 2), Vertices(ids)
    used = np.zeros(high - low + 1, np.bool_)
    numbers = numbers - low if low else numbers
    for column in numbers.T:
        # In blocks, as NumPy first widens the indices.
        for start in range(0, len(column), 1 << 16):
            used[column[start : start + (1 << 16)]] = True
    ends = numbers if used.all() else (np.cumsum(used, dtype=np.int32) - 1)[numbers]
    return ends, Vertices(np.flatnonzero(used) + low)


def _is_id(name: str) -> bool:
    if not PLAIN.fullmatch(name) or re.match(r"0\d", name):
        return False
    return abs(float(name)) < EXACT_INTEGERS and float(name).is_integer()


def _check_names(table: Table, columns: list[int]) -> None:
    """Fractions in just one of the two columns are likelier to be weights than names."""
    rows = [row for row in map(table.split, table.sample) if len(row) > max(columns)]
    has_fractions = [
        all(PLAIN.fullmatch(row[j]) for row in rows)
        and any(not float(row[j]).is_integer() for row in rows)
        for j in columns
    ]
    if sum(has_fractions) == 1 and not (table.reading.columns or names_ends(table.header)):
        raise table.error(
            table.sample[0].number,
            f"column {columns[has_fractions[1]] + 1} has fractions, so it may hold weights or "
            "vertices; choose with --columns FROM,TO,WEIGHT",
        )


def _check_first_row(table: Table, ends: NDArray[np.intp], vertices: Vertices) -> None:
    """Refuse a first row that may be a header as well as an edge."""
    if table.header or table.reading.header:
        return
    row = table.first_row()
    # pandas numbers the columns that have no names, and writes every float with a point.
    is_counted = row == ["0", "1", "2"] and table.delimiter != " " and len(table.sample) > 1
    if is_counted and (
        all("." in table.split(line)[-1] for line in table.sample[1:])
        or (len(ends) > 3 and ends[0, 0] not in ends[1:])
    ):
        raise _header_or_edge(table)
    if table.width != 2 or len(ends) < 3:
        return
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


def _check_stray_names(
    table: Table, columns: list[int], ends: NDArray[np.intp], vertices: Vertices
) -> None:
    """Files that were joined repeat their header, and R writes NA for a gap."""
    if not isinstance(names := vertices.labels, list):
        return
    if "NA" in names:
        table.note("took NA for the name of one vertex, and not for a missing value")
    labels = [table.header[j] for j in columns if j < len(table.header)]
    if len(labels) == 2 and all(label in names for label in labels):
        repeats = np.flatnonzero((ends == list(map(names.index, labels))).all(axis=1))
        if repeats.size:
            raise table.row_error(int(repeats[0]), "the header is repeated; remove this line")


def _check_direction(table: Table, ends: NDArray[np.intp], n: int) -> None:
    """Refuse to mirror the edges of a file that says they are directed."""
    above = comments_above(table)
    if any(map(_SAYS_BIPARTITE.match, above)):
        raise InputError(
            f"{table.path} says that it is bipartite, so its two columns number different "
            "vertices; give them different names, and remove that comment"
        )
    if table.reading.directed or table.reading.undirected:
        return
    types = [j for j, label in enumerate(table.header) if label.lower() == "type"]
    stated = {text.lower() for s in table.sample for j in types for text in table.split(s)[j:][:1]}
    if "directed" in stated or any(map(_SAYS_DIRECTED.match, above)):
        tails, heads = ends.T.astype(np.int64)
        if not np.isin(heads * n + tails, tails * n + heads).all():
            raise InputError(
                f"{table.path} says that its edges are directed; pass --directed, or --undirected "
                "to take each in both directions"
            )


def _header_or_edge(table: Table) -> InputError:
    line = table.sample[0]
    return table.error(
        line.number,
        f"{line.text.strip()[:60]!r} may be a header or an edge; pass --header yes or --header no",
    )


def assemble(table: Table, kind: str, ends: NDArray[Any], weights: NDArray[Any], n: int) -> Any:
    """The matrix of weights, with a note that says how the file was read."""
    reading = table.reading
    tails, heads = (column.astype(np.int32, copy=False) for column in ends.T)
    kept = tails != heads
    if loops := len(ends) - np.count_nonzero(kept):
        table.note(f"dropped {loops} self-loops, which cancel in A")
    if reading.duplicates != "sum" and _has_repeats(tails, heads, n, reading.directed):
        rows = np.flatnonzero(kept)
        wide_ends = tails[rows].astype(np.intp), heads[rows].astype(np.intp)
        kept[:] = False
        kept[_distinct_edges(table, rows, *wide_ends, weights, n)] = True
    if not kept.all():
        tails, heads, weights = tails[kept], heads[kept], weights[kept]
    direction = "directed" if reading.directed else "undirected"
    table.note(f"read as {kind}, {direction}, with {n} vertices and {tails.size} edges")
    if not reading.directed:
        tails, heads = np.append(tails, heads), np.append(heads, tails)
        weights = np.append(weights, weights)
    return sp.coo_array((weights, (tails, heads)), shape=(n, n))


def _has_repeats(tails: NDArray[Any], heads: NDArray[Any], n: int, directed: bool) -> bool:
    keys = np.multiply(tails if directed else np.minimum(tails, heads), n, dtype=np.int64)
    keys += heads if directed else np.maximum(tails, heads)
    keys.sort()
    return bool((keys[1:] == keys[:-1]).any())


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
