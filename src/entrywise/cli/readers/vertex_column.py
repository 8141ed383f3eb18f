"""Which column of a table of values, if any, says what vertex a row belongs to."""

import re

from entrywise.cli.readers.labels import words_of
from entrywise.cli.readers.shape import counts_up, is_distinct, is_numeric
from entrywise.cli.readers.spelling import is_whole, looks_numeric
from entrywise.cli.readers.table import Table
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

_VERTEX = re.compile("(?:vertex|node|state)(?:id|name|label|index|no|number)?|id|name|label")
# Labels of row numbers, which stand for the vertices only if no other column does.
_INDEX = re.compile(r"|unnamed\d+|index|row")
_DECIMAL_COMMA = re.compile(r"\s*\d+,\d+(?:[eE][+-]?\d+)?\s*")
# Columns further right are not searched for vertices.
_MOST_COLUMNS = 50


def names_vertices(row: list[str]) -> bool:
    return any(map(_VERTEX.fullmatch, words_of(row))) and "value" in words_of(row)


def split_columns(
    table: Table, vertices: Vertices, columns: list[int]
) -> tuple[int | None, list[int]]:
    """The column of the vertices, and those of the values."""
    if table.width == 1:
        return (0, []) if table.reading.vectors == "named" else (None, columns)
    words = words_of(table.header)
    found = {j: list(map(vertices.find, table.cells(j))) for j in columns[:_MOST_COLUMNS]}
    fitting = [j for j, ids in found.items() if None not in ids and len(set(ids)) == len(ids)]
    named = [j for j, word in enumerate(words) if _VERTEX.fullmatch(word)]
    indices = [j for j, word in enumerate(words[:2]) if _INDEX.fullmatch(word) and (word or not j)]
    values = [j for j in columns if j not in named + indices]
    # Beside the vertices, a column of text may give them longer names.
    if 0 in fitting and all(words[j] in ("name", "label") and j not in fitting for j in named):
        named = [j for j in named if is_numeric(table.cells(j)) or set(found.get(j, ())) != {None}]
    if named:
        first = [j for j in named if words[j] == "vertex"] or [j for j in named if j in fitting]
        if any(found.get(j) != found.get(first[0]) for j in first):
            if words[first[0]] in ("id", "name", "label"):
                raise _two_readings(table, first[1], "head just one column 'vertex'")
            table.note(f"took {table.header[first[0]]!r} for the vertices")
        return (first or named)[0], values
    key = indices[-1] if indices else 0 if _is_named(table, vertices) else None
    values = [j for j in values if j != key]
    # Where the rows would fall by their place alone, another column may list the vertices.
    is_by_place = key is None or (bool(indices) and counts_up(table.cells(key)))
    places = list(range(len(table.rows))) if key is None else found[key]
    others = [j for j in values if words and j in fitting and words[j] != "value"]
    is_series = len({word.rstrip("0123456789") for word in words if word}) == 1
    if others and len(values) > 1 and not is_series and table.reading.vectors != "plain":
        if is_by_place and found[others[0]] != places:
            raise _two_readings(table, others[0], "head it 'vertex', or pass --vectors plain")
        table.note(f"if {table.header[others[0]]!r} holds the vertices, head it 'vertex'")
    return key, values


def _two_readings(table: Table, column: int, remedy: str) -> InputError:
    label = table.header[column]
    return InputError(f"{table.path}: the column {label!r} may hold the vertices; {remedy}")


def _is_named(table: Table, vertices: Vertices) -> bool:
    """Whether the first column says which vertex a row belongs to."""
    reading = table.reading
    if reading.vectors == "named":
        return True
    settled = table.header or reading.vectors or reading.decimal or reading.delimiter
    may_be_decimal = all(_DECIMAL_COMMA.fullmatch(line.text) for line in table.sample)
    if may_be_decimal and not settled and len(table) == vertices.n:
        raise table.row_error(
            0,
            "this may be one number or two fields; pass --decimal comma, --vectors plain for two "
            "columns, or --vectors named for 'vertex,value'",
        )
    leading = table.cells(0)
    if not any(map(looks_numeric, leading)):
        return True
    if reading.vectors == "plain":
        return False
    if any(not looks_numeric(name) and vertices.find(name) is not None for name in leading):
        return True
    distinct_ids = is_distinct(leading) and all(map(is_whole, leading))
    if len(table) != vertices.n:
        is_one_row = (len(table), table.width) == (1, vertices.n)
        return distinct_ids and all(map(str.isdecimal, leading)) and not is_one_row
    # Ids that are off by one must not pass for a column of values either.
    known = sum(vertices.find(name) is not None for name in leading)
    if distinct_ids and known >= max(len(leading) - 1, min(len(leading), 2)):
        doubt = "the first column may hold vertices or values"
        remedy = "add the header 'vertex,value', or pass --vectors named or --vectors plain"
        if all(map(str.isdecimal, leading)) or (known == len(leading) and table.width == 2):
            raise table.row_error(0, f"{doubt}; {remedy}")
        table.note(f"{doubt}, and was taken for values; {remedy}")
    return False
