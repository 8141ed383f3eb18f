"""Lines that start as comments do, though some are data: hashtags, and a spreadsheet's #N/A."""

import re
from collections.abc import Callable

from entrywise.cli.readers.columns import names_ends
from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.table import Table

_MARKED = re.compile(rb"\n[ \t]*((?:[#%]|// |```)[^\n]*)")
_NAME = re.compile(r"[#%][^\s#%]")
_SHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")


def without_comments(table: Table, is_vertex: Callable[[str], bool] | None = None) -> Table:
    """The table with its marked rows of data in quotes, and the comments among them blank.

    Without `is_vertex` all are comments, as suits a file whose rows are counted.
    """
    marks = b"#", b"%", b"`", b"/"
    start = table.sample[0].offset if table.sample else len(table.data)
    if all(table.data.find(mark, 0 if is_vertex else start) < 0 for mark in marks):
        return table
    rows = [table.split(line) for line in table.sample[:1] + table.sample[-5:]]
    dropped: list[int] = []

    def settle(match: re.Match[bytes]) -> bytes:
        text, is_above = match[1].decode(errors="surrogateescape"), match.start() < start
        if is_vertex and _NAME.match(text) and table.reading.marked != "comment":
            fields = [field.strip() for field in text.split(table.delimiter.strip(" ") or None)]
            if _fits(fields, rows) and (table.reading.marked or is_vertex(fields[0])):
                quoted = '\n"' + fields[0].replace('"', '""') + '"' + text[len(fields[0]) :]
                return quoted.encode(errors="surrogateescape")
            if _fits(fields, rows) and _may_be_a_name(fields, rows, is_above):
                raise table.error(
                    table.data.count(b"\n", 0, match.start()) + 1,
                    f"{text[:60]!r} may be a comment or an edge or value of {fields[0][:30]!r}; "
                    "pass --marked data or --marked comment, or put the name in double quotes",
                )
        if is_above:
            return match[0]
        dropped.append(match.start())
        return b"\n"

    data = _MARKED.sub(settle, b"\n" + table.data)[1:]
    if dropped:
        line = table.data.count(b"\n", 0, dropped[0]) + 1
        table.note(f"dropped {len(dropped)} comments among the data, the first on line {line}")
    return table if data == table.data else table.with_data(data)


def _fits(fields: list[str], rows: list[list[str]]) -> bool:
    widths = set(map(len, rows))
    return not rows or len(fields) in widths or len(list(filter(None, fields))) in widths


def _may_be_a_name(fields: list[str], rows: list[list[str]], is_above: bool) -> bool:
    if _SHEET_ERROR.fullmatch(fields[0]):
        return True
    if not rows or len(fields) == 1 or names_ends(fields):
        return False
    if looks_numeric(rows[-1][-1]) and not any(map(looks_numeric, fields[1:])):
        return False
    # Among numbered vertices, a word above the data is a remark, and a number a disabled row.
    is_numbered = all(looks_numeric(row[0]) for row in rows[1:])
    return not (is_numbered and (is_above or looks_numeric(fields[0][1:])))
