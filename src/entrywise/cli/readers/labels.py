"""The labels that plainly name the role of a column. All others leave it to the shape."""

import re
from itertools import product

_END = "(?:node|vertex|state|id|name)"
# In a pair, each word makes the other plain. Alone, `head` or `start` may mean anything.
LONE_TAIL = rf"(?:source|src|from){_END}*"
LONE_HEAD = rf"(?:target|dst|dest|destination|to){_END}*"
_TAIL = rf"(?:source|src|from|tail|start|begin|origin)({_END}*)|({_END})[1a]"
_HEAD = rf"(?:target|dst|dest|destination|to|head|end)({_END}*)|({_END})[2b]"
_LETTERS = ("u", "v"), ("i", "j"), ("row", "col"), ("row", "column")
# Two labels that are made for each other, after one that is no part of their series.
PAIR = r"\w* (?:a b|x y|left right)|(?!\w*\d )\w* (?:(\w+)1 \1[2]|(\w+)a \2b)"
# In the order of their claim.
WEIGHTS = (
    "(?:edge)?weights?",
    "w|value|conductance|rate",
    "cost|length|distance|count|capacity|strength|prob(?:ability)?|data|val",
)
INDEX = "|unnamed0|(?:edge|link|row)(?:id|index|no|number)"
MAYBE_INDEX = "id|index|no|number|edge|link|key"
DATE = "year|.*(?:date|timestamp)|(?:created|updated|modified)(?:at|on)?"
CATEGORY = "key|.*(?:type|label|colou?r|category|class)"
ATTRIBUTES = INDEX, MAYBE_INDEX, DATE, CATEGORY, ".*(?:name|notes?|comments?)"


def words_of(row: list[str]) -> list[str]:
    """The labels without case, punctuation or a unit in brackets."""
    return [re.sub(r"(?<=.)[(\[].*[)\]]$|[\W_]", "", text.lower()) for text in row]


def says(word: str, *patterns: str) -> bool:
    return any(re.fullmatch(pattern, word) for pattern in patterns)


def named_ends(row: list[str], letters: bool = False) -> list[int]:
    """The columns of the tail and the head. `letters` admits u and v, which could be vertices."""
    words = words_of(row)
    tails, heads = (
        {j: m[1] or m[2] for j, word in enumerate(words) if (m := re.fullmatch(pattern, word))}
        for pattern in (_TAIL, _HEAD)
    )

    def rank(pair: tuple[int, int]) -> tuple[bool, bool, int]:
        tail, head = pair
        is_usual = len(words) > 3 and (words[tail], words[head]) == ("source", "target")
        return not is_usual, tails[tail] != heads[head], abs(tail - head)

    # node1, node2 and node3 are a series, as the columns of a matrix are.
    if tails and heads and not any(says(word, f"{_END}[3c]") for word in words):
        return list(min(product(tails, heads), key=rank))
    found = (list(map(words.index, pair)) for pair in _LETTERS if set(pair) <= set(words))
    return next(found, []) if letters else []
