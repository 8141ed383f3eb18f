"""Edge lists: two vertices on a line, and perhaps a weight."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise.cli.readers import labels, shape
from entrywise.cli.readers.columns import REMEDY, choose_columns
from entrywise.cli.readers.headers import commented_header
from entrywise.cli.readers.labels import named_ends, says, words_of
from entrywise.cli.readers.marks import check_marked_rows
from entrywise.cli.readers.spelling import EXACT_INTEGERS, PLAIN, is_whole
from entrywise.cli.readers.table import Table
from entrywise.cli.readers.weights import assemble
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

# As SNAP and KONECT say it.
_SAYS_DIRECTED = re.compile(r"#\s*Directed\b|%\s*asym\b", re.IGNORECASE)
_SAYS_BIPARTITE = re.compile(r"%\s*bip\b")
_ANNOUNCED = re.compile(r"#\s*Nodes: \d+\s+Edges: (\d{1,18})\b")


def read_edge_list(table: Table) -> tuple[Any, Vertices]:
    """The weights of the graph, and its vertices. Titles have been passed."""
    if not table.header and table.reading.header != "no":
        _find_header(table)
    if not table.sample:
        check_marked_rows(table, lambda fields: len(fields) > 1)
        raise InputError(f"{table.path} holds no data; give a matrix or an edge list")
    columns = choose_columns(table)
    _check_columns(table, columns)
    ends, vertices = _read_ends(table, columns[:2])
    _check_first_row(table, ends, vertices)
    _check_names(table, columns[:2], ends, vertices)
    _check_claims(table, ends, vertices.n)
    shown = [repr(table.header[j]) if table.header[j:] else str(j + 1) for j in columns]
    weights = f"weights in {shown[2]}" if shown[2:] else "every weight 1"
    kind = f"an edge list (ends in columns {shown[0]} and {shown[1]}, {weights})"
    return assemble(table, kind, ends, columns[2:], vertices.n), vertices


def _find_header(table: Table) -> None:
    """One that the shape of the rows does not give away."""
    row, choice = table.first_row(), table.reading.header
    if row and not named_ends(table.title, True) and (choice == "yes" or named_ends(row)):
        if choice is None and any(text in other for other in table.rows[1:] for text in row):
            raise _header_or_edge(table)
        table.header = row
        table.skip_row()
        table.width = len(table.first_row())
    if table.sample and not table.header:
        table.header = commented_header(table, _is_header)


def _is_header(comment: list[str]) -> bool:
    """Rather than prose, such as `source to target` or `edges from to`."""
    ends, words = named_ends(comment, letters=True), words_of(comment)
    if not ends or len(words) != 3 or 2 not in ends:
        return bool(ends)
    return says(words[3 - sum(ends)], *labels.ATTRIBUTES, *labels.WEIGHTS) and bool(words[1])


def _check_columns(table: Table, columns: list[int]) -> None:
    """Say what is doubtful in the choice. Fractions in just one end are likely to be weights."""
    if table.reading.columns:
        return
    above, words = table.header or table.title, words_of(table.header)
    is_labelled = any(says(words[j], *labels.WEIGHTS) for j in columns[2:] if j < len(words))
    if left_out := [text for j, text in enumerate(table.header) if text and j not in columns]:
        table.note(f"left out the columns {', '.join(left_out)[:100]!r}; to change that, {REMEDY}")
    elif columns[2:] and table.width - len(above) in (0, 1) and not is_labelled:
        table.note(f"took column {columns[2] + 1} for the weight; to change that, {REMEDY}")
    tails, heads, *weights = map(table.cells, columns)
    fractions = shape.has_fractions(tails), shape.has_fractions(heads)
    if sum(fractions) == 1 and not (named_ends(table.header) or is_labelled):
        rival = shape.overlap(tails if fractions[1] else heads, weights[0]) if weights else 0
        if shape.overlap(tails, heads) <= rival:
            column = columns[fractions[1]] + 1
            raise table.row_error(0, f"the fractions in column {column} may be weights; {REMEDY}")


def _read_ends(table: Table, columns: list[int]) -> tuple[NDArray[np.intp], Vertices]:
    """The two vertices of each row. Numbers are sorted; names keep their order of appearance."""
    numbers = table.floats(columns)
    # 007 is a name, which must come back as it was written.
    starts = {b"\n", b" ", b"\t", b'"', re.escape(table.delimiter.encode())}
    is_padded = (re.search(start + rb"0\d", b"\n" + table.data) for start in starts)
    if numbers is None or any(is_padded) or not _are_ids(numbers):
        ends, names = table.names(columns)
        are_plain = all(PLAIN.fullmatch(name) and not re.match(r"0\d", name) for name in names)
        if not are_plain or not _are_ids(np.array(names, float)):
            return ends, Vertices(names)
        numbers = np.array(names, float)[ends]
    ids, ends = np.unique(numbers.astype(np.int64), return_inverse=True)
    return ends.reshape(-1, 2), Vertices(ids)


def _are_ids(numbers: NDArray[np.float64]) -> bool:
    return np.abs(numbers).max() < EXACT_INTEGERS and bool((numbers == np.rint(numbers)).all())


def _check_first_row(table: Table, ends: NDArray[np.intp], vertices: Vertices) -> None:
    """Refuse a first row that is as likely to be a header as an edge."""
    row = table.first_row()
    if table.header or table.reading.header or len(ends) < 2:
        return
    # pandas numbers the columns that have no names, and writes every float with a point.
    if row == ["0", "1", "2"] and table.delimiter != " ":
        weights = table.cells(2)[1:]
        are_floats = all("." in text for text in weights)
        is_apart = len(ends) > 3 and not np.isin(ends[0], ends[1:]).any()
        if is_apart or (are_floats and (len(weights) > 8 or any(map(is_whole, weights)))):
            raise _header_or_edge(table)
        table.note("took the first row for an edge; if it numbers the columns, pass --header yes")
    if table.width != 2 or len(ends) < 3:
        return
    lone = [not (ends[1:] == end).any() for end in ends[0]]
    if isinstance(vertices.labels, list):
        words = [name for name in vertices.labels if not PLAIN.fullmatch(name)]
        doubtful = bool(words) and (all(lone) or (lone[0] and words == row[:1]))
        doubtful |= any(lone) and words_of(row) in (["u", "v"], ["i", "j"])
    else:
        doubtful = lone[0] and row == [str(vertices.n - sum(lone)), str(len(ends) - 1)]
        doubtful |= lone[1] and row == [str(vertices.n - 1), str(len(ends) - 1)]
    if doubtful:
        raise _header_or_edge(table)


def _header_or_edge(table: Table) -> InputError:
    doubt = f"{table.sample[0].text.strip()[:60]!r} may be a header or an edge"
    return table.row_error(0, f"{doubt}; pass --header yes or --header no")


def _check_names(
    table: Table, columns: list[int], ends: NDArray[np.intp], vertices: Vertices
) -> None:
    names = vertices.labels if isinstance(vertices.labels, list) else []
    has_marked_names = any(name[0] in "#%" for name in names)

    def may_be_an_edge(fields: list[str]) -> bool:
        """Unless it is a vertex behind a mark, or has nothing to do with the graph."""
        is_tied = any(vertices.find(text) is not None for text in fields[1:][: max(columns)])
        is_disabled = vertices.find(fields[0][1:]) is not None
        return has_marked_names or (bool(names) and is_tied and not is_disabled)

    check_marked_rows(table, lambda fields: not named_ends(fields) and may_be_an_edge(fields))
    if "NA" in names:
        table.note("took NA for the name of one vertex, and not for a missing value")
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            table.note(f"{other!r} and {name!r} differ only in letter case, and are two vertices")
            break
    # Files that were joined repeat their header.
    header = [table.header[j] for j in columns if j < len(table.header)]
    if len(header) == 2 and all(label in names for label in header):
        repeats = np.flatnonzero((ends == list(map(names.index, header))).all(axis=1))
        if repeats.size:
            raise table.row_error(int(repeats[0]), "the header is repeated; remove this line")


def _check_claims(table: Table, ends: NDArray[np.intp], n: int) -> None:
    """Hold the edges against what the file says of itself."""
    above, (tails, heads) = table.comments_above(), ends.T
    for announced in filter(None, map(_ANNOUNCED.match, above)):
        if len(ends) < int(announced[1]):
            raise InputError(
                f"{table.path}: a comment announces {int(announced[1])} edges, but {len(ends)} "
                "follow; check that the file is complete, or remove the comment"
            )
    if any(map(_SAYS_BIPARTITE.match, above)) and np.isin(tails, heads).any():
        raise InputError(
            f"{table.path} says that it is bipartite, but its two columns share ids; give them "
            "different names, or remove that comment"
        )
    types = [table.cells(j) for j, word in enumerate(words_of(table.header)) if word == "type"]
    is_typed = any("directed" in words_of(cells) for cells in types)
    is_mirrored = not (table.reading.directed or table.reading.undirected)
    is_directed = is_typed or any(map(_SAYS_DIRECTED.match, above))
    if is_mirrored and is_directed and not np.isin(heads * n + tails, tails * n + heads).all():
        raise InputError(
            f"{table.path} says that its edges are directed; pass --directed, or --undirected "
            "to take each in both directions"
        )
