"""Products that keep twice the digits of float64."""

from fractions import Fraction

import numpy as np

from entrywise._base.pairs import pair_product
from entrywise._base.types import Floats, Sums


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
        total, rest = pair_product(high, low, factor_high, factor_low)
        return np.ldexp(total, exponent + shift), np.ldexp(rest, exponent + shift)
