"""The ways in which people and programs spell a number."""

import re
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.decimals import TextError

EXACT_INTEGERS = 2**53
PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)

_LOOSE = re.compile(
    r"[+\-\u2212]?(?:[.,]?\d[\d.,'\xa0\u202f]*(?:[eEdD][+\-\u2212]?\d+|[+-]\d{3})?|nan|inf(?:inity)?)",
    re.ASCII | re.IGNORECASE,
)
_WRITTEN_ZERO = re.compile(r"[+-]?[0.]+(?:[eE].*)?")
_INTEGER = re.compile(r"([+-]?)0*(\d{1,19})")
_LETTERS = str.maketrans("dD\u2212", "ee-")
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '\u2019\xa0\u202f]\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


def looks_numeric(text: str) -> bool:
    return _LOOSE.fullmatch(text) is not None


def is_count(text: str) -> bool:
    return re.fullmatch(r"[0-9]{1,30}", text) is not None


def is_whole(text: str) -> bool:
    """NumPy and MATLAB write an id as 1.0e+00."""
    return PLAIN.fullmatch(text) is not None and float(text).is_integer()


def standardise(texts: list[str], decimal: str | None, semicolons: bool) -> list[str]:
    """The same numbers as Python spells them. Raises TextError."""
    mark = {"point": ".", "comma": ","}[decimal] if decimal else _decimal_mark(texts, semicolons)
    if mark == "." and all(map(PLAIN.fullmatch, texts)):
        return texts
    return [_respell(i, text, mark) for i, text in enumerate(texts)]


def _decimal_mark(texts: list[str], semicolons: bool) -> str:
    # Semicolons come from places where a point may group thousands.
    suspects = ",." if semicolons else ","
    doubtful = next((i for i, t in enumerate(texts) if "," in t or (semicolons and "." in t)), None)
    if doubtful is None:
        return "."
    for mark, grouped in _GROUPED.items():
        for text in texts:
            if mark in text and not grouped.fullmatch(text) and looks_numeric(text):
                return mark
    if not any(_GROUPED[mark].fullmatch(texts[doubtful]) for mark in suspects):
        return "."
    raise TextError(
        doubtful,
        texts[doubtful],
        "may have a decimal mark or a thousands separator; pass --decimal comma or --decimal point",
    )


def _respell(index: int, original: str, mark: str) -> str:
    text = original.translate(_LETTERS)
    other = "," if mark == "." else "."
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    elif _GROUPED[other].fullmatch(text):
        text = text.replace(other, "")
    if other in text and looks_numeric(text):
        raise TextError(
            index,
            original,
            f"does not fit the decimal mark {mark!r}; use one mark in all files, or drop --decimal",
        )
    text = text.replace(",", ".")
    if bare := _BARE_EXPONENT.fullmatch(text):
        text = "e".join(bare.groups())
    if not PLAIN.fullmatch(text):
        raise TextError(index, original, "is not a finite number; write it like 2.5e-3")
    return text


def to_numbers(texts: list[str], integer: bool) -> NDArray[Any]:
    """Standard texts as float64, or as int64 if `integer` or for exactness. Raises TextError."""
    values = np.fromiter(map(float, texts), np.float64, len(texts))
    # A weight that underflowed would cut an edge, and turn tiny entries of x into zeros.
    for i in np.flatnonzero(np.isinf(values) | (np.abs(values) < sys.float_info.min)).tolist():
        if not _WRITTEN_ZERO.fullmatch(texts[i]):
            cause = "is outside the normal range of float64; rescale the system"
            raise TextError(i, texts[i], cause)
    are_whole = (values == np.rint(values)).all()
    if not (integer or (are_whole and np.abs(values).max(initial=0) >= EXACT_INTEGERS)):
        return values
    exact = list(map(_to_int64, texts))
    if integer and None in exact:
        i = exact.index(None)
        raise TextError(i, texts[i], "is not a 64-bit integer; write a whole number")
    return values if None in exact else np.array(exact, np.int64)


def _to_int64(text: str) -> int | None:
    if parts := _INTEGER.fullmatch(text):
        return int(parts[1] + parts[2]) if int(parts[2]) < 2**63 else None
    return int(float(text)) if is_whole(text) and abs(float(text)) < EXACT_INTEGERS else None
