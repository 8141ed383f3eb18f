"""What stands above the rows of a table: titles, and a header, which may be a comment."""

import re
from collections import Counter
from collections.abc import Callable

from entrywise.cli.readers.labels import named_ends
from entrywise.cli.readers.shape import counts_up
from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.table import Table

_MISSING = re.compile(r"n/?a|null|none|-|\?|#.*|[+-]?\.?\d.*|.*\d[.,]\d.*", re.IGNORECASE)
_HEADER_WORD = re.compile(r"vertex|value|weight", re.IGNORECASE)
_PREAMBLE = re.compile(r"^[#%/\s]*(?:(?:columns|fields|format)\s*:)?", re.IGNORECASE)


def skip_titles(table: Table) -> None:
    """Pass the lines of words above the data. The last is the header if it is as wide as they."""
    if not table.rows:
        return
    # The width is that of most rows of numbers, or else of most later rows.
    voters = [row for row in table.rows if looks_numeric(row[-1]) and looks_numeric(row[0])]
    if 2 * len(voters) <= len(table.rows):
        voters = table.rows[len(table.rows) // 2 :]
    table.width = Counter(map(len, voters)).most_common(1)[0][0]
    model = next(row for row in reversed(voters) if len(row) == table.width)
    numeric = [j for j, text in enumerate(model) if looks_numeric(text)]
    # A single column of numbers at the left may be an end, with a name among its ids.
    has_values = len(numeric) > 1 or max(numeric, default=-1) >= min(2, table.width - 1)
    while table.rows and not _names_a_vertex(table):
        row, are_words = table.rows[0], all(map(_is_label, table.rows[0]))
        fits = len(row) == table.width
        is_plain = are_words and (named_ends(row) or any(map(_HEADER_WORD.fullmatch, row)))
        # The last columns may be empty.
        if is_plain and (fits or (len(row) > table.width and table.delimiter != " ")):
            table.header, table.width = row, len(row)
            table.skip_row()
        elif table.header or len(table.rows) == 1:
            break
        elif fits and (not row[0] or (has_values and all(_is_label(row[j]) for j in numeric))):
            table.header = row
            table.skip_row("a header")
        elif are_words and _is_from_r(table):
            table.header = ["", *row]
            table.skip_row()
        elif not fits and not looks_numeric(row[0]) and (0 in numeric or _is_label(row[-1])):
            table.title = row
            table.skip_row("a title")
        else:
            break


def _names_a_vertex(table: Table) -> bool:
    """Such a row is data, however broken. But our own output may have a vertex called `vertex`."""
    row, *others = table.rows
    below = {text for other in others for text in other[:2]}
    is_ours = row[0] == "vertex" and not table.header
    return not is_ours and any(t and not looks_numeric(t) and t in below for t in row[:2])


def _is_from_r(table: Table) -> bool:
    """R quotes the numbers of the rows, and gives them no label."""
    are_quoted = all(line.text.startswith('"') for line in table.sample[:2])
    is_short = 1 < len(table.rows[0]) == table.width - 1
    return are_quoted and is_short and counts_up(table.cells(0)[1:])


def _is_label(text: str) -> bool:
    return not looks_numeric(text) and not _MISSING.fullmatch(text)


def commented_header(table: Table, is_header: Callable[[list[str]], bool]) -> list[str]:
    """The last comment above the data that has a label for each column, and passes for a header."""
    for line in reversed(table.comments_above()):
        text = _PREAMBLE.sub("", line).strip()
        for fields in re.split(r"[,;|\t]", text), text.split():
            labels = [field.strip(' "') for field in fields]
            # The mark itself may head a column of row numbers.
            if len(labels) == table.width - 1 and line.startswith("#\t"):
                labels.insert(0, "")
            if len(labels) == table.width and is_header(labels):
                return labels
    return []
