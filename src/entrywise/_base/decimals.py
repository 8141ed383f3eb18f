"""Conversion between decimal text and `mantissa * 2**exponent`, at any exponent.

Arrays are scaled by powers of ten in double-double arithmetic, good to about 100 bits. The few
entries that this leaves close to a rounding tie are redone with `decimal`, in a private context.
"""

import decimal
import functools
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from entrywise._base.pairs import pair_product
from entrywise._base.types import Floats, Integers

ROUND_TRIP_DIGITS = 17

_NUMBER = re.compile(r"\s*([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:[eEdD]([+-]?)(\d+))?\s*", re.ASCII)
_LARGEST_POWER = 2**52  # 10**this is already past the range of a WideArray
_LONGEST_FAST_SIGNIFICAND = 40
_TIE_MARGIN = 2.0**-30  # in units of the last digit kept; the scaling errs by under 2**-40
_TABLE_BITS = 11
_BLOCK = 1 << 15  # keeps the temporaries in cache
_LOG10_2 = math.log10(2)


class TextError(ValueError):
    """The string at `index` cannot be read."""

    def __init__(self, index: int, text: str, cause: str) -> None:
        shown = text if len(text) <= 40 else text[:37] + "..."
        super().__init__(f"{shown!r} {cause}")
        self.index = index


def _context(digits: int) -> decimal.Context:
    # Every field is given, because those left out are copied from decimal.DefaultContext.
    return decimal.Context(
        prec=digits,
        rounding=decimal.ROUND_HALF_EVEN,
        Emin=decimal.MIN_EMIN,
        Emax=decimal.MAX_EMAX,
        capitals=0,
        clamp=0,
        flags=[],
        traps=[],
    )


def split_fraction(value: Fraction) -> tuple[float, int]:
    """The nearest `(mantissa, exponent)` to a rational of any size."""
    top, bottom = value.numerator, value.denominator
    if not top:
        return 0.0, 0
    shift = top.bit_length() - bottom.bit_length()
    mantissa, exponent = math.frexp((top << max(-shift, 0)) / (bottom << max(shift, 0)))
    return mantissa, exponent + shift


def _binary_scaled(value: Decimal, digits: int) -> tuple[Fraction, int]:
    """`value` as a moderate fraction, good to `digits` digits, times a power of two."""
    context = _context(digits)
    shift = int(value.adjusted() / _LOG10_2)
    return Fraction(context.multiply(value, context.power(2, -shift))), shift


@functools.lru_cache(maxsize=1 << 15)
def _power_of_ten(power: int) -> tuple[float, float, int]:
    scaled, shift = _binary_scaled(Decimal((0, (1,), power)), 50)
    return float(scaled), float(scaled - Fraction(float(scaled))), shift


def _times_power_of_ten(
    high: Floats, low: Floats, powers: Integers
) -> tuple[Floats, Floats, Integers]:
    """`(high + low) * 10**powers`, as a double-double and a binary exponent."""
    shift = np.zeros_like(powers)
    for place in range(0, int(np.abs(powers).max()).bit_length(), _TABLE_BITS):
        part = np.sign(powers) * (np.abs(powers) >> place & (1 << _TABLE_BITS) - 1)
        distinct, which = np.unique(part, return_inverse=True)
        highs, lows, shifts = zip(
            *(_power_of_ten(p << place) for p in distinct.tolist()), strict=True
        )
        high, low = pair_product(high, low, np.array(highs)[which], np.array(lows)[which])
        shift += np.array(shifts, dtype=np.int64)[which]
    return high, low, shift


def to_decimal(mantissa: float, exponent: int, digits: int) -> Decimal:
    """One number with 60 digits to spare, which is exact wherever rounding to `digits` ties."""
    context = _context(digits + 60)
    return context.multiply(int(math.ldexp(mantissa, 53)), context.power(2, exponent - 53))


def format_one(mantissa: float, exponent: int, digits: int) -> str:
    """One number in scientific notation, with `digits` significant digits."""
    rounded = _context(digits).plus(to_decimal(mantissa, exponent, digits))
    figures = "".join(map(str, rounded.as_tuple().digits)).ljust(digits, "0")
    return _scientific(mantissa < 0, figures, rounded.adjusted() if mantissa else 0)


def _scientific(negative: bool, figures: str, power: int) -> str:
    point = "." if len(figures) > 1 else ""
    return f"{'-' if negative else ''}{figures[0]}{point}{figures[1:]}e{power:+03d}"


