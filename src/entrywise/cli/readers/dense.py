"""Square tables of numbers, with or without labels."""

import re
from typing import Any

import numpy as np

from entrywise.cli.readers.columns import names_a_role, names_ends
from entrywise.cli.readers.headers import counts_up, skip_titles
from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.table import Table
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError


def is_dense(table: Table) -> bool:
    """Raises if a small table may be a matrix as well as an edge list."""
    rows = list(map(table.split, table.sample))
    if table.reading.columns or any(map(names_ends, rows[:10])):
        return False
    if labels := _labels(table):
        is_unnamed = labels == _counted(len(labels)) or labels != rows[0][-len(labels) :]
        if is_unnamed and len(labels) <= 3:
            return _settle(table, [row[1:] for row in rows[1:]], True)
        return True
    numbers = [row for row in rows if all(map(looks_numeric, row))]
    width = len(numbers[-1]) if numbers else 0
    if width > 1 and len(rows[0]) == width and rows[0] not in numbers and names_a_role(rows[0]):
        return False
    if width > 3:
        return len(rows[0]) <= width
    if len(numbers) == width + 1 and numbers[0] == _counted(width) and table.delimiter != " ":
        return width > 1 and _settle(table, numbers[1:], False)
    return len(numbers) == width > 0 and (width == 1 or _settle(table, numbers, False))


def _counted(n: int) -> list[str]:
    """The labels that pandas gives to columns without names."""
    return list(map(str, range(n)))


def _settle(table: Table, rows: list[list[str]], is_doubtful: bool) -> bool:
    n = len(rows)
    if any(len(row) != n for row in rows):
        return False
    if any(text.startswith(("-", "\u2212")) for row in rows for text in row[:2]):
        return True
    try:
        values = np.array([[text.replace(",", ".") for text in row] for row in rows], float)
    except ValueError:
        return False
    is_doubtful |= not values.diagonal().any() or (values[:, :2] != np.rint(values[:, :2])).any()
    if n == 3:
        # As an edge list it would have a self-loop or an edge without weight.
        is_odd = (values[:, 0] == values[:, 1]).any() or not values[:, 2].all()
        is_doubtful |= is_odd or (values == values.T).all()
    if is_doubtful:
        raise table.error(
            table.sample[0].number,
            f"this {n} x {n} table may be a matrix or an edge list; pass --format dense or "
            "--format edges",
        )
    return False


def _labels(table: Table) -> list[str]:
    """Those of the columns, if the rows start with the same ones."""
    rows = list(map(table.split, table.sample))
    n = max(map(len, rows if rows[0][0] == "" else rows[-1:])) - 1 if len(rows) > 1 else 0
    if n < 1 or len(rows[0]) not in (n, n + 1) or len(rows) != min(n + 1, table.SAMPLE_ROWS):
        return []
    labels, leading = rows[0][-n:], {row[0] for row in rows[1:]}
    if counts_up(rows[1:]) and any(labels == [c + k for k in _counted(n + 1)[1:]] for c in "VX"):
        # R's labels for columns without names.
        labels = _counted(n + 1)[1:]
    has_corner = len(rows[0]) == n or not looks_numeric(rows[0][0])
    are_numbers = all(looks_numeric(text) for row in rows[1:] for text in row[1:] if text)
    is_same = len(leading) == len(rows) - 1 and leading <= set(labels)
    # An index would count its rows. Names under an empty corner are labels, however damaged.
    is_named = rows[0][0] == "" and not any(map(looks_numeric, leading))
    return labels if is_named or (has_corner and are_numbers and is_same) else []


def read_dense(table: Table) -> tuple[Any, Vertices | None]:
    labels, first, vertices = _labels(table), table.first_row(), None
    if labels:
        table.skip_row()
        table.width = len(labels) + 1
    else:
        skip_titles(table)
        if not table.header and first == _counted(table.width) and len(table) == table.width + 1:
            table.note_skipped("a header")
            table.skip_row()
            vertices = Vertices(range(table.width))
    n = len(labels) or table.width
    if len(table) != n or not n:
        raise InputError(
            f"{table.path} has {len(table)} rows of {n} numbers, which is neither a square matrix "
            "nor an edge list; complete it, or choose columns with --columns FROM,TO,WEIGHT"
        )
    values = table.numbers(range(table.width - n, table.width))
    kind = f"a dense table{' with labels' * bool(labels)}, {n} x {n}"
    if not labels:
        _note(table, kind, values)
        return values, vertices
    names = table.names(0)
    rows = {text: row for row, text in enumerate(table.texts(0))}
    if sorted(labels) != sorted(rows):
        raise InputError(
            f"{table.path} has other labels on its rows than on its columns; mend them"
        )
    order = [rows[label] for label in labels]
    start = int(labels[0]) if re.fullmatch("[01]", labels[0]) else 0
    is_counted = labels == _counted(start + n)[start:]
    values = values[order]
    _note(table, kind, values)
    return values, Vertices(range(start, start + n) if is_counted else [names[i] for i in order])


def _note(table: Table, kind: str, values: Any) -> None:
    direction = "symmetric" if np.array_equal(values, values.T) else "not symmetric (directed)"
    table.note(f"read as {kind}, {direction}")
