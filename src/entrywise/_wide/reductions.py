"""Sums, products and norms along axes. The arguments are NumPy's."""

import math
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._wide import arithmetic
from entrywise._wide.arithmetic import BELOW_ALL, ONE, ldexp, magnitude
from entrywise._wide.entries import NoWideForm, Split, normalise
from entrywise._wide.ordering import extreme, from_keys, to_keys
from entrywise._wide.reading import read_if_real

_SAFE_BITS = 960  # a float64 that many bits under 1 still has all its digits


def _masked(a: Split, where: Any, neutral: tuple[float, int]) -> Split:
    if where is True:
        return a
    kept = Split(np.full(a.mantissa.shape, neutral[0]), np.full(a.mantissa.shape, neutral[1]))
    for target, source in zip(kept, a, strict=True):
        np.copyto(target, source, where=where)
    return kept


def _axes(axis: Any, ndim: int) -> tuple[int, ...]:
    return tuple(range(ndim)) if axis is None or not ndim else normalize_axis_tuple(axis, ndim)


def total(
    a: Split, axis: Any = None, keepdims: bool = False, initial: Any = None, where: Any = True
) -> Split:
    """Taken in float64, at the scale of the largest term."""
    a = _masked(a, where, (0.0, 0))
    top = magnitude(a).max(axis=axis, keepdims=True, initial=BELOW_ALL)
    scaled = ldexp(a.mantissa, a.exponent - top).sum(axis=axis, keepdims=keepdims)
    result = normalise(scaled, top.reshape(scaled.shape))
    return result if initial is None else arithmetic.add(result, read_if_real(initial))


def run_totals(a: Split, starts: NDArray[Any]) -> Split:
    """The sums of a vector from each start to the next."""
    lengths = np.diff(starts)
    filled = lengths > 0
    top, sums = np.zeros(lengths.size, np.int64), np.zeros(lengths.size)
    top[filled] = np.maximum.reduceat(magnitude(a), starts[:-1][filled])
    terms = ldexp(a.mantissa, a.exponent - np.repeat(top, lengths))
    sums[filled] = np.add.reduceat(terms, starts[:-1][filled])
    return normalise(sums, top)


def mean(a: Split, axis: Any = None, keepdims: bool = False, *, where: Any = True) -> Split:
    count = np.broadcast_to(where, a.mantissa.shape).sum(axis, keepdims=keepdims)
    return arithmetic.divide(total(a, axis, keepdims, where=where), read_if_real(count))


def _along(a: Split, axis: int | None) -> tuple[Split, int]:
    a = a.each(np.ravel if axis is None else np.atleast_1d)
    return a, normalize_axis_index(axis or 0, a.mantissa.ndim)


def running_total(a: Split, axis: int | None = None) -> Split:
    """Term by term, so that the sums of nonnegative terms never fall."""
    a, axis = _along(a, axis)
    top = magnitude(a).max(axis, keepdims=True, initial=BELOW_ALL)
    if ((a.exponent > top - _SAFE_BITS) | (a.mantissa == 0)).all():
        return normalise(ldexp(a.mantissa, a.exponent - top).cumsum(axis), top)
    sums = Split(a.mantissa.copy(), magnitude(a))
    lanes = sums.each(lambda part: np.moveaxis(part, axis, -1))
    for index in np.ndindex(lanes.mantissa.shape[:-1]):
        lanes.put(index, _running_lane(lanes.at(index)))
    return normalise(*sums)


def _running_lane(terms: Split) -> Split:
    mantissas, exponents = terms.mantissa.tolist(), terms.exponent.tolist()
    value, scale = 0.0, BELOW_ALL
    for i, (mantissa, exponent) in enumerate(zip(mantissas, exponents, strict=True)):
        if exponent > scale:
            value, scale, mantissa, exponent = mantissa, exponent, value, scale
        value, shift = math.frexp(value + math.ldexp(mantissa, exponent - scale))
        scale = scale + shift if value else BELOW_ALL
        mantissas[i], exponents[i] = value, scale
    return Split(mantissas, exponents)


