"""Stacks of matrices, and their right-hand sides, for a kernel that takes them part by part."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.types import ROUNDOFF, Floats, Integers
from entrywise._read.columns import as_dense
from entrywise._read.foreign import is_table
from entrywise._read.values import (
    LARGEST_EXACT_INTEGER,
    as_array,
    as_real,
    as_wide,
    dense_entry_name,
    largest_integer,
    nearest_floats,
    require_unrounded,
    roundoff_of,
)
from entrywise.wide import WideArray

Numbers: TypeAlias = NDArray[Any] | WideArray


def is_stack(A: Any) -> bool:
    """Whether it has three axes or more."""
    axes = 0
    while isinstance(A, list | tuple) and A and axes < 3:
        A, axes = A[0], axes + 1
    shape = getattr(A, "shape", ())
    return isinstance(shape, tuple) and axes + len(shape) >= 3 and not sp.issparse(A)


class Stack(NamedTuple):
    """The caller's numbers in their own dtype and layout. The first axis counts the systems."""

    numbers: Numbers

    @classmethod
    def of_matrices(cls, A: Any, name: str) -> "Stack":
        if isinstance(A, list | tuple) and any(map(is_table, A)):
            raise InputError(
                f"{name} is a list of pandas tables, whose labels a stack would ignore. Bring them "
                "into one order, and pass an array of shape (k, n, n)."
            )
        numbers = _read_numbers(A, name)
        if numbers.ndim != 3 or not numbers.shape[1] == numbers.shape[2] > 0:
            raise InputError(
                f"{name} has shape {numbers.shape}, but it must be square. Pass one n x n matrix, "
                "or k of them in an array of shape (k, n, n), with n at least 1."
            )
        return cls(numbers)

    @classmethod
    def of_vectors(cls, b: Any, count: int, n: int) -> "Stack":
        numbers = _read_numbers(as_dense(b, "b") if sp.issparse(b) else b, "b")
        if numbers.shape not in ((n,), (count, n)):
            raise InputError(
                f"b has shape {numbers.shape}, but A holds {count} systems of {n} rows. Pass one "
                f"vector of shape ({n},) for all, or one for each, in shape ({count}, {n})."
            )
        if isinstance(numbers, WideArray):
            return cls(WideArray._adopt(*(np.broadcast_to(a, (count, n)) for a in numbers.frexp())))
        return cls(np.broadcast_to(numbers, (count, n)))

    @property
    def roundoff(self) -> float:
        return ROUNDOFF if isinstance(self.numbers, WideArray) else roundoff_of(self.numbers)

    def floats(self, part: slice) -> Floats:
        """With NaN wherever float64 may not hold the number. No copy if none is needed."""
        numbers = self.numbers[part]
        if isinstance(numbers, WideArray):
            floats, changed = nearest_floats(numbers)
            return np.where(changed, np.nan, floats)
        floats = np.require(numbers, np.float64, "A")
        if largest_integer(numbers) > LARGEST_EXACT_INTEGER:
            floats[np.abs(floats) >= LARGEST_EXACT_INTEGER] = np.nan
        return floats

    def frexp(self, part: slice) -> tuple[Floats, Integers]:
        """Factors and exponents of two, which are not normalised."""
        if isinstance(self.numbers, WideArray):
            return self.numbers[part].frexp()
        floats = self.floats(part)
        return floats, np.broadcast_to(np.int64(0), floats.shape)


def _read_numbers(values: Any, name: str) -> Numbers:
    if (wide := as_wide(values)) is not None:
        require_unrounded(values, name)
        return wide
    array = as_array(values, name)
    return as_real(array, name, dense_entry_name(name, array.shape))
