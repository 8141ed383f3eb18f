"""Products that keep twice the digits of float64."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from entrywise._input.assembly import Sums
from entrywise._input.numbers import Floats


def binary_exponent(value: Fraction) -> int:
    """The e with value / 2^e between 1/2 and 2."""
    return value.numerator.bit_length() - value.denominator.bit_length()


def times(values: Sums, factor: Fraction) -> tuple[Floats, Floats]:
    """(high + low) * factor to a relative 2^-102, for products from 2^-900 up that are finite."""
    shift = binary_exponent(factor)
    factor /= Fraction(2) ** shift
    factor_high = float(factor)
    factor_low = float(factor - Fraction(factor_high))
    high, exponent = np.frexp(values[0])
    with np.errstate(under="ignore"):
        low = 0.0 if values[1] is None else np.ldexp(values[1], -exponent)
        # Dekker's product: halves of 26 bits multiply exactly.
        (a, b), (c, d) = _halves(high), _halves(np.array(factor_high))
        product = high * factor_high
        rest = (a * c - product + a * d + b * c + b * d) + (high * factor_low + low * factor_high)
        total = product + rest
        rest -= total - product
        return np.ldexp(total, exponent + shift), np.ldexp(rest, exponent + shift)


def _halves(values: Floats) -> tuple[Floats, Floats]:
    spread = values * (2.0**27 + 1)
    upper = spread - (spread - values)
    return upper, values - upper
