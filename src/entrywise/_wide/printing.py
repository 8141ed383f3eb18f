"""Wide numbers as text."""

import math
import numbers
import re
from typing import Any

import numpy as np

from entrywise._base import decimals
from entrywise._base.errors import InputError
from entrywise._wide.arithmetic import HIGHEST_NORMAL, LOWEST_NORMAL
from entrywise._wide.entries import Split
from entrywise._wide.fallback import narrow

_PRINTED_DIGITS = 5
_FORMAT = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>^=]))?(?P<sign>[-+ ]?)(?P<zeros>0?)(?P<width>\d*)"
    r"(?:\.(?P<precision>\d+))?(?P<kind>[eEgGfF%]?)"
)


def texts_of(x: Split, digits: int) -> Any:
    if not isinstance(digits, numbers.Integral) or digits < 1:
        raise InputError(f"digits is {digits!r}; give a positive integer")
    mantissa, exponent = x.each(np.ravel)
    finite = np.isfinite(mantissa)
    texts = np.empty(mantissa.size, dtype=object)
    texts[finite] = decimals.format_many(mantissa[finite], exponent[finite], int(digits))
    texts[~finite] = list(map(str, mantissa[~finite]))
    return texts.reshape(x.mantissa.shape).tolist()


def layout(x: Split, separator: str, prefix: str = "") -> str:
    def entry(i: Any) -> str:
        mantissa, exponent = float(x.mantissa.flat[i]), int(x.exponent.flat[i])
        if not math.isfinite(mantissa):
            return str(mantissa)
        return decimals.format_one(mantissa, exponent, _PRINTED_DIGITS)

    positions = np.arange(x.mantissa.size).reshape(x.mantissa.shape)
    return np.array2string(positions, separator=separator, prefix=prefix, formatter={"int": entry})


def format_entry(x: Split, spec: str) -> str:
    mantissa, exponent = float(x.mantissa), int(x.exponent)
    match = _FORMAT.fullmatch(spec)
    if match is None or not math.isfinite(mantissa):
        return format(float(narrow(x)), spec)
    kind, precision = match["kind"].lower(), match["precision"]
    if (kind or precision) and LOWEST_NORMAL <= exponent <= HIGHEST_NORMAL:
        return format(float(narrow(x)), spec)
    if kind in ("f", "%"):  # fixed notation shows nothing of a tiny number anyway
        return format(math.copysign(0, mantissa) if exponent < 0 else float(narrow(x)), spec)
    digits = int(precision or (6 if kind else _PRINTED_DIGITS)) + (kind == "e")
    text = decimals.format_one(abs(mantissa), exponent, max(digits, 1))
    if kind == "g":
        text = re.sub(r"\.?0*e", "e", text)
    text = text.upper() if match["kind"].isupper() else text
    sign = "-" if mantissa < 0 else match["sign"].strip("-")
    fill = match["fill"] or match["zeros"] or " "
    align = match["align"] or ("=" if match["zeros"] else ">")
    width = int(match["width"] or 0)
    if align == "=":
        return sign + text.rjust(width - len(sign), fill)
    return format(sign + text, f"{fill}{align}{width}")
