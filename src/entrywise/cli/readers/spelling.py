"""The ways in which people and programs spell a number."""

import re

from entrywise._base.decimals import TextError

PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)

_LOOSE = re.compile(
    r"[+\-\u2212]?(?:[.,]?\d[\d.,'\xa0\u202f]*(?:[eEdD][+\-\u2212]?\d+|[+-]\d{3})?|nan|inf(?:inity)?)",
    re.ASCII | re.IGNORECASE,
)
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
