"""What stands above the rows of a table: titles, and a header, which may be a comment."""

import re
from collections import Counter
from collections.abc import Callable

from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.table import Table
from entrywise.errors import InputError

_MISSING = re.compile(r"n/?a|null|none|-|\?|#.*|[+-]?\.?\d.*|.*\d[.,]\d.*", re.IGNORECASE)
_HEADER_WORD = re.compile(r"vertex|value|weight", re.IGNORECASE)
_PREAMBLE = re.compile(r"^[#%/\s]*(?:(?:columns|fields|format)\s*:)?", re.IGNORECASE)


def skip_titles(table: Table, is_header: Callable[[list[str]], bool] = lambda _: False) -> None:
    """Pass the lines of words above the data, and keep the last as `header` if it fits."""
    rows = [table.split(line) for line in table.sample]
    if not rows:
        return
    later = rows[len(rows) // 2 :]
    # The width is that of most rows of numbers, or else of most later rows.
    voters = [row for row in rows if looks_numeric(row[-1]) and looks_numeric(row[0])]
    later = voters if 2 * len(voters) > len(rows) else later
    table.width = Counter(map(len, later)).most_common(1)[0][0]
    model = next(row for row in reversed(later) if len(row) == table.width)
    numeric = [j for j, text in enumerate(model) if looks_numeric(text)]
    for k, row in enumerate(rows):
        # A row that names a vertex is data, however broken.
        below = {text for other in rows[k + 1 :] for text in other[:2]}
        ours = row[0] == "vertex" and not table.header
        if not ours and any(t and not looks_numeric(t) and t in below for t in row[:2]):
            break
        fits = len(row) == table.width
        labelled = all(map(_is_label, row)) and (
            is_header(row) or any(map(_HEADER_WORD.fullmatch, row))
        )
        is_short = len(row) == table.width - 1 and all(map(_is_label, row))
        is_indexed = is_short and len(row) > 1 and counts_up(rows[k + 1 :])
        if labelled and (fits or (len(row) > table.width and table.delimiter != " ")):
            table.header, table.width = row, len(row)
        elif table.header or k == len(rows) - 1:
            break
        elif is_short and is_indexed and all(s.text.startswith('"') for s in table.sample[:2]):
            # R quotes the names of the rows, and gives them no label.
            table.header = ["", *row]
        elif is_short and (labelled or is_indexed) and not table.reading.columns:
            raise lacks_a_label(table, table.sample[0].number)
        elif fits and (
            not row[0] or (table.width - 1 in numeric and all(_is_label(row[j]) for j in numeric))
        ):
            table.header = row
            table.note_skipped("a header")
        elif not fits and not looks_numeric(row[0]) and (0 in numeric or _is_label(row[-1])):
            table.note_skipped("a title")
        else:
            break
        table.skip_row()


def counts_up(rows: list[list[str]]) -> bool:
    """Whether the first column numbers the rows, as an index does."""
    leading = [row[0] for row in rows]
    return any(leading == list(map(str, range(k, k + len(rows)))) for k in (0, 1))


def lacks_a_label(table: Table, line: int) -> InputError:
    return table.error(
        line,
        "the header lacks a label, which may be that of the first column or of the last; add it, "
        "or in an edge list choose by number with --columns FROM,TO,WEIGHT",
    )


def comments_above(table: Table) -> list[str]:
    """The last of the lines above the data."""
    start = table.sample[0].offset
    return table.data[max(start - (1 << 16), 0) : start].decode(errors="replace").splitlines()


def commented_header(table: Table, is_header: Callable[[list[str]], bool]) -> list[str]:
    """The last line above the data that has a label for each column, and passes for a header."""
    for line in reversed(comments_above(table)):
        text = _PREAMBLE.sub("", line).strip()
        for fields in re.split(r"[,;|\t]", text), text.split():
            labels = [field.strip(' "') for field in fields]
            # The mark itself may head a column of row numbers.
            if len(labels) == table.width - 1 and re.match(r"#\t", line):
                labels.insert(0, "")
            if len(labels) == table.width and is_header(labels):
                return labels
    return []


def _is_label(text: str) -> bool:
    return not looks_numeric(text) and not _MISSING.fullmatch(text)
