"""Square tables of numbers, with or without labels."""

import unicodedata
from typing import Any

import numpy as np

from entrywise.cli.readers import shape
from entrywise.cli.readers.columns import choose_columns
from entrywise.cli.readers.labels import named_ends, words_of
from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.table import Table
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

_MOST_TITLES = 20
_AS_PYTHON = str.maketrans(",dD\u2212", ".ee-")


def take_labels(table: Table) -> list[str]:
    """If rows and columns have the same labels, return them and pass their row and any titles."""
    for k, top in enumerate(table.rows[:-1][:_MOST_TITLES]):
        # A row of numbers is no title.
        if k and len(above := table.rows[k - 1]) > 2 and shape.is_numeric(above[1:]):
            break
        body = table.rows[k + 1 :]
        n = max(map(len, body if top[0] else [top, *body])) - 1
        if n < 1 or len(top) not in (n, n + 1) or not table.has_rows(k + 1 + n):
            continue
        labels, leading = top[-n:], [row[0] for row in body]
        # R's labels for columns without names.
        numbered = [text.lstrip("VX") for text in labels]
        labels = numbered if shape.counts_up(numbered) and shape.counts_up(leading) else labels
        # `0,1,2` over `1,2,3` and `2,3,1` are edges.
        has_corner = len(top) == n or not top[0] or (n > 1 and not looks_numeric(top[0]))
        is_same = has_corner and shape.is_distinct(leading) and set(leading) <= set(labels)
        # An index would count its rows. Names under an empty corner are labels, however damaged.
        are_named = not (top[0] or any(map(looks_numeric, leading)) or named_ends(top, True))
        if (is_same or are_named) and shape.is_numeric([t for row in body for t in row[1:] if t]):
            for role in ["a title"] * k + [None]:
                table.skip_row(role)
            table.width = n + 1
            return [unicodedata.normalize("NFC", label) for label in labels]
    return []


def is_dense(table: Table) -> bool:
    """For a table without labels. Raises if it may be a matrix as well as an edge list."""
    n, first = table.width, int(_is_counted(table) and (table.width > 3 or table.delimiter != " "))
    if table.reading.columns or n < 2 or not table.has_rows(first + n):
        return n == 1 == len(table.rows) and looks_numeric(table.rows[0][0])
    try:
        columns = choose_columns(table)
    except InputError:
        columns = []
    try:
        cells = [text for row in table.rows[first:] for text in row]
        values = np.array([text.translate(_AS_PYTHON) for text in cells], float).reshape(n, n)
    except ValueError:
        return not columns and shape.is_numeric(table.cells(0))
    above = table.header or table.title
    ends = named_ends(above[:n], letters=True)
    pairs = values[:, columns[:2] or ends or [0, 1]]
    signs = np.sign(values) * (1 - 2 * np.eye(n))
    # The signs of A or of -A.
    if (values < 0).any() and (np.ptp(signs) < 2 or (not ends and (pairs < 0).any())):
        return True
    # What is usual in a matrix of weights, and rare in an edge list.
    oddities = int((values == values.T).all()) + (not values.diagonal().any())
    oddities += 2 * int((pairs != np.rint(pairs)).any())
    if n > 3:
        return bool(oddities) or not (columns or named_ends(above) or "weight" in words_of(above))
    if named_ends(table.header) and ends and abs(ends[0] - ends[1]) == 1:
        return False
    oddities += n == 3 and int((pairs[:, 0] == pairs[:, 1]).any()) + (
        not values[:, columns[2:]].all()
    )
    doubt = f"this {n} x {n} table may be a matrix or an edge list"
    # Both readings of `0 1` over `1 0` are the same graph.
    if oddities > 1 and not table.reading.header and values.tolist() != [[0, 1], [1, 0]]:
        raise table.row_error(0, f"{doubt}; pass --format dense or --format edges")
    if oddities:
        table.note(f"{doubt}; for the matrix, pass --format dense")
    return False


def _is_counted(table: Table) -> bool:
    """Whether the first row is the header that pandas gives to columns without names."""
    is_header = table.first_row()[:2] == ["0", "1"] and shape.counts_up(table.first_row())
    return is_header and not table.header and table.has_rows(table.width + 1)


def read_dense(table: Table, labels: list[str]) -> tuple[Any, Vertices | int]:
    """The matrix, and its vertices or the number of the first."""
    n, is_counted = len(labels) or table.width, not labels and _is_counted(table)
    if is_counted:
        table.skip_row("a header")
    if len(table) != n or not n:
        raise InputError(
            f"{table.path} has {len(table)} rows of {n} numbers, which is no square matrix; "
            "complete it"
        )
    values = table.numbers(range(table.width - n, table.width))
    if labels:
        rows = {name: row for row, name in enumerate(table.names([0])[1])}
        if sorted(rows) != sorted(labels):
            only = sorted(set(rows) - set(labels))[:4], sorted(set(labels) - set(rows))[:4]
            raise InputError(
                f"{table.path} has other labels on its rows than on its columns, or one twice: "
                f"only rows have {only[0]}, and only columns {only[1]}; mend them"
            )
        values = values[[rows[label] for label in labels]]
    direction = "symmetric" if np.array_equal(values, values.T) else "not symmetric (directed)"
    table.note_format(f"a dense table{' with labels' * bool(labels)}, {n} x {n}, {direction}")
    if is_counted or (labels and shape.counts_up(labels)):
        start = int(labels[:1] == ["1"])
        return values, Vertices(range(start, start + n))
    return values, Vertices(labels) if labels else 1
