"""Arrays of real numbers with the precision of float64 and a far wider exponent."""

from __future__ import annotations

import math
import numbers
import operator
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, DTypeLike, NDArray

from entrywise._base import decimals
from entrywise._base.errors import InputError
from entrywise._base.exponential import LARGEST_LOG, split_exp, split_power
from entrywise._base.numpy_protocols import (
    apply_function,
    apply_ufunc,
    is_sparse_product,
    matrix_product,
)
from entrywise._base.types import Floats, Integers
from entrywise._proof.float_mode import in_standard_mode

_Operand: TypeAlias = "WideArray | ArrayLike | Fraction | Decimal"
_Axes: TypeAlias = "int | tuple[int, ...] | None"

_EXPONENT_LIMIT = 2**53  # exact in float64, and sums of a few of them fit int64
_BELOW_ALL = -(2**60)  # stands for the exponent of zero wherever sizes are compared
_LOWEST_NORMAL, _HIGHEST_NORMAL = -1021, 1024  # frexp exponents of float64
_PRINTED_DIGITS = 5
_FORMAT = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>^=]))?(?P<sign>[-+ ]?)(?P<zeros>0?)(?P<width>\d*)"
    r"(?:\.(?P<precision>\d+))?(?P<kind>[eEgGfF%]?)"
)


def _arithmetic(
    operation: Callable[[WideArray, WideArray], WideArray],
) -> Callable[[WideArray, _Operand], WideArray]:
    return lambda self, other: self._combine(other, operation)


def _comparison(relation: Callable[[Any, Any], Any]) -> Callable[[Any, object], Any]:
    return lambda self, other: self._compare(other, relation)