def format_many(mantissa: Floats, exponent: Integers, digits: int) -> list[str]:
    """`format_one` for each entry of two normalised vectors."""
    if digits > ROUND_TRIP_DIGITS:
        pairs = zip(mantissa.tolist(), exponent.tolist(), strict=True)
        return [format_one(m, e, digits) for m, e in pairs]
    texts = []
    for start in range(0, mantissa.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        texts += _format_block(mantissa[block], exponent[block], digits)
    return texts


def _format_block(mantissa: Floats, exponent: Integers, digits: int) -> list[str]:
    zero = mantissa == 0
    size = np.where(zero, 1.0, np.abs(mantissa))
    # A guess at the decimal exponent. Where it is wrong, the figures leave their range below.
    power = np.floor(np.log10(size) + exponent * _LOG10_2).astype(np.int64)
    high, low, shift = _times_power_of_ten(size, np.zeros_like(size), digits - 1 - power)
    shift = (shift + exponent).astype(np.int32)
    high, low = np.minimum(np.ldexp(high, shift), 2.0**62), np.ldexp(low, shift)
    rest = (high - np.rint(high)) + low
    figures = np.rint(high).astype(np.int64) + np.rint(rest).astype(np.int64)
    rest -= np.rint(rest)
    doubtful = np.abs(rest) > 0.5 - _TIE_MARGIN
    doubtful |= figures - (rest < -_TIE_MARGIN) < 10 ** (digits - 1)
    doubtful |= figures >= 10**digits
    figures[zero] = 0

    entries = zip((mantissa < 0).tolist(), figures.tolist(), power.tolist(), strict=True)
    texts = [_scientific(sign, str(f).zfill(digits), p) for sign, f, p in entries]
    for i in np.flatnonzero(doubtful).tolist():
        texts[i] = format_one(float(mantissa[i]), int(exponent[i]), digits)
    return texts


def _tokenise(index: int, text: str) -> tuple[bool, str, int]:
    """The sign, figures and power of `text`, whose size is `int(figures) * 10**power`."""
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise TextError(index, text, "is not a finite decimal number; write it like 2.5e-400")
    sign, whole, fraction, power_sign, power_figures = match.groups("")
    figures = (whole + fraction).lstrip("0")
    if not figures:
        return False, "0", 0
    # Twenty figures are out of range already, and int() refuses very long strings.
    power = int(power_sign + (power_figures.lstrip("0")[:20] or "0")) - len(fraction)
    if abs(power) > _LARGEST_POWER:
        raise TextError(index, text, "has a binary exponent beyond 2**53; rescale it")
    return sign == "-", figures, power


def parse_many(texts: Sequence[str]) -> tuple[Floats, Integers]:
    """The nearest normalised mantissa and exponent to each string. Raises TextError."""
    mantissa = np.empty(len(texts))
    exponent = np.empty(len(texts), dtype=np.int64)
    for start in range(0, len(texts), _BLOCK):
        block = slice(start, start + _BLOCK)
        tokens = [_tokenise(i, text) for i, text in enumerate(texts[block], start)]
        mantissa[block], exponent[block] = _parse_block(tokens)
    return mantissa, exponent


def _parse_block(tokens: list[tuple[bool, str, int]]) -> tuple[Floats, Integers]:
    negative, figures, powers = zip(*tokens, strict=True)
    whole = [int(f) if len(f) <= _LONGEST_FAST_SIGNIFICAND else -1 for f in figures]
    high = np.array(whole, dtype=np.float64)
    low = np.array([w - int(float(w)) for w in whole], dtype=np.float64)
    high, low, shift = _times_power_of_ten(high, low, np.array(powers, dtype=np.int64))
    mantissa, own_shift = np.frexp(high)
    exponent = shift + own_shift
    # The high word is the answer unless the low word is close to tipping it.
    doubtful = (high < 0) | (high + low * (1 + _TIE_MARGIN) != high)
    for i in np.flatnonzero(doubtful).tolist():
        value = Decimal(f"{figures[i]}e{powers[i]}", _context(1))
        scaled, scale = _binary_scaled(value, 4 * len(figures[i]) + 120)
        mantissa[i], extra = split_fraction(scaled)
        exponent[i] = scale + extra
    return np.where(negative, -mantissa, mantissa), exponent