def running_product(a: Split, axis: int | None = None) -> Split:
    a, axis = _along(a, axis)
    products = a.each(np.copy)
    lanes = products.each(lambda part: np.moveaxis(part, axis, 0))
    # A mantissa loses at most a bit a factor. Each block starts at the last product so far.
    for start in range(0, len(lanes.mantissa), _SAFE_BITS):
        block = lanes.at(slice(start, start + _SAFE_BITS + 1))
        block.put(..., normalise(block.mantissa.cumprod(0), block.exponent.cumsum(0)))
    return products


def product(
    a: Split, axis: Any = None, keepdims: bool = False, initial: Any = None, where: Any = True
) -> Split:
    axes = _axes(axis, a.mantissa.ndim)
    shape = a.mantissa.sum(axes, keepdims=keepdims, where=False).shape
    count = math.prod(a.mantissa.shape[i] for i in axes)
    factors = Split(np.empty((count + 1, *shape)), np.empty((count + 1, *shape), np.int64))
    factors.put(0, ONE if initial is None else read_if_real(initial))
    leading = _masked(a, where, ONE).each(lambda part: np.moveaxis(part, axes, range(len(axes))))
    factors.put(slice(1, None), leading.each(lambda part: part.reshape(count, *shape)))
    return running_product(factors, 0).each(lambda part: part[-1].copy())


def spread(a: Split, axis: Any = None, keepdims: bool = False) -> Split:
    return arithmetic.subtract(*(extreme(sign, a, axis, keepdims=keepdims) for sign in (1, -1)))


def differences(
    a: Split, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None
) -> Split:
    if n < 0:
        raise InputError(f"the order n of diff is {n}; give 0 or more")
    if n == 0:
        return a
    shape = a.mantissa.shape
    axis = normalize_axis_index(axis, len(shape))
    slab = (*shape[:axis], 1, *shape[axis + 1 :])

    def end(values: Any) -> list[Split]:
        if values is None:
            return []
        return [read_if_real(values).each(lambda p: p if p.ndim else np.broadcast_to(p, slab))]

    pieces = zip(*end(prepend), a, *end(append), strict=True)
    a, before = Split(*(np.concatenate(parts, axis) for parts in pieces)), (slice(None),) * axis
    for _ in range(n):
        a = arithmetic.subtract(a.at((*before, slice(1, None))), a.at((*before, slice(-1))))
    return a


def norm(x: Split, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    axes = _axes(axis, x.mantissa.ndim)
    # NumPy judges the arguments, and gives the shape.
    shape = np.linalg.norm(np.ones(x.mantissa.shape), ord, axis, keepdims).shape
    if len(axes) == 1 and ord not in (None, 1, 2, np.inf, -np.inf):
        return _general_norm(x, ord, axis, keepdims)
    if len(axes) == 2 and ord in (1, -1, np.inf, -np.inf):
        sums = total(arithmetic.with_sign(np.abs, x), axes[abs(ord) != 1], keepdims=True)
        x, ord = sums, math.copysign(np.inf, ord)
    elif len(axes) == 2 and ord == -2:
        raise NoWideForm  # no scale keeps the smallest singular value
    if ord in (np.inf, -np.inf):
        keys = to_keys(arithmetic.with_sign(np.abs, x))
        extreme = keys.max(axes, initial=0) if ord > 0 else keys.min(axes)
        return from_keys(extreme.reshape(shape))
    top = magnitude(x).max(axes, keepdims=True, initial=BELOW_ALL)
    with np.errstate(under="ignore"):
        scaled = np.linalg.norm(ldexp(x.mantissa, x.exponent - top), ord, axis, keepdims)
    return normalise(scaled, top.reshape(shape))


def _general_norm(x: Split, order: float, axis: Any, keepdims: bool) -> Any:
    if order == 0:
        return np.linalg.norm(x.mantissa, 0, axis, keepdims)
    # The rounding of 1 / order would be amplified by an exponent, so the root is of a sum near 1.
    pivot = norm(x, math.copysign(np.inf, order), axis, keepdims=True).exponent
    sizes = normalise(np.abs(x.mantissa), x.exponent - pivot)
    sums = total(arithmetic.power(sizes, read_if_real(order)), axis, keepdims)
    root = arithmetic.power(sums, read_if_real(1 / order))
    return normalise(root.mantissa, root.exponent + pivot.reshape(root.exponent.shape))
