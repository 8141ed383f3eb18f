"""Arithmetic on error bounds. A bound is on |ln(x~ / x)|, so the bounds of steps add up."""

import math

import numpy as np

from entrywise._base.types import ROUNDOFF
from entrywise._base.vectors import Column


def round_up(bound: float) -> float:
    """Cover the rounding of the few operations that produced a positive bound."""
    return bound * (1 + 64 * ROUNDOFF)


def total(*bounds: float) -> float:
    """The bound of several steps, one after the other."""
    return round_up(sum(bounds))


def log_error(relative: float) -> float:
    """The largest |ln(x / x~)| when |x - x~| <= relative * x~."""
    return round_up(-math.log1p(-relative)) if relative < 1 else math.inf


def with_input_error(bound: float, data_error: float, b: Column) -> float:
    """A bound for the stored system and b, as one for the integers that they were rounded from."""
    return total(bound, data_error, b.error)


def quotient_bound(bound: float) -> float:
    """For the rounded quotient of two numbers that each have this bound."""
    return total(2 * bound, 2 * ROUNDOFF)


def derived_bound(bound: float, gain: int, rounding: float) -> float:
    """For a result in which a solution's error counts `gain` times."""
    return total(gain * bound, rounding)


def distance(x: Column, y: Column) -> float:
    """An upper bound on max |ln(x / y)|."""
    if not np.array_equal(x.rows, y.rows):
        return math.inf
    logs = np.log(x.mantissa / y.mantissa) + (x.exponent - y.exponent) * math.log(2)
    return round_up(float(np.abs(logs).max(initial=0.0))) + 16 * ROUNDOFF
