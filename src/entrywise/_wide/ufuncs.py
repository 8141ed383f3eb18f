"""NumPy's ufuncs and Python's operators on wide numbers."""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from entrywise._wide import arithmetic, products, reductions
from entrywise._wide.arithmetic import HALF, LOGARITHMS, ONE
from entrywise._wide.entries import (
    Entries,
    NoWideForm,
    Split,
    check_broadcast,
    check_finite,
    is_value,
    writable,
)
from entrywise._wide.fallback import in_float64, store, store_whole
from entrywise._wide.ordering import on_keys, select
from entrywise._wide.reading import read, read_if_real

_ARITHMETIC: dict[np.ufunc, Callable[..., Split]] = {
    np.add: arithmetic.add,
    np.subtract: arithmetic.subtract,
    np.multiply: arithmetic.multiply,
    np.divide: arithmetic.divide,
    np.power: arithmetic.power,
    np.float_power: arithmetic.power,
    np.reciprocal: partial(arithmetic.divide, ONE),
    np.square: lambda x: arithmetic.multiply(x, x),
    np.sqrt: arithmetic.sqrt,
}
# What a value refuses, since the result would not be finite.
_REFUSALS: dict[np.ufunc, Callable[..., None]] = {
    np.divide: lambda _, divisor: arithmetic.check_divisor(divisor),
    np.reciprocal: arithmetic.check_divisor,
    np.power: arithmetic.check_power,
    np.float_power: arithmetic.check_power,
    np.sqrt: lambda x: arithmetic.check_power(x, HALF),
}
_SIGNS = np.negative, np.positive, np.absolute, np.fabs, np.conjugate
_RELATIONS = np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal
_SELECTIONS = np.maximum, np.minimum, np.fmax, np.fmin
# The mantissa alone decides these.
_TESTS = (
    *(np.sign, np.signbit, np.isfinite, np.isinf, np.isnan),
    *(np.logical_and, np.logical_or, np.logical_xor, np.logical_not),
)


def _on_mantissas(call: Callable[..., Any], *operands: Split, **options: Any) -> Any:
    return call(*(x.mantissa for x in operands), **options)


_ELEMENTWISE: dict[np.ufunc, Callable[..., Any]] = {
    **_ARITHMETIC,
    **{ufunc: partial(arithmetic.with_sign, ufunc) for ufunc in _SIGNS},
    **{ufunc: partial(arithmetic.compare, ufunc) for ufunc in _RELATIONS},
    **{ufunc: partial(arithmetic.logarithm, ufunc) for ufunc in LOGARITHMS},
    **{ufunc: partial(on_keys, ufunc) for ufunc in (np.fmax, np.fmin)},
    np.maximum: partial(select, np.greater_equal),
    np.minimum: partial(select, np.less_equal),
    **{ufunc: partial(_on_mantissas, ufunc) for ufunc in _TESTS},
}
_ALONG_AXES: dict[tuple[np.ufunc, str], Callable[..., Any]] = {
    (np.add, "reduce"): reductions.total,
    (np.add, "accumulate"): reductions.running_total,
    (np.multiply, "reduce"): reductions.product,
    (np.multiply, "accumulate"): reductions.running_product,
    **{
        (ufunc, method): partial(run, getattr(ufunc, method))
        for ufuncs, run in ((_SELECTIONS, on_keys), (_TESTS, _on_mantissas))
        for ufunc in ufuncs
        for method in ("reduce", "accumulate")
    },
}
_NUMBERS = Entries, np.generic, int, float, complex, Fraction, Decimal, list, tuple


def apply_operator(ufunc: np.ufunc, operator: Callable[..., Any], *operands: Any) -> Any:
    is_known = all(isinstance(x, (*_NUMBERS, np.ndarray)) for x in operands)
    if not is_known and ufunc is not np.matmul and any(map(is_value, operands)):
        return NotImplemented
    try:
        return _call(ufunc, operands)
    except NoWideForm:
        return in_float64(operator, operands, {})


def apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    try:
        if method == "at":
            return _at(ufunc, *inputs)
        if method == "__call__" and not options:
            return _call(ufunc, inputs)
        return _with_options(ufunc, method, inputs, **options)
    except NoWideForm:
        target = inputs[0] if method == "at" else None
        return in_float64(getattr(ufunc, method), inputs, options, target)


