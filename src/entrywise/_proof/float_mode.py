"""Keeping a thread's arithmetic in the mode that the proofs assume."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from entrywise._base.errors import InputError
from entrywise._kernels.proof.float_mode import SavedMode, is_standard, make_standard

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def require_standard_mode() -> None:
    """For after a call to the caller's code, which may have switched the mode."""
    if not make_standard():
        raise InputError(
            "This thread flushes subnormal numbers to zero or does not round to nearest, and that "
            "cannot be switched off here. No bound would hold. Undo the library setting that "
            "caused it, such as torch.set_flush_denormal."
        )


def in_standard_mode(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """The function, with the thread's own mode put aside while it runs."""

    @wraps(function)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if is_standard():
            return function(*args, **kwargs)
        saved = SavedMode()
        try:
            require_standard_mode()
            return function(*args, **kwargs)
        finally:
            saved.restore()

    return guarded
