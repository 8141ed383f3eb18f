"""Entry by entry, rounded as float64 would round if its exponent had no limit."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.exponential import split_power
from entrywise._base.types import Floats
from entrywise._proof.float_mode import in_standard_mode
from entrywise._wide.entries import EXPONENT_LIMIT, Split, check_exponents, first, normalise

BELOW_ALL = -(2**60)  # stands for the exponent of zero wherever sizes are compared
LOWEST_NORMAL, HIGHEST_NORMAL = -1021, 1024  # frexp exponents of float64
LOGARITHMS: dict[np.ufunc, float] = {np.log: math.log(2), np.log10: math.log10(2), np.log2: 1.0}
ONE = Split(np.float64(0.5), np.int64(1))
HALF = Split(np.float64(0.5), np.int64(0))


@in_standard_mode
def ldexp(mantissa: Any, exponent: Any) -> Any:
    # Beyond the clip even a long double is 0 or inf, and not every platform has an int64 ldexp.
    with np.errstate(under="ignore", over="ignore"):
        return np.ldexp(mantissa, exponent.clip(-17000, 17000).astype(np.int32))


def _moved_into_range(x: Split) -> Any:
    """Floats with the same sign, on the same side of 1, and whole where x is."""
    return ldexp(x.mantissa, x.exponent.clip(LOWEST_NORMAL, HIGHEST_NORMAL))


def magnitude(x: Split) -> Any:
    return np.where(x.mantissa == 0, BELOW_ALL, x.exponent)


def _align(a: Split, b: Split) -> tuple[Any, Any, Any]:
    """Both operands at the scale of the larger one, and that scale."""
    top = np.maximum(magnitude(a), magnitude(b))
    return ldexp(a.mantissa, a.exponent - top), ldexp(b.mantissa, b.exponent - top), top


def compare(relation: np.ufunc, a: Split, b: Split) -> Any:
    return relation(*_align(a, b)[:2])


def with_sign(change: Callable[[Any], Any], x: Split) -> Split:
    return Split(change(x.mantissa), +x.exponent)


def add(a: Split, b: Split) -> Split:
    one, other, top = _align(a, b)
    return normalise(one + other, top)


def subtract(a: Split, b: Split) -> Split:
    return add(a, Split(-b.mantissa, b.exponent))


def multiply(a: Split, b: Split) -> Split:
    return normalise(a.mantissa * b.mantissa, a.exponent + b.exponent)


def divide(a: Split, b: Split) -> Split:
    return normalise(a.mantissa / b.mantissa, a.exponent - b.exponent)


def sqrt(x: Split) -> Split:
    return normalise(np.sqrt(x.mantissa * (1 + (x.exponent & 1))), x.exponent >> 1)


@in_standard_mode
def power(base: Split, wide_power: Split) -> Split:
    mantissa, exponent, p = np.broadcast_arrays(*base, _moved_into_range(wide_power))
    is_plain = np.isfinite(mantissa) & (mantissa != 0) & np.isfinite(p)
    is_plain &= (mantissa > 0) | (p == np.rint(p))
    plain_p = np.where(is_plain, p, 0.0)
    if (bad := np.abs(plain_p) > EXPONENT_LIMIT).any():
        raise InputError(f"{first(bad)} of the power is beyond 2**53; give a smaller one")
    with np.errstate(under="ignore"):
        size, scale = split_power(np.where(is_plain, np.abs(mantissa), 0.5), exponent, plain_p)
    check_exponents(scale)
    size = np.where((mantissa < 0) & (plain_p % 2 == 1), -size, size)
    if not is_plain.all():  # those give 0, 1, an infinity or NaN
        np.power(_moved_into_range(base), p, out=size, where=~is_plain)
        scale = np.where(is_plain, scale, 0)
    return normalise(size, scale.astype(np.int64))


def logarithm(log: np.ufunc, x: Split) -> Floats:
    # Taking as much of the exponent as fits inside the logarithm avoids cancellation near 1.
    inside = x.exponent.clip(LOWEST_NORMAL, HIGHEST_NORMAL)
    with np.errstate(divide="ignore"):
        logs: Floats = log(ldexp(x.mantissa, inside)) + (x.exponent - inside) * LOGARITHMS[log]
    return logs


def check_divisor(divisor: Split) -> None:
    if not divisor.mantissa.all():
        raise ZeroDivisionError(
            f"{first(divisor.mantissa == 0)} of the divisor is zero; select the nonzero entries "
            "first"
        )


def check_power(base: Split, wide_power: Split) -> None:
    p = _moved_into_range(wide_power)
    if (bad := (base.mantissa < 0) & (p != np.rint(p))).any():
        raise InputError(f"{first(bad)} is negative and has no real root; take abs() first")
    if (bad := (base.mantissa == 0) & (p < 0)).any():
        raise ZeroDivisionError(f"{first(bad)} is zero, and has no negative power")
