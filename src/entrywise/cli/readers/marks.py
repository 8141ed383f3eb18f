"""Lines that start as comments do, though some are data: hashtags, and a spreadsheet's #N/A."""

import re
from collections.abc import Callable, Iterator

from entrywise.cli.readers.shape import is_numeric
from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.table import Line, Table

_NAME = re.compile(r"[#%][^\s#%]")
_SHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")


def with_marked_rows(table: Table, is_vertex: Callable[[str], bool] = lambda _: False) -> Table:
    """The table with quotes around the marked names of vertices, or around all if asked for."""
    parts, end = [], 0
    for line, (name, *_) in _marked_rows(table):
        if table.reading.marked == "data" or is_vertex(name):
            written = name.encode(errors="surrogateescape")
            parts += [table.data[end : line.offset], b'"%b"' % written.replace(b'"', b'""')]
            end = line.offset + len(written)
    return table.with_data(b"".join([*parts, table.data[end:]])) if parts else table


def check_marked_rows(
    table: Table, may_be_data: Callable[[list[str]], bool] = lambda _: False
) -> None:
    """Refuse to drop a line that may be data as well as a comment."""
    for line, fields in _marked_rows(table):
        if _SHEET_ERROR.fullmatch(fields[0]) or may_be_data(fields):
            raise table.error(
                line.number,
                f"{line.text[:60]!r} may be a comment or an edge or value of {fields[0][:30]!r}; "
                "pass --marked data or --marked comment, or put the name in double quotes",
            )


def _marked_rows(table: Table) -> Iterator[tuple[Line, list[str]]]:
    """The comments that have the shape of a row, and no space after their mark."""
    widths = set(map(len, table.rows[:1] + table.rows[-5:]))
    needs_number = bool(table.rows) and table.width > 2 and is_numeric(table.cells(table.width - 1))
    for line in table.comments if table.reading.marked != "comment" else ():
        fields = [field.strip() for field in line.text.split(table.delimiter.strip(" ") or None)]
        fits = not widths or {len(fields), len(list(filter(None, fields)))} & widths
        is_prose = needs_number and not any(map(looks_numeric, fields[1:]))
        if _NAME.match(line.text) and fits and (not is_prose or _SHEET_ERROR.fullmatch(fields[0])):
            yield line, fields
