"""The order of wide numbers.

Whatever only compares and selects can run on exact complex keys, which NumPy orders by their real
and then their imaginary parts.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from entrywise._wide.arithmetic import BELOW_ALL, compare
from entrywise._wide.entries import Split
from entrywise._wide.reading import read_if_real

# An exponent with a sign is too long for a float64, so its last bits go with the mantissa.
_LOW_BITS = 3
_OFFSET = 2**51


def to_keys(x: Split) -> Any:
    keys = np.empty(x.mantissa.shape, np.complex128)
    sign = np.rint(1.25 * x.mantissa)  # unlike np.sign, this keeps an infinity
    np.multiply(sign, (x.exponent >> _LOW_BITS) + _OFFSET, out=keys.real)
    np.ldexp(x.mantissa, x.exponent.astype(np.int32) & (2**_LOW_BITS - 1), out=keys.imag)
    return keys


def from_keys(keys: Any) -> Any:
    """Indices, counts and masks are returned as they are."""
    if isinstance(keys, tuple):
        parts = map(from_keys, keys)
        return keys._make(parts) if hasattr(keys, "_make") else tuple(parts)
    if not np.iscomplexobj(keys):
        return keys
    is_plain = np.isfinite(keys.real) & (keys.real != 0)
    mantissa, low = np.frexp(np.where(is_plain, keys.imag, keys.real))
    high = np.where(is_plain, np.abs(keys.real) - _OFFSET, 0).astype(np.int64)
    return Split(mantissa, (high << _LOW_BITS) + low * is_plain)


def on_keys(call: Callable[..., Any], *operands: Split, **options: Any) -> Any:
    if options.get("initial") is not None:
        options["initial"] = to_keys(read_if_real(options["initial"]))
    with np.errstate(invalid="ignore"):  # a complex NaN warns where a real one does not
        return from_keys(call(*map(to_keys, operands), **options))


# The commonest calls are several times quicker without keys.


def arg_extreme(sign: int, a: Split, axis: Any = None, *, keepdims: bool = False) -> Any:
    """The place of the first largest entry of sign * a."""
    mantissa = a.mantissa if sign > 0 else -a.mantissa
    if not (mantissa.size and np.isfinite(mantissa).all()):
        return to_keys(Split(mantissa, a.exponent)).argmax(axis, keepdims=keepdims)
    rank = np.sign(mantissa).astype(np.int64) * (a.exponent - BELOW_ALL)
    leading = rank == rank.max(axis, keepdims=True)
    return np.where(leading, mantissa, -1.0).argmax(axis, keepdims=keepdims)


def extreme(sign: int, a: Split, axis: Any = None, **options: Any) -> Any:
    if options or isinstance(axis, tuple) or not a.mantissa.ndim:
        return on_keys(np.max if sign > 0 else np.min, a, axis=axis, **options)
    where = arg_extreme(sign, a, axis, keepdims=axis is not None)
    if axis is None or a.mantissa.ndim == 1:
        return a.at(np.unravel_index(where.item(), a.mantissa.shape))
    return a.each(lambda part: np.take_along_axis(part, where, axis).squeeze(axis))


def select(relation: np.ufunc, a: Split, b: Split) -> Split:
    """a where it has this relation to b or is NaN, and otherwise b."""
    is_a = compare(relation, a, b) | np.isnan(a.mantissa)
    return Split(*(np.where(is_a, *parts)[()] for parts in zip(a, b, strict=True)))