class WideArray:
    """An immutable array of the numbers `mantissa * 2**exponent`.

    `mantissa` holds finite reals: floats, integers of any size, Fractions, Decimals or decimal
    strings, each rounded to 53 bits. `exponent` holds integers, and the two are broadcast.
    Binary exponents reach 2**53 in either direction. Arithmetic rounds as float64 does.

    >>> x = WideArray([1.0, 3.0], [0, -100000])
    >>> print(x[1] / x.sum())
    3.0030e-30103
    """

    __slots__ = ("_exponent", "_mantissa")
    _mantissa: Floats
    _exponent: Integers

    # Masked arrays and matrices then leave their operators to us, and do not convert to float64.
    __array_priority__ = 100.0
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, mantissa: _Operand, exponent: ArrayLike = 0) -> None:
        fraction, shift = _split(mantissa)
        scale = _as_exponents(exponent)
        _check_broadcast(fraction.shape, scale.shape, "the mantissa and the exponent")
        self._freeze(*_normalise(fraction, shift + scale))

    def _freeze(self, mantissa: ArrayLike, exponent: ArrayLike) -> None:
        self._mantissa = np.asarray(mantissa, dtype=np.float64).view()
        self._exponent = np.asarray(exponent, dtype=np.int64).view()
        self._mantissa.flags.writeable = self._exponent.flags.writeable = False

    @classmethod
    def _adopt(cls, mantissa: ArrayLike, exponent: ArrayLike) -> WideArray:
        """Wrap normalised arrays of one shape, unchecked. Nobody may write to them afterwards."""
        wide = cls.__new__(cls)
        wide._freeze(mantissa, exponent)
        return wide

    def __reduce__(self) -> tuple[type[WideArray], tuple[Floats, Integers]]:
        return type(self), self.frexp()

    # Conversion

    @classmethod
    @in_standard_mode
    def from_text(cls, strings: ArrayLike) -> WideArray:
        """Read a decimal string such as "2.5e-40000", or an array of them, rounding to nearest."""
        texts = np.asarray(strings, dtype=object)
        flat = texts.ravel().tolist()
        for i, text in enumerate(flat):
            if not isinstance(text, str):
                raise InputError(
                    f"{_place(i, texts.shape)} is of type {type(text).__name__}; from_text needs "
                    "a rectangular array of strings (pass numbers to WideArray itself)"
                )
        try:
            mantissa, exponent = decimals.parse_many(flat)
        except decimals.TextError as error:
            raise InputError(f"{_place(error.index, texts.shape)}: {error}") from None
        return cls._adopt(*_normalise(mantissa.reshape(texts.shape), exponent.reshape(texts.shape)))

    @classmethod
    @in_standard_mode
    def from_log(cls, logs: ArrayLike) -> WideArray:
        """exp(logs), to a few roundoffs at any size. -inf gives zero."""
        array = _as_array(logs, "logarithm")
        if array.dtype.kind not in "iuf" or np.ma.is_masked(logs):
            raise InputError(f"the logarithms are masked or of dtype {array.dtype}; give floats")
        array = array.astype(np.float64)
        is_zero = array == -np.inf
        if (bad := ~((np.abs(array) <= LARGEST_LOG) | is_zero)).any():
            raise InputError(
                f"{_first(bad)} is {array[bad][0]}; give logarithms of up to {LARGEST_LOG:.2g} "
                "in size, or -inf"
            )
        with np.errstate(under="ignore"):
            mantissa, exponent = split_exp(np.where(is_zero, 0.0, array))
        return cls._adopt(*_normalise(np.where(is_zero, 0.0, mantissa), exponent))

    @in_standard_mode
    def to_text(self, digits: int = decimals.ROUND_TRIP_DIGITS) -> Any:
        """Scientific notation, nested as by `ndarray.tolist`. 17 digits read back exactly."""
        if not isinstance(digits, numbers.Integral) or digits < 1:
            raise InputError(f"digits is {digits!r}; give a positive integer")
        texts = decimals.format_many(self._mantissa.ravel(), self._exponent.ravel(), int(digits))
        return np.array(texts, dtype=object).reshape(self.shape).tolist()

    def frexp(self) -> tuple[Floats, Integers]:
        """Read-only `(mantissa, exponent)`, with `0.5 <= |mantissa| < 1` or both zero."""
        return self._mantissa.view(), self._exponent.view()

    def log(self) -> Floats:
        """Natural logarithms in float64: -inf for zero, and NaN, with a warning, below it."""
        return self._logarithm(np.log, math.log(2))

    def log10(self) -> Floats:
        """Decimal logarithms in float64: -inf for zero, and NaN, with a warning, below it."""
        return self._logarithm(np.log10, math.log10(2))

    def _logarithm(self, log: Callable[[Floats], Floats], log_of_two: float) -> Floats:
        # Taking as much of the exponent as fits inside the logarithm avoids cancellation near 1.
        inside = np.clip(self._exponent, _LOWEST_NORMAL, _HIGHEST_NORMAL)
        with np.errstate(divide="ignore"):
            return log(_ldexp(self._mantissa, inside)) + (self._exponent - inside) * log_of_two

    def _to_float64(self) -> Floats:
        outside = (self._exponent < _LOWEST_NORMAL) | (self._exponent > _HIGHEST_NORMAL)
        if count := np.count_nonzero(outside):
            warnings.warn(
                f"{count} of {self.size} entries lie outside the normal range of float64 and "
                "lose digits or become 0 or inf; use .log10(), .frexp() or .to_text(), or "
                "rescale before converting",
                RuntimeWarning,
                stacklevel=3,
            )
        return _ldexp(self._mantissa, self._exponent)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a WideArray cannot become an ndarray without a copy")
        if is_sparse_product(sys._getframe().f_back):
            return np.empty((), object)
        return np.asarray(self._to_float64(), dtype=dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return apply_ufunc(WideArray, ufunc, inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return apply_function(WideArray, function, args, kwargs)

    def __float__(self) -> float:
        if self.ndim:
            raise TypeError(f"float() needs a single entry, not shape {self.shape}; index it first")
        return float(self._to_float64())

    def __bool__(self) -> bool:
        return bool(self._mantissa)

    # Printing

    def _layout(self, separator: str, prefix: str = "") -> str:
        def entry(i: Any) -> str:
            mantissa, exponent = float(self._mantissa.flat[i]), int(self._exponent.flat[i])
            return decimals.format_one(mantissa, exponent, _PRINTED_DIGITS)

        positions = np.arange(self.size).reshape(self.shape)
        return np.array2string(
            positions, separator=separator, prefix=prefix, formatter={"int": entry}
        )

    def __str__(self) -> str:
        return self._layout(" ")

    def __repr__(self) -> str:
        return f"WideArray({self._layout(', ', 'WideArray(')})"

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        if self.ndim:
            raise TypeError(f"a format needs a single entry, not shape {self.shape}; use to_text")
        mantissa, exponent = float(self._mantissa), int(self._exponent)
        match = _FORMAT.fullmatch(spec)
        if match is None:
            return format(float(self), spec)
        kind, precision = match["kind"].lower(), match["precision"]
        if (kind or precision) and _LOWEST_NORMAL <= exponent <= _HIGHEST_NORMAL:
            return format(float(self), spec)
        if kind in ("f", "%"):  # fixed notation shows nothing of a tiny number anyway
            return format(math.copysign(0, mantissa) if exponent < 0 else float(self), spec)
        digits = int(precision or (6 if kind else _PRINTED_DIGITS)) + (kind == "e")
        text = decimals.format_one(abs(mantissa), exponent, max(digits, 1))
        if kind == "g":
            text = re.sub(r"\.?0*e", "e", text)
        text = text.upper() if match["kind"].isupper() else text
        sign = "-" if mantissa < 0 else match["sign"].strip("-")
        fill = match["fill"] or match["zeros"] or " "
        align = match["align"] or ("=" if match["zeros"] else ">")
        width = int(match["width"] or 0)
        if align == "=":
            return sign + text.rjust(width - len(sign), fill)
        return format(sign + text, f"{fill}{align}{width}")

    # Shape

    @property
    def shape(self) -> tuple[int, ...]:
        return self._mantissa.shape

    @property
    def ndim(self) -> int:
        return self._mantissa.ndim

    @property
    def size(self) -> int:
        return self._mantissa.size

    @property
    def T(self) -> WideArray:
        return self._adopt(self._mantissa.T, self._exponent.T)

    def reshape(self, *shape: Any) -> WideArray:
        """The same entries in another shape, as `ndarray.reshape`."""
        return self._adopt(self._mantissa.reshape(*shape), self._exponent.reshape(*shape))

    def __len__(self) -> int:
        return len(self._mantissa)

    def __iter__(self) -> Iterator[WideArray]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> WideArray:
        return self._adopt(self._mantissa[key], self._exponent[key])

    # Reductions. `out` is there because numpy.sum and its like pass out=None.

    def _magnitude(self) -> Integers:
        return np.where(self._mantissa == 0, _BELOW_ALL, self._exponent)

    def _rank(self) -> Integers:
        """A key that, with ties broken by the mantissa, sorts as the values do."""
        return np.sign(self._mantissa).astype(np.int64) * (self._exponent - _BELOW_ALL)

    def sum(self, axis: _Axes = None, *, out: None = None) -> WideArray:
        """The sum along `axis`, taken in float64 at the scale of its largest term."""
        _refuse_out(out)
        top = self._magnitude().max(axis=axis, keepdims=True, initial=_BELOW_ALL)
        total = _ldexp(self._mantissa, self._exponent - top).sum(axis=axis)
        return self._adopt(*_normalise(total, top.reshape(np.shape(total))))

    def _sum_runs(self, starts: NDArray[Any]) -> WideArray:
        """The sums of a vector from each start to the next."""
        lengths = np.diff(starts)
        filled = lengths > 0
        top, total = np.zeros(lengths.size, np.int64), np.zeros(lengths.size)
        top[filled] = np.maximum.reduceat(self._magnitude(), starts[:-1][filled])
        terms = _ldexp(self._mantissa, self._exponent - np.repeat(top, lengths))
        total[filled] = np.add.reduceat(terms, starts[:-1][filled])
        return self._adopt(*_normalise(total, top))

    def argmax(self, axis: int | None = None, *, out: None = None) -> Any:
        """The index of the first largest entry, as `ndarray.argmax`."""
        _refuse_out(out)
        rank = self._rank()
        leading = rank == rank.max(axis=axis, keepdims=True)
        return np.where(leading, self._mantissa, -1.0).argmax(axis=axis)

    def argmin(self, axis: int | None = None, *, out: None = None) -> Any:
        """The index of the first smallest entry, as `ndarray.argmin`."""
        return (-self).argmax(axis, out=out)

    def max(self, axis: int | None = None, *, out: None = None) -> WideArray:
        """The largest entry along `axis`."""
        _refuse_out(out)
        if axis is None:
            return self[np.unravel_index(self.argmax(), self.shape)]
        where = np.expand_dims(self.argmax(axis), axis)
        return self._adopt(
            np.take_along_axis(self._mantissa, where, axis).squeeze(axis),
            np.take_along_axis(self._exponent, where, axis).squeeze(axis),
        )

    def min(self, axis: int | None = None, *, out: None = None) -> WideArray:
        """The smallest entry along `axis`."""
        return -(-self).max(axis, out=out)

    def argsort(self, axis: int | None = -1, **numpy_options: object) -> NDArray[np.intp]:
        """The indices of a stable ascending sort along `axis`."""
        # If these were refused, numpy.argsort would fall back on sorting a float64 copy.
        for name, value in numpy_options.items():
            if name not in ("kind", "stable") and value:
                raise InputError(f"argsort does not support {name}={value!r}; leave it out")
        if axis is None or not self.ndim:
            return self.reshape(-1).argsort()
        return np.lexsort((self._mantissa, self._rank()), axis=axis)

    # Arithmetic

    def __neg__(self) -> WideArray:
        return self._adopt(0.0 - self._mantissa, self._exponent)

    def __pos__(self) -> WideArray:
        return self

    def __abs__(self) -> WideArray:
        return self._adopt(np.abs(self._mantissa), self._exponent)

    def _combine(self, other: object, operation: Callable[[WideArray, WideArray], Any]) -> Any:
        if not isinstance(other, (*_OPERAND_TYPES, list, tuple)):
            return NotImplemented
        wide = other if isinstance(other, WideArray) else WideArray(other)
        _check_broadcast(self.shape, wide.shape, "the operands")
        return operation(self, wide)

    __add__ = __radd__ = _arithmetic(lambda a, b: _add(a, b))
    __sub__ = _arithmetic(lambda a, b: _add(a, -b))
    __rsub__ = _arithmetic(lambda a, b: _add(b, -a))
    __mul__ = __rmul__ = _arithmetic(lambda a, b: _multiply(a, b))
    __truediv__ = _arithmetic(lambda a, b: _divide(a, b))
    __rtruediv__ = _arithmetic(lambda a, b: _divide(b, a))

    def __pow__(self, power: _Operand) -> WideArray:
        result: WideArray = self._combine(power, _power)
        return result

    def __rpow__(self, base: _Operand) -> WideArray:
        return WideArray(base) ** self

    def __rmatmul__(self, matrix: Any) -> WideArray:
        product: WideArray = matrix_product(WideArray, matrix, self)
        return product

    def __matmul__(self, matrix: Any) -> WideArray:
        other: Any = matrix if sp.issparse(matrix) else WideArray(matrix)
        return self.T.__rmatmul__(other.T).T

    # Comparison

    def _compare(self, other: object, relation: Callable[[Any, Any], Any]) -> Any:
        if isinstance(other, float | np.floating | np.ndarray):
            values = np.asarray(other)
            if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
                # Every finite number compares with an infinity or a NaN as zero does.
                ordinary = self._compare(np.where(finite, values, 0), relation)
                return np.where(finite, ordinary, relation(0, values))[()]
        return self._combine(other, lambda a, b: relation(*_align(a, b)[:2]))

    __eq__ = _comparison(operator.eq)
    __ne__ = _comparison(operator.ne)
    __lt__ = _comparison(operator.lt)
    __le__ = _comparison(operator.le)
    __gt__ = _comparison(operator.gt)
    __ge__ = _comparison(operator.ge)


_OPERAND_TYPES = WideArray, np.ndarray, np.number, np.bool, int, float, Fraction, Decimal


def _align(a: WideArray, b: WideArray) -> tuple[Floats, Floats, Integers]:
    """Both operands at the scale of the larger one, and that scale."""
    top = np.maximum(a._magnitude(), b._magnitude())
    return _ldexp(a._mantissa, a._exponent - top), _ldexp(b._mantissa, b._exponent - top), top


def _add(a: WideArray, b: WideArray) -> WideArray:
    first, second, top = _align(a, b)
    return WideArray._adopt(*_normalise(first + second, top))


def _multiply(a: WideArray, b: WideArray) -> WideArray:
    return WideArray._adopt(*_normalise(a._mantissa * b._mantissa, a._exponent + b._exponent))


def _divide(a: WideArray, b: WideArray) -> WideArray:
    if not b._mantissa.all():
        raise ZeroDivisionError(
            f"{_first(b._mantissa == 0)} of the divisor is zero, and a WideArray holds no "
            "infinity; select the nonzero entries first"
        )
    return WideArray._adopt(*_normalise(a._mantissa / b._mantissa, a._exponent - b._exponent))


@in_standard_mode
def _power(base: WideArray, wide_power: WideArray) -> WideArray:
    mantissa, exponent, power = np.broadcast_arrays(*base.frexp(), _ldexp(*wide_power.frexp()))
    if (bad := np.abs(power) > _EXPONENT_LIMIT).any():
        raise InputError(f"{_first(bad)} of the power is beyond 2**53; give a smaller one")
    if (bad := (mantissa < 0) & (power % 1 != 0)).any():
        raise InputError(f"{_first(bad)} is negative and has no real root; take abs() first")
    is_zero = mantissa == 0
    if (bad := is_zero & (power < 0)).any():
        raise ZeroDivisionError(f"{_first(bad)} is zero, and has no negative power")
    with np.errstate(under="ignore"):
        size, scale = split_power(np.where(is_zero, 0.5, np.abs(mantissa)), exponent, power)
    scale = np.where(is_zero, 0, scale)
    _check_exponents(scale)
    size = np.where((mantissa < 0) & (power % 2 == 1), -size, size)
    return WideArray._adopt(
        *_normalise(np.where(is_zero, power == 0, size), scale.astype(np.int64))
    )


@in_standard_mode
def _ldexp(mantissa: Floats, exponent: Integers) -> Floats:
    # Beyond the clip the result is 0 or inf anyway, and not every platform has an int64 ldexp.
    with np.errstate(under="ignore", over="ignore"):
        return np.ldexp(mantissa, np.clip(exponent, -1100, 1100).astype(np.int32))


def _normalise(mantissa: Floats, exponent: Integers) -> tuple[Floats, Integers]:
    """Fresh arrays in the form of `numpy.frexp`, broadcast together, with no negative zero."""
    fraction, shift = np.frexp(mantissa)
    zero = fraction == 0
    exponent = np.where(zero, 0, exponent + shift)
    _check_exponents(exponent)
    return np.where(zero, np.broadcast_to(0.0, exponent.shape), fraction), exponent


@in_standard_mode
def _split(values: _Operand) -> tuple[Floats, Integers]:
    """Any real numbers as finite float64 values and binary exponents."""
    if isinstance(values, WideArray):
        return values.frexp()
    if np.ma.is_masked(values):
        raise InputError("the mantissa has masked entries; give them values with .filled()")
    if isinstance(values, list | tuple) and _holds_wide(values):
        parts = [_split(value) for value in values]
        if len({mantissa.shape for mantissa, _ in parts}) > 1:
            raise InputError("the mantissa is ragged; give rows of one length")
        return np.stack([m for m, _ in parts]), np.stack([e for _, e in parts])
    array = _as_array(values, "mantissa")
    if array.dtype.kind in "UTO":
        # From the original, because NumPy turns numbers that are mixed with strings into text.
        return _split_objects(np.asarray(values, dtype=object))
    if array.dtype.kind not in "biuf":
        raise InputError(f"the mantissa has dtype {array.dtype}; give real numbers")
    if not (finite := np.isfinite(array)).all():
        raise InputError(f"{_first(~finite)} is {array[~finite][0]}; give finite numbers")
    # Splitting before narrowing keeps the range of a long double.
    mantissa, exponent = np.frexp(array.astype(np.promote_types(array.dtype, np.float64)))
    return np.asarray(mantissa, dtype=np.float64), np.asarray(exponent, dtype=np.int64)


def _holds_wide(values: list[Any] | tuple[Any, ...]) -> bool:
    kinds = set(map(type, values))
    if any(issubclass(kind, WideArray) for kind in kinds):
        return True
    nested = any(issubclass(kind, list | tuple) for kind in kinds)
    return nested and any(_holds_wide(v) for v in values if isinstance(v, list | tuple))


def _split_objects(array: NDArray[Any]) -> tuple[Floats, Integers]:
    mantissa, exponent = np.zeros(array.shape), np.zeros(array.shape, dtype=np.int64)
    texts = np.full(array.shape, "0", dtype=object)
    for i, value in enumerate(array.flat):
        if isinstance(value, str | Decimal):
            texts.flat[i] = str(value)
        elif isinstance(value, numbers.Rational):
            ratio = Fraction(int(value.numerator), int(value.denominator))
            mantissa.flat[i], exponent.flat[i] = decimals.split_fraction(ratio)
        elif (isinstance(value, float | np.floating | np.bool) and np.isfinite(value)) or (
            isinstance(value, WideArray) and not value.ndim
        ):
            mantissa.flat[i], exponent.flat[i] = _split(value)
        else:
            raise InputError(f"{_place(i, array.shape)} is {value!r:.60}; give finite real numbers")
    parsed = WideArray.from_text(texts)
    return np.asarray(mantissa + parsed._mantissa), np.asarray(exponent + parsed._exponent)


def _as_array(values: object, name: str) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"the {name} is ragged; give rows of one length") from None


def _as_exponents(values: ArrayLike) -> Integers:
    array = _as_array(values, "exponent")
    huge = array.dtype.kind == "O" and all(isinstance(v, numbers.Integral) for v in array.flat)
    if array.size and array.dtype.kind not in "iu" and not huge:
        raise InputError(f"the exponent has dtype {array.dtype}; give integers")
    # The slack lets the shift of a float64 mantissa bring an exponent back into range.
    _check_exponents(array, _EXPONENT_LIMIT + 1100)
    return array.astype(np.int64)


def _check_exponents(exponent: NDArray[Any], limit: int = _EXPONENT_LIMIT) -> None:
    if exponent.size and (exponent.max() > limit or exponent.min() < -limit):
        place = _first(np.asarray((exponent > limit) | (exponent < -limit)))
        raise InputError(f"{place} has a binary exponent beyond 2**53; rescale it")


def _check_broadcast(first: tuple[int, ...], second: tuple[int, ...], names: str) -> None:
    try:
        np.broadcast_shapes(first, second)
    except ValueError:
        raise InputError(
            f"{names} have shapes {first} and {second}; give shapes that broadcast together"
        ) from None


def _refuse_out(out: object) -> None:
    if out is not None:
        raise TypeError("a WideArray does not support out=; use the value returned")


def _first(mask: NDArray[np.bool]) -> str:
    return _place(int(np.argmax(mask)), np.shape(mask))


def _place(flat_index: int, shape: tuple[int, ...]) -> str:
    if not shape:
        return "the value"
    index = tuple(map(int, np.unravel_index(flat_index, shape)))
    return f"entry {index[0] if len(index) == 1 else index}"
