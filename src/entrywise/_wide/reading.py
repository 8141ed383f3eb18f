"""From the caller's numbers, strings and logarithms to wide numbers."""

import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrywise._base import decimals
from entrywise._base.errors import InputError
from entrywise._base.exponential import LARGEST_LOG, split_exp
from entrywise._base.types import Integers
from entrywise._proof.float_mode import in_standard_mode
from entrywise._wide.entries import (
    EXPONENT_LIMIT,
    Entries,
    NoWideForm,
    Split,
    check_exponents,
    first,
    normalise,
    place,
)


@in_standard_mode
def read(values: Any) -> Split:
    """Any real numbers, infinities and NaN among them. Only a WideArray shares its memory."""
    if isinstance(values, Entries):
        return values._split
    if np.ma.is_masked(values):
        raise InputError("the mantissa has masked entries; give them values with .filled()")
    if isinstance(values, list | tuple) and holds_wide(values):
        parts = [read(value) for value in values]
        if len({mantissa.shape for mantissa, _ in parts}) > 1:
            raise InputError("the mantissa is ragged; give rows of one length")
        return Split(np.array([m for m, _ in parts]), np.array([e for _, e in parts]))
    array = _as_array(values, "mantissa")
    if array.dtype.kind in "UTO":
        # From the original, because NumPy turns numbers that are mixed with strings into text.
        return _read_objects(np.asarray(values, dtype=object))
    if array.dtype.kind not in "biuf":
        raise InputError(f"the mantissa has dtype {array.dtype}; give real numbers")
    if array.dtype.itemsize <= 8:
        return normalise(array.astype(np.float64, copy=False), np.int64(0))
    # Splitting before narrowing keeps the range of a long double.
    mantissa, exponent = np.frexp(array)
    return normalise(mantissa.astype(np.float64), exponent.astype(np.int64))


def read_if_real(values: Any) -> Split:
    """Leaves anything else to NumPy, to accept or to refuse."""
    try:
        return values if isinstance(values, Split) else read(values)
    except InputError:
        raise NoWideForm from None


def holds_wide(values: list[Any] | tuple[Any, ...]) -> bool:
    kinds = set(map(type, values))
    if any(issubclass(kind, Entries) for kind in kinds):
        return True
    nested = any(issubclass(kind, list | tuple) for kind in kinds)
    return nested and any(holds_wide(v) for v in values if isinstance(v, list | tuple))


def _read_objects(array: NDArray[Any]) -> Split:
    mantissa, exponent = np.zeros(array.shape), np.zeros(array.shape, dtype=np.int64)
    texts = np.full(array.shape, "0", dtype=object)
    for i, value in enumerate(array.flat):
        if isinstance(value, str | Decimal):
            texts.flat[i] = str(value)
        elif isinstance(value, numbers.Rational):
            ratio = Fraction(int(value.numerator), int(value.denominator))
            mantissa.flat[i], exponent.flat[i] = decimals.split_fraction(ratio)
        elif isinstance(value, float | np.floating | np.bool | Entries) and not np.ndim(value):  # type: ignore[arg-type]
            mantissa.flat[i], exponent.flat[i] = read(value)
        else:
            raise InputError(f"{place(i, array.shape)} is {value!r:.60}; give finite real numbers")
    parsed = read_text(texts)
    return normalise(mantissa + parsed.mantissa, exponent + parsed.exponent)


def read_text(strings: ArrayLike) -> Split:
    texts = np.asarray(strings, dtype=object)
    flat = texts.ravel().tolist()
    for i, text in enumerate(flat):
        if not isinstance(text, str):
            raise InputError(
                f"{place(i, texts.shape)} is of type {type(text).__name__}; from_text needs "
                "a rectangular array of strings (pass numbers to WideArray itself)"
            )
    try:
        mantissa, exponent = decimals.parse_many(flat)
    except decimals.TextError as error:
        raise InputError(f"{place(error.index, texts.shape)}: {error}") from None
    return normalise(mantissa.reshape(texts.shape), exponent.reshape(texts.shape))


def read_logs(logs: ArrayLike) -> Split:
    array = _as_array(logs, "logarithm")
    if array.dtype.kind not in "iuf" or np.ma.is_masked(logs):
        raise InputError(f"the logarithms are masked or of dtype {array.dtype}; give floats")
    array = array.astype(np.promote_types(array.dtype, np.float64))
    is_zero = array == -np.inf
    if (bad := ~((np.abs(array) <= LARGEST_LOG) | is_zero)).any():
        raise InputError(
            f"{first(bad)} is {array[bad][0]!s}; give logarithms of up to {LARGEST_LOG:.2g} "
            "in size, or -inf"
        )
    with np.errstate(under="ignore"):
        mantissa, exponent = split_exp(np.where(is_zero, 0.0, array))
    return normalise(np.where(is_zero, 0.0, mantissa), exponent)


def read_exponents(values: ArrayLike) -> Integers:
    array = _as_array(values, "exponent")
    huge = array.dtype.kind == "O" and all(isinstance(v, numbers.Integral) for v in array.flat)
    if array.size and array.dtype.kind not in "iu" and not huge:
        raise InputError(f"the exponent has dtype {array.dtype}; give integers")
    # The slack lets the shift of a float64 mantissa bring an exponent back into range.
    check_exponents(array, EXPONENT_LIMIT + 1100)
    return array.astype(np.int64)


def _as_array(values: object, name: str) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"the {name} is ragged; give rows of one length") from None