def _read_plain(operand: Any) -> Split:
    """Masked arrays, matrices and tables give a result of their own type, so they get float64."""
    if not (isinstance(operand, _NUMBERS) or type(operand) is np.ndarray):
        raise NoWideForm
    return read_if_real(operand)


def _read_beside_value(operand: Any) -> Split:
    if isinstance(operand, complex | np.generic | np.ndarray) and np.iscomplexobj(operand):
        raise NoWideForm
    return read(operand)


def _call(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    has_value = any(map(is_value, inputs))
    reader = _read_beside_value if has_value else _read_plain
    if ufunc is np.matmul:
        return products.matmul(*(x if sp.issparse(x) else reader(x) for x in inputs))
    if ufunc not in _ELEMENTWISE:
        raise NoWideForm
    operands = [reader(x) for x in inputs]
    if len(operands) == 2:
        check_broadcast(operands[0].mantissa.shape, operands[1].mantissa.shape, "the operands")
    if has_value and ufunc in _ARITHMETIC:
        for given, operand in zip(inputs, operands, strict=True):
            if not is_value(given):
                check_finite(operand.mantissa)
        if ufunc in _REFUSALS:
            _REFUSALS[ufunc](*operands)
    return _ELEMENTWISE[ufunc](*operands)


def _with_options(
    ufunc: np.ufunc,
    method: str,
    inputs: tuple[Any, ...],
    out: tuple[Any, ...] = (None,),
    dtype: Any = None,
    **options: Any,
) -> Any:
    target = out[0]
    is_foreign = not (target is None or isinstance(target, Entries) or type(target) is np.ndarray)
    if is_foreign or dtype is not None or isinstance(options.get("where"), Entries):
        raise NoWideForm
    if (ufunc, method) in _ALONG_AXES:
        result = _ALONG_AXES[ufunc, method](_read_plain(inputs[0]), **{"axis": 0, **options})
    elif ufunc is np.matmul and not options:
        result = products.matmul(*map(_read_plain, inputs))
    elif ufunc in _ELEMENTWISE and method in ("__call__", "outer") and options.keys() <= {"where"}:
        operands = [_read_plain(x) for x in inputs]
        if method == "outer":
            operands[0] = operands[0].at((..., *[None] * operands[1].mantissa.ndim))
        return _where(ufunc, operands, target, **options)
    else:
        raise NoWideForm
    return result if target is None else store_whole(target, result)


def _where(ufunc: np.ufunc, operands: list[Split], out: Any, where: Any = True) -> Any:
    """Entries that `where` leaves out are not computed, so they cause no warning."""
    if out is None:
        if where is not True:
            raise NoWideForm
        return _ELEMENTWISE[ufunc](*operands)
    key: Any = ...
    if where is not True:
        key = np.zeros(out.shape, np.bool)
        np.copyto(key, True, where=where)
    chosen = (x.each(lambda part: np.broadcast_to(part, out.shape)[key]) for x in operands)
    return store(out, _ELEMENTWISE[ufunc](*chosen), key)


def _at(ufunc: np.ufunc, target: Any, indices: Any, *others: Any) -> None:
    if not isinstance(target, Entries):
        raise NoWideForm
    entries = writable(target)  # NumPy's own `at` does not check this
    if ufunc not in _ELEMENTWISE:
        raise NoWideForm
    places = np.arange(entries.mantissa.size).reshape(entries.mantissa.shape)[indices]
    order = np.argsort(places, axis=None, kind="stable")
    operands = [
        read_if_real(x).each(lambda part: np.broadcast_to(part, places.shape).ravel()[order])
        for x in others
    ]
    places, counts = np.unique(places, return_counts=True)
    starts = np.append(0, counts.cumsum())
    if ufunc in (np.add, np.subtract):  # in one round, however often a place is named
        operands = [reductions.run_totals(operands[0], starts)]
        starts, counts = np.arange(places.size), np.ones_like(counts)
    flat = entries.each(lambda part: part.flat)
    for turn in range(counts.max(initial=0)):
        due = np.flatnonzero(counts > turn)
        terms = (x.at(starts[due] + turn) for x in operands)
        result = _ELEMENTWISE[ufunc](flat.at(places[due]), *terms)
        flat.put(places[due], result if isinstance(result, Split) else read(result))
