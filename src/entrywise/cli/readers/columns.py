"""The columns of an edge list: two ends and a weight, in that order unless the header differs."""

from entrywise.cli.readers import labels, shape
from entrywise.cli.readers.labels import named_ends, says, words_of
from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.table import Table
from entrywise.errors import InputError

REMEDY = "choose with --columns FROM,TO,WEIGHT or --columns FROM,TO"
# Digits that are no amounts. The label and every cell must agree on that.
_NO_AMOUNTS = {
    f"{labels.INDEX}|timestamp": r"\d+",
    "t|ts|time": r"1\d{9}(?:\d{3}|\.\d+)?",
    labels.DATE: r"(?:1[5-9]|20)\d\d|\d{5,}(?:\.\d+)?|\d+\.\d+\.\d+",
    "edge(?:type|label|class)": r"\d",
}


def choose_columns(table: Table) -> list[int]:
    """Those of the tail, the head and perhaps the weight."""
    header = table.header if len(table.header) == table.width else []
    if table.reading.columns:
        return _as_chosen(table, header, table.reading.columns.split(","))
    # The numbers that pandas gives to columns without names say nothing of their roles.
    if all(map(looks_numeric, header)) or table.width < 2:
        return _in_order(table)
    words, named = words_of(header), named_ends(header, letters=True)
    ends = named or _ends_by_place(table, words)
    others = [j for j in range(table.width) if j not in ends]
    unknown = [j for j in others if not says(words[j], *labels.ATTRIBUTES)]
    claims = [[j for j in others if says(words[j], pattern)] for pattern in labels.WEIGHTS]
    amounts = [j for j in others if _holds_amounts(table, words[j], j)]
    weights = (
        (claims[0] + claims[1])[:1] or claims[2] or [j for j in amounts if j in unknown] or amounts
    )
    # Unless the ends are named, an unknown column may be one of them.
    if len(weights) > 1 or (not named and set(unknown) - set(weights)):
        raise _unsettled(table)
    return ends + weights


def _as_chosen(table: Table, header: list[str], choice: list[str]) -> list[int]:
    places = {str(j + 1): j for j in range(table.width)} | {h: j for j, h in enumerate(header)}
    columns = [places[name] for name in map(str.strip, choice) if name in places]
    if not len(set(columns)) == len(choice) or len(choice) not in (2, 3):
        raise InputError(
            f"--columns needs two or three different columns of {table.path}, by their labels "
            f"or by their numbers from 1 to {table.width}"
        )
    return columns


def _in_order(table: Table) -> list[int]:
    if table.width not in (2, 3):
        raise table.row_error(
            0,
            f"rows of {table.width} fields are neither a square matrix nor an edge list; write "
            f"two vertices and perhaps a weight, or {REMEDY}",
        )
    # R writes no label over its row numbers.
    if table.width == 3 and len(table.title) == 2:
        (first, second, third), ends = map(table.cells, range(3)), named_ends(table.title, True)
        may_be_index = shape.counts_up(first) or (ends and shape.is_distinct(first))
        if ends == [1, 0] or (may_be_index and shape.is_likelier_end(third, first, second)):
            raise table.row_error(0, f"the header lacks a label, the first or the last; {REMEDY}")
    return list(range(table.width))


def _ends_by_place(table: Table, words: list[str]) -> list[int]:
    """The first two columns, unless one of them gives way to a later one."""
    ends = [0, 1]
    for rival in range(2, table.width):
        if _gives_way(table, words, ends[1], ends[0], rival):
            ends = [ends[0], rival]
        elif _gives_way(table, words, ends[0], ends[1], rival):
            ends = [ends[1], rival]
        else:
            break
    # Between spaces, `Flights from Oslo` is a title.
    is_prose = table.delimiter == " " and table.width == 3 and words[1] == "from"
    is_reversed = says(words[ends[0]], labels.LONE_HEAD) or says(words[ends[1]], labels.LONE_TAIL)
    return ends[::-1] if is_reversed and not is_prose else ends


def _gives_way(table: Table, words: list[str], column: int, end: int, rival: int) -> bool:
    """Whether a column holds row numbers or weights, so that `rival` is the other end."""
    word, (cells, ends, rivals) = words[column], map(table.cells, (column, end, rival))
    are_names = not shape.is_numeric(cells) and shape.overlap(cells, ends) > 0
    if says(words[rival], *labels.WEIGHTS) or shape.has_fractions(rivals) or are_names:
        return False
    if says(f"{word} {words[end]} {words[rival]}", labels.PAIR):
        return True
    is_likelier = shape.is_likelier_end(rivals, cells, ends)
    is_text = not (shape.is_numeric(rivals) or says(words[rival], *labels.ATTRIBUTES))
    if says(word, *labels.WEIGHTS) and shape.is_numeric(cells):
        is_plain = says(word, labels.WEIGHTS[0]) and table.delimiter != " "
        return is_plain or is_text or is_likelier or shape.has_fractions(cells)
    if column > end:
        is_category = says(word, labels.CATEGORY) and not shape.is_numeric(cells)
        return is_category and says(words[rival], labels.LONE_HEAD)
    # Two empty labels head an index of two levels, which are the ends.
    if not words[end] or (word and not shape.is_distinct(cells)):
        return False
    is_hinted, counts_up = says(word, labels.MAYBE_INDEX), shape.counts_up(cells)
    if says(word, labels.INDEX) or (is_text and (is_hinted or counts_up)):
        return True
    if is_hinted and counts_up and word != "id" and (is_likelier or table.width > 3):
        return True
    if is_likelier and (is_hinted or counts_up) and not says(words[end], labels.LONE_HEAD):
        raise _unsettled(table)
    return False


def _holds_amounts(table: Table, word: str, column: int) -> bool:
    cells = table.cells(column)
    if says(word, labels.MAYBE_INDEX) or (column == 0 and len(cells) > 2):
        is_id = column == 0 and word in ("id", "index") and not shape.has_fractions(cells)
        # NetworkX numbers parallel edges from 0.
        is_telling = column == 0 or len(cells) > 2 or word == "id"
        is_key = (word, cells[0]) == ("key", "0")
        if is_id or is_key or (shape.is_consecutive(cells) and is_telling):
            return False
    patterns = [pattern for label, pattern in _NO_AMOUNTS.items() if says(word, label)]
    # A number may stray among notes, but a word among numbers is a fault.
    is_attribute = says(word, *labels.ATTRIBUTES)
    has_numbers = shape.is_numeric(cells) if is_attribute else any(map(looks_numeric, cells))
    return has_numbers and not all(says(text, "", *patterns) for text in cells)


def _unsettled(table: Table) -> InputError:
    return InputError(
        f"{table.path}: the header {', '.join(table.header)[:100]!r} does not settle which "
        f"columns hold the two ends and the weight; {REMEDY}"
    )
