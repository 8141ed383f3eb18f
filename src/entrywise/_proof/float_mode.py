"""Keeping a thread's arithmetic as the proofs assume it, from the moment a call comes in."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property, wraps
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

from entrywise._base.errors import InputError
from entrywise._kernels.proof.float_mode import SavedMode, exact_product, is_standard, make_standard

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Class = TypeVar("_Class", bound=type)

# All 53 bits of these count. An imitation of fma loses some of a product's, or overflows as it
# splits a large factor, or underflows in the low part of a small product.
_FACTORS = 1 - 2.0**-53, 1 + 2.0**-52, 1 / 3, math.sqrt(2), -math.pi
_SCALES = (0, 0), (1000, -30), (-480, -480)


@cache
def _has_exact_fma() -> bool:
    pairs = (
        (math.ldexp(a, i), math.ldexp(b, j)) for a in _FACTORS for b in _FACTORS for i, j in _SCALES
    )
    return all(
        exact_product(a, b) == (a * b, float(Fraction(a) * Fraction(b) - Fraction(a * b)))
        for a, b in pairs
    )


def require_standard_mode() -> None:
    """Also for after a call to the caller's code, which may have switched the mode."""
    if not make_standard():
        raise InputError(
            "This thread flushes subnormal numbers to zero or does not round to nearest, and that "
            "cannot be switched off here. No bound would hold. Undo the library setting that "
            "caused it, such as torch.set_flush_denormal."
        )
    if not _has_exact_fma():
        raise InputError(
            "The fma function of this C library is not exact, so no bound would hold. Build "
            "entrywise against another C library, or for a processor that has the instruction, "
            "with CFLAGS=-mfma."
        )


def in_standard_mode(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """The function, with the thread's own mode put aside while it runs."""

    @wraps(function)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if is_standard() and _has_exact_fma():
            return function(*args, **kwargs)
        saved = SavedMode()
        try:
            require_standard_mode()
            return function(*args, **kwargs)
        finally:
            saved.restore()

    return guarded


def all_in_standard_mode(cls: _Class) -> _Class:
    """The class, with every method and property that is not private `in_standard_mode`."""
    for name, member in list(vars(cls).items()):
        if not name.startswith("_") or name.endswith("__"):
            _guard(cls, name, member)
    return cls


def _guard(cls: type, name: str, member: Any) -> None:
    if isinstance(member, FunctionType):
        setattr(cls, name, in_standard_mode(member))
    elif isinstance(member, classmethod | staticmethod):
        setattr(cls, name, type(member)(in_standard_mode(member.__func__)))
    elif isinstance(member, property):
        get, put, remove = (
            part and in_standard_mode(part) for part in (member.fget, member.fset, member.fdel)
        )
        setattr(cls, name, property(get, put, remove, member.__doc__))
    elif isinstance(member, cached_property):
        member.func = in_standard_mode(member.func)
