"""Exponentials and powers as a mantissa and a binary exponent, at any size."""

import math
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.pairs import pair_product
from entrywise._base.types import Floats, Integers

# ln 2 to 200 bits, from its series in 1/2, as the sum of three float64.
_LN2 = sum(Fraction(1, k * 2**k) for k in range(1, 200))
_HIGH = float(_LN2)
_MIDDLE = float(_LN2 - Fraction(_HIGH))
_LOW = float(_LN2 - Fraction(_HIGH) - Fraction(_MIDDLE))
LARGEST_LOG = 2.0**53 * math.log(2)


def split_exp(given: NDArray[np.floating[Any]]) -> tuple[Floats, Integers]:
    """To a few roundoffs, for finite logs of up to LARGEST_LOG in size, long doubles included."""
    logs = given.astype(np.float64)
    more_digits = (given - logs).astype(np.float64)
    steps = np.rint(logs / _HIGH)
    first, first_error = pair_product(steps, 0.0, _HIGH, 0.0)
    second, second_error = pair_product(steps, 0.0, _MIDDLE, 0.0)
    # The first difference is exact, and every other term is under 2.
    rest = (logs - first) - first_error - second - (second_error + steps * _LOW)
    return np.exp(rest + more_digits), steps.astype(np.int64)


def negative_exp(value: Fraction) -> tuple[Fraction, int]:
    """exp(-value) as a fraction times a power of two, to 2^-120 for a value under 2^60."""
    halvings, digits = value // _LN2, Context(prec=40, rounding="ROUND_HALF_EVEN", traps=[])
    rest = math.floor((value - halvings * _LN2) * 2**130)
    return Fraction(digits.exp(digits.divide(-rest, 2**130))), -halvings


def split_power(mantissa: Floats, exponent: Integers, power: Floats) -> tuple[Floats, Floats]:
    """(mantissa * 2**exponent)**power for mantissas in [0.5, 1). The exponents are whole floats.

    It errs by a few roundoffs for each 1000 of the power.
    """
    is_low = mantissa < math.sqrt(0.5)
    halvings = np.maximum(np.frexp(power)[1] - 10, 0)
    result, shift = np.frexp((mantissa * (1 + is_low)) ** np.ldexp(power, -halvings))
    scale = shift.astype(np.float64)
    for done in range(halvings.max(initial=0)):
        result, shift = np.frexp(np.where(done < halvings, result * result, result))
        scale = np.where(done < halvings, 2 * scale + shift, scale)
    high, low = pair_product((exponent - is_low).astype(np.float64), 0.0, power, 0.0)
    whole = np.rint(high)
    return result * np.exp2((high - whole) + low), scale + whole
