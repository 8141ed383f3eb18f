"""Which columns of an edge list hold the two ends and the weight."""

import re

from entrywise.cli.readers.headers import counts_up
from entrywise.cli.readers.spelling import looks_numeric
from entrywise.cli.readers.table import Table
from entrywise.errors import InputError

_END = "(?:node|vertex|state|id|name)"
# For each role, the labels in the order of their claim to it.
_TAIL = "source", rf"(?:source|src|from|tail|start|origin){_END}*|{_END}[1a]"
_HEAD = "target", rf"(?:target|dst|dest|destination|to|head|end){_END}*|{_END}[2b]"
_WEIGHT = (
    "(?:edge)?weights?",
    "w|value|conductance|rate",
    "cost|length|distance|count|capacity|strength|prob(?:ability)?|data|val",
)
_SHORT_ENDS = ("u", "v"), ("i", "j"), ("row", "col"), ("row", "column")
_INDEX = "|unnamed0|(?:edge|link|row)?(?:id|index|no|number)|edge|link|key"
_ATTRIBUTE = (
    "year|.*(?:date|timestamp|type|label|name|notes?|comments?|colou?r|category|class)"
    "|(?:created|updated|modified)(?:at|on)?"
)
_REMEDY = "choose with --columns FROM,TO,WEIGHT or --columns FROM,TO"


def words_of(row: list[str]) -> list[str]:
    """The labels without case, punctuation or a unit in brackets."""
    return [re.sub(r"(?<=.)[(\[].*[)\]]$|[\W_]", "", text.lower()) for text in row]


def _claims(words: list[str], *patterns: str) -> list[int]:
    found = ([j for j, word in enumerate(words) if re.fullmatch(p, word)] for p in patterns)
    return next(filter(None, found), [])


def names_ends(row: list[str]) -> bool:
    """Whether a row is a header that names both ends."""
    words = words_of(row)
    return bool(_claims(words, *_TAIL) and _claims(words, *_HEAD))


def suggests_ends(row: list[str]) -> bool:
    """The same with letters such as u and v, which in a first row could be vertices."""
    return names_ends(row) or any(set(pair) <= set(words_of(row)) for pair in _SHORT_ENDS)


def names_a_role(row: list[str]) -> bool:
    """Whether a row of labels has one that suits an edge list and no matrix."""
    return suggests_ends(row) or bool(_claims(words_of(row), *_TAIL, *_HEAD, *_WEIGHT, _INDEX))


def choose_columns(table: Table) -> list[int]:
    """Those of the tail, the head and perhaps the weight. A header decides where there is one."""
    header = table.header if len(table.header) == table.width else []
    if table.reading.columns:
        return _as_chosen(table, header, table.reading.columns.split(","))
    # The numbers that pandas gives to columns without names say nothing of their roles.
    if header and not all(map(looks_numeric, header)):
        return _by_labels(table, header)
    if table.width not in (2, 3):
        raise table.error(
            table.sample[0].number,
            f"rows of {table.width} fields are neither a square matrix nor an edge list; write "
            f"two vertices and perhaps a weight, or {_REMEDY}",
        )
    return list(range(table.width))


def _as_chosen(table: Table, header: list[str], choice: list[str]) -> list[int]:
    places = {str(j + 1): j for j in range(table.width)} | {h: j for j, h in enumerate(header)}
    columns = [places[name] for name in map(str.strip, choice) if name in places]
    if not len(set(columns)) == len(choice) or len(choice) not in (2, 3):
        raise InputError(
            f"--columns needs two or three different columns of {table.path}, by their labels "
            f"or by their numbers from 1 to {table.width}"
        )
    return columns


def _by_labels(table: Table, header: list[str]) -> list[int]:
    words, rows = words_of(header), [table.split(line) for line in table.sample]
    tails, heads, weights = (_claims(words, *role) for role in (_TAIL, _HEAD, _WEIGHT))
    for tail, head in _SHORT_ENDS:
        if not (tails and heads) and tail in words and head in words:
            tails, heads = [words.index(tail)], [words.index(head)]
    if table.width == 2 and words[0] and not (tails + heads + weights):
        return [0, 1]
    # An index of two levels, or an id that repeats, numbers no rows: it holds ends.
    has_ends_first = words[:2] == ["", ""] or (
        words[0] == "id" and len({row[0] for row in rows}) < len(rows)
    )
    if has_ends_first and not (tails or heads):
        tails, heads = [0], [1]
    taken = tails + heads + weights + _claims(words, _INDEX)
    free = [j for j in range(table.width) if j not in taken]
    # Unless the ends are named, an id may be one of them, and so may a column that counts up.
    may_be_indexed = "id" in words or (free[:3] == [0, 1, 2] and len(rows) > 2 and counts_up(rows))
    is_doubtful = may_be_indexed and not (tails and heads)
    tails = tails or [free.pop(0) for _ in free[:1]]
    heads = heads or [free.pop(0) for _ in free[:1]]
    unknown = [j for j in free if not re.fullmatch(_ATTRIBUTE, words[j])]
    if names_ends(header):
        # With both ends known, only a column of numbers could be meant, and only as the weight.
        numeric = {j for row in rows for j, text in enumerate(row) if looks_numeric(text)}
        unknown = [] if weights else [j for j in unknown if j in numeric]
    # A time may be a duration or a moment.
    is_last = len(unknown) == 1 and unknown[0] > max(tails + heads)
    if not weights and is_last and words[unknown[0]] not in ("t", "ts", "time"):
        table.note(f"took the column {header[unknown[0]]!r} for the weight")
        weights, unknown = unknown, []
    if is_doubtful or unknown or len(tails) != 1 or len(heads) != 1 or len(weights) > 1:
        raise InputError(
            f"{table.path}: the header {', '.join(header)[:100]!r} does not settle which columns "
            f"hold the two ends and the weight; {_REMEDY}"
        )
    return tails + heads + weights
