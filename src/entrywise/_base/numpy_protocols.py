"""The NumPy and SciPy calls that keep the range of a WideArray. `wide` is that class."""

import math
import operator
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np
import scipy.sparse as sp

from entrywise._base.errors import InputError

LOGARITHMS: dict[np.ufunc, Callable[..., Any]] = {
    np.log: lambda x: x.log(),
    np.log10: lambda x: x.log10(),
    np.log2: lambda x: x.log() / math.log(2),
}
_UFUNCS: dict[np.ufunc, Callable[..., Any]] = LOGARITHMS | {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.absolute: operator.abs,
    np.reciprocal: lambda x: 1 / x,
    np.square: lambda x: x * x,
    np.sqrt: lambda x: x**0.5,
    np.sign: lambda x: np.sign(x.frexp()[0]),
    np.maximum: lambda a, b: _where(type(a), a >= b, a, b),
    np.minimum: lambda a, b: _where(type(a), a <= b, a, b),
}
# The method of the first operand and that of the second. The other operand stays as it is, as it
# may be infinite, or a matrix.
_METHODS: dict[np.ufunc, tuple[str, str]] = {
    np.equal: ("__eq__", "__eq__"),
    np.not_equal: ("__ne__", "__ne__"),
    np.less: ("__lt__", "__gt__"),
    np.less_equal: ("__le__", "__ge__"),
    np.greater: ("__gt__", "__lt__"),
    np.greater_equal: ("__ge__", "__le__"),
    np.power: ("__pow__", "__rpow__"),
    np.matmul: ("__matmul__", "__rmatmul__"),
}


def apply_ufunc(wide: Any, ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    if ufunc in _METHODS:
        side = not isinstance(inputs[0], wide)
        return getattr(inputs[side], _METHODS[ufunc][side])(inputs[not side])
    if ufunc not in _UFUNCS:
        return NotImplemented
    return _UFUNCS[ufunc](*(x if isinstance(x, wide) else wide(x) for x in inputs))


def _where(wide: Any, condition: Any, *choices: Any) -> Any:
    if isinstance(condition, wide):
        condition = condition != 0
    if not any(isinstance(choice, wide) for choice in choices):
        return np.where(condition, *choices)
    return _join(wide, lambda parts: np.where(condition, *parts), choices)


def _join(wide: Any, join: Callable[[list[Any]], Any], arrays: Any) -> Any:
    try:
        parts = [(x if isinstance(x, wide) else wide(x)).frexp() for x in arrays]
    except InputError:
        # Infinities and NaN exist in float64 only.
        return join([np.asarray(x) for x in arrays])
    return wide._adopt(join([m for m, _ in parts]), join([e for _, e in parts]))


def _diff(wide: Any, a: Any, n: int = 1, axis: int = -1, **ends: Any) -> Any:
    if n < 0 or ends.keys() - {"prepend", "append"}:
        raise InputError("diff takes an order n of 0 or more, an axis, prepend and append")
    a = wide(a)
    axis = np.lib.array_utils.normalize_axis_index(axis, a.ndim)
    slab = np.ones((*a.shape[:axis], 1, *a.shape[axis + 1 :]))
    parts = [wide(x) for x in (ends.get("prepend"), a, ends.get("append")) if x is not None]
    if n:
        a = np.concatenate([x if x.ndim else x * slab for x in parts], axis)
    before = (slice(None),) * axis
    for _ in range(n):
        a = a[*before, 1:] - a[*before, :-1]
    return a


_JOINS = {np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack}


def apply_function(wide: Any, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if function is np.where:
        return _where(wide, *args)
    if function is np.diff:
        return _diff(wide, *args, **kwargs)
    if function in _JOINS and 0 < len(args) <= 2 and kwargs.keys() <= {"axis"}:
        return _join(wide, lambda parts: function(parts, *args[1:], **kwargs), args[0])
    # NumPy's own code calls a method of the same name, or else converts, with a warning.
    return np.empty(0).__array_function__(function, (np.ndarray,), args, kwargs)


def is_sparse_product(caller: FrameType | None) -> bool:
    """Whether `sparse @ x` is converting x.

    SciPy offers no protocol there. It leaves the product to x only if x does not convert.
    """
    return (
        caller is not None
        and caller.f_globals.get("__name__", "").startswith("scipy.sparse.")
        and caller.f_code.co_name == "_matmul_dispatch"
        and caller.f_back is not None
        and caller.f_back.f_code.co_name == "__matmul__"
    )


def matrix_product(wide: Any, matrix: Any, x: Any) -> Any:
    """matrix @ x, with each row summed at the scale of its largest term."""
    if not (sp.issparse(matrix) or isinstance(matrix, wide)):
        matrix = np.asarray(matrix)
    if not (0 < matrix.ndim <= 2 and 0 < x.ndim <= 2 and matrix.shape[-1] == len(x)):
        raise InputError(f"the shapes {matrix.shape} and {x.shape} have no matrix product")
    if matrix.ndim == 1:
        return matrix_product(wide, matrix.reshape((1, -1)), x)[0]
    if getattr(matrix, "format", None) == "coo":
        # Its tocsr would add duplicates in their own dtype.
        order = np.argsort(matrix.row, kind="stable")
        starts = np.searchsorted(matrix.row[order], np.arange(matrix.shape[0] + 1))
        columns, values = matrix.col[order], wide(matrix.data[order])
    elif not isinstance(matrix, np.ndarray | wide):
        rows = matrix.tocsr()
        starts, columns, values = rows.indptr, rows.indices, wide(rows.data)
    else:
        starts = len(x) * np.arange(len(matrix) + 1)
        columns, values = np.tile(np.arange(len(x)), len(matrix)), wide(matrix).reshape(-1)
    if x.ndim == 1:
        return (values * x[columns])._sum_runs(starts)
    sums = [(values * column[columns])._sum_runs(starts) for column in x.T]
    return np.stack(sums, axis=1) if sums else wide(np.zeros((matrix.shape[0], 0)))
