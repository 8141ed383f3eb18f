"""Double-doubles in NumPy: a high and a low float64, which together hold twice the digits."""

from typing import Any

from entrywise._base.types import Floats


def _halves(values: Floats) -> tuple[Floats, Floats]:
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def pair_product(a: Floats, a_low: Any, b: Any, b_low: Any) -> tuple[Floats, Floats]:
    """Dekker's product, to a relative 2^-102: halves of 26 bits multiply exactly."""
    product = a * b
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    error = ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2 + (a * b_low + a_low * b)
    high = product + error
    return high, error - (high - product)
