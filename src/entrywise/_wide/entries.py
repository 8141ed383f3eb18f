"""How wide numbers are stored."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError

EXPONENT_LIMIT = 2**53  # exact in float64, and sums of a thousand of them fit int64


class Split(NamedTuple):
    """mantissa * 2^exponent, as float64 and int64 arrays of one shape, or as two NumPy scalars.

    0.5 <= |mantissa| < 1, or else it is zero, infinite or NaN and the exponent is 0.
    """

    mantissa: Any
    exponent: Any

    def each(self, move: Callable[[Any], Any]) -> Split:
        return Split(move(self.mantissa), move(self.exponent))

    def at(self, key: Any) -> Split:
        return Split(self.mantissa[key], self.exponent[key])

    def put(self, key: Any, values: Split) -> None:
        self.mantissa[key] = values.mantissa
        self.exponent[key] = values.exponent


class Entries:
    """What the modules under `WideArray` know of one."""

    _split: Split
    # A value rebinds on `+=`, and refuses to make an infinity. Others act as an ndarray does.
    _is_value: bool


class ReadOnly(InputError, TypeError):
    """An ndarray raises ValueError here, and an object without assignment TypeError."""


class NoWideForm(Exception):
    """The call has to be made in float64."""


def is_value(operand: object) -> bool:
    return isinstance(operand, Entries) and operand._is_value


def writable(target: Entries) -> Split:
    if not all(part.flags.writeable for part in target._split):
        raise ReadOnly(
            "this WideArray is read-only, as a single entry, the x of a Solution and its views "
            "are; write to a .copy() of it"
        )
    return target._split


def normalise(mantissa: Any, exponent: Any) -> Split:
    """In fresh memory, and broadcast together."""
    fraction, shift = np.frexp(mantissa)
    exponent = np.where((fraction != 0) & np.isfinite(fraction), exponent + shift, 0)
    check_exponents(exponent)
    if fraction.shape != exponent.shape:
        fraction = np.broadcast_to(fraction, exponent.shape).copy()
    return Split(fraction, exponent if exponent.ndim else exponent[()])


def check_exponents(exponent: NDArray[Any], limit: int = EXPONENT_LIMIT) -> None:
    if exponent.size and (exponent.max() > limit or exponent.min() < -limit):
        where = first(np.asarray((exponent > limit) | (exponent < -limit)))
        raise InputError(f"{where} has a binary exponent beyond 2**53; rescale it")


def check_finite(values: NDArray[Any]) -> None:
    if not (finite := np.isfinite(values)).all():
        raise InputError(f"{first(~finite)} is {values[~finite][0]}; give finite numbers")


def check_broadcast(one: tuple[int, ...], other: tuple[int, ...], names: str) -> None:
    try:
        if one and other and one != other:
            np.broadcast_shapes(one, other)
    except ValueError:
        raise InputError(
            f"{names} have shapes {one} and {other}; give shapes that broadcast together"
        ) from None


def first(mask: NDArray[np.bool]) -> str:
    return place(int(np.argmax(mask)), np.shape(mask))


def place(flat_index: int, shape: tuple[int, ...]) -> str:
    if not shape:
        return "the value"
    index = tuple(map(int, np.unravel_index(flat_index, shape)))
    return f"entry {index[0] if len(index) == 1 else index}"


def require_range(exponent: NDArray[Any]) -> None:
    """For the exponents of a solution."""
    if exponent.size and max(exponent.max(), -exponent.min()) > EXPONENT_LIMIT:
        raise InputError(
            "The solution has a binary exponent beyond 2^53 in size, which a WideArray cannot "
            "hold. Scale b by a power of two."
        )
