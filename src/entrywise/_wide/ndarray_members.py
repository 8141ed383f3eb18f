"""The attributes and methods that a WideArray has because an ndarray has them."""

from __future__ import annotations

import builtins
import math
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from entrywise._proof.float_mode import all_in_standard_mode
from entrywise._wide.callers import is_compiled_library
from entrywise._wide.entries import Entries, Split, writable
from entrywise._wide.fallback import in_float64, narrow, read_assigned
from entrywise._wide.functions import PLAIN_OF_VALUES


def _named(member: Callable[..., Any], name: str) -> Callable[..., Any]:
    member.__name__, member.__qualname__ = name, f"WideArray.{name}"
    member.__doc__ = f"As `ndarray.{name}`."
    return member


def _of_mantissa(name: str) -> Any:
    return property(_named(lambda self: getattr(self._split.mantissa, name), name))


def _move(name: str) -> Callable[..., Any]:
    def move(self: NdarrayMembers, *args: Any, **kwargs: Any) -> Any:
        moved = self._split.each(lambda part: getattr(part, name)(*args, **kwargs))
        return self._wrap(moved, False)

    return _named(move, name)


def _function(function: Any) -> Callable[..., Any]:
    def call(self: NdarrayMembers, *args: Any, **kwargs: Any) -> Any:
        return function(self._working() if function in PLAIN_OF_VALUES else self, *args, **kwargs)

    return _named(call, function.__name__)


def _in_place(function: Any) -> Callable[..., None]:
    def reorder(self: NdarrayMembers, *args: Any, **kwargs: Any) -> None:
        writable(self).put(..., function(self._working(), *args, **kwargs)._split)

    return _named(reorder, function.__name__)


def _in_float64(name: str, builtin: Callable[..., Any] | None = None) -> Callable[..., Any]:
    def call(floats: Any, *args: Any, **kwargs: Any) -> Any:
        return builtin(floats, *args) if builtin else getattr(floats, name)(*args, **kwargs)

    def member(self: NdarrayMembers, *args: Any, **kwargs: Any) -> Any:
        return in_float64(call, (self._working(), *args), kwargs)

    return _named(member, name)


class _Flat:
    """As `numpy.flatiter`."""

    def __init__(self, base: NdarrayMembers) -> None:
        self.base, self.index = base, 0

    def __len__(self) -> int:
        return self.base.size

    def __getitem__(self, key: Any) -> Any:
        return self.base._wrap(self.base._split.each(lambda part: part.flat[key]), False)

    def __setitem__(self, key: Any, values: Any) -> None:
        writable(self.base).each(lambda part: part.flat).put(key, read_assigned(values))

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        if self.index == len(self):
            raise StopIteration
        self.index += 1
        return self[self.index - 1]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        return self.copy().__array__(dtype, copy)

    def copy(self) -> Any:
        return self.base.flatten()

    def __eq__(self, other: object) -> Any:
        return self.copy() == other

    def __ne__(self, other: object) -> Any:
        return self.copy() != other


class NdarrayMembers(Entries):
    """Those that are not written out here are added below, and work on float64."""

    @classmethod
    def _wrap(cls, split: Split, is_value: bool) -> Self:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        shape: tuple[int, ...] = self._split.mantissa.shape
        return shape

    @shape.setter
    def shape(self, shape: Any) -> None:
        reshaped = writable(self).each(lambda part: part.reshape(shape))
        if self.size and not np.may_share_memory(reshaped.mantissa, self._split.mantissa):
            raise AttributeError("this shape needs a copy; use .reshape()")
        self._split = reshaped

    ndim: int = _of_mantissa("ndim")
    size: int = _of_mantissa("size")
    dtype: np.dtype[np.float64] = _of_mantissa("dtype")
    itemsize, nbytes, strides = map(_of_mantissa, ("itemsize", "nbytes", "strides"))
    device, imag = map(_of_mantissa, ("device", "imag"))
    base = None

    @property
    def flags(self) -> Any:
        mantissa = self._split.mantissa
        if is_compiled_library(sys._getframe()):  # which takes "writeable" to promise a buffer
            return np.asarray(mantissa.data.toreadonly()).flags
        return mantissa.flags

    @property
    def T(self) -> Self:
        return self._wrap(self._split.each(lambda part: part.T), self._is_value)

    @property
    def mT(self) -> Self:
        return self._wrap(self._split.each(lambda part: part.mT), False)

    @property
    def real(self) -> Self:
        return self._wrap(self._split.each(lambda part: part.view()), False)

    @real.setter
    def real(self, values: Any) -> None:
        writable(self).put(..., read_assigned(values))

    @property
    def flat(self) -> _Flat:
        return _Flat(self)

    @flat.setter
    def flat(self, values: Any) -> None:
        _Flat(self)[:] = values

    @property
    def data(self) -> memoryview:
        """A read-only copy in float64."""
        return narrow(self._split).data.toreadonly()

    @property
    def ctypes(self) -> Any:
        raise AttributeError("a WideArray has no float64 memory to point to; use np.asarray(x)")

    def reshape(self, *shape: Any, **options: Any) -> Self:
        """The same entries in another shape, as `ndarray.reshape`."""
        return self._view_or_copy(lambda part: part.reshape(*shape, **options), self._is_value)

    def ravel(self, order: Any = "C") -> Self:
        """As `ndarray.ravel`."""
        return self._view_or_copy(lambda part: part.ravel(order), False)

    def _working(self) -> Self:
        """The same memory as a working array."""
        return self._wrap(self._split, False)

    def _is_sealed(self) -> bool:
        """Whether nobody can write to the memory, as for the x of a Solution."""
        return self._is_value and self.ndim > 0 and not self._split.exponent.flags.writeable

    def _view_or_copy(self, move: Callable[[Any], Any], is_value: bool) -> Self:
        """Which it is depends on the layout, and must not decide whether a write is refused."""
        moved = self._split.each(move)
        if self._is_sealed():
            moved.mantissa.flags.writeable = moved.exponent.flags.writeable = False
        return self._wrap(moved, is_value)

    copy, flatten, squeeze = map(_move, ("copy", "flatten", "squeeze"))
    transpose, swapaxes, diagonal = map(_move, ("transpose", "swapaxes", "diagonal"))
    conj = conjugate = _function(np.conjugate)
    to_device = _move("to_device")
    take, put, repeat, nonzero = map(_function, (np.take, np.put, np.repeat, np.nonzero))
    sum, mean, prod, trace, dot = map(_function, (np.sum, np.mean, np.prod, np.trace, np.dot))
    cumsum, cumprod, any, all = map(_function, (np.cumsum, np.cumprod, np.any, np.all))
    max, min, argmax, argmin = map(_function, (np.max, np.min, np.argmax, np.argmin))
    argsort, argpartition = map(_function, (np.argsort, np.argpartition))
    searchsorted, round = map(_function, (np.searchsorted, np.round))
    sort, partition = map(_in_place, (np.sort, np.partition))

    def clip(self, min: Any = None, max: Any = None, out: Any = None, **options: Any) -> Any:
        """As `ndarray.clip`."""
        return np.clip(self._working(), min, max, out, **options)  # type: ignore[call-overload]

    def compress(self, condition: Any, axis: int | None = None, out: Any = None) -> Any:
        """As `ndarray.compress`."""
        return np.compress(condition, self._working(), axis, out)  # type: ignore[call-overload]

    def astype(self, dtype: DTypeLike, *args: Any, **kwargs: Any) -> NDArray[Any]:
        """A plain array, with a warning if entries leave the range of the dtype."""
        np.empty(0).astype(dtype, *args, **kwargs)  # NumPy judges the casting
        return narrow(self._split, dtype).astype(dtype, *args, **kwargs)[()]

    def view(self, *args: Any, **kwargs: Any) -> Any:
        """The same entries. As another type, they are a read-only copy in float64."""
        viewed = self._split.mantissa.view(*args, **kwargs)
        if type(viewed) is type(self._split.mantissa) and viewed.dtype == np.float64:
            return self.real
        return _in_float64("view")(self, *args, **kwargs)

    def item(self, *index: Any) -> float:
        """One entry as a float, with a warning if it leaves the range."""
        return float(narrow(self._split.each(lambda part: np.array(part.item(*index)))))

    def fill(self, value: Any) -> None:
        """As `ndarray.fill`."""
        for part, filling in zip(writable(self), read_assigned(value), strict=True):
            part.fill(filling)

    def resize(self, *shape: Any, refcheck: bool = True) -> None:
        """As `ndarray.resize`. Views keep the old entries."""
        resized = Split(*(part.copy("A") for part in writable(self)))
        for part in resized:
            part.resize(*shape, refcheck=False)
        self._split = resized

    def setflags(self, *args: Any, **kwargs: Any) -> None:
        """As `ndarray.setflags`."""
        self._split.mantissa.setflags(*args, **kwargs)

    def dumps(self) -> bytes:
        """The pickle."""
        return pickle.dumps(self)

    def dump(self, file: Any) -> None:
        """Write the pickle to a path or an open file."""
        write = Path(file).write_bytes if isinstance(file, str | os.PathLike) else file.write
        write(self.dumps())

    __int__, __complex__ = _in_float64("__int__", int), _in_float64("__complex__", complex)
    __round__, __trunc__ = (
        _in_float64("__round__", builtins.round),
        _in_float64("__trunc__", math.trunc),
    )
    __dlpack__, __dlpack_device__ = map(_in_float64, ("__dlpack__", "__dlpack_device__"))


for _name, _member in vars(np.ndarray).items():
    if callable(_member) and not (_name.startswith("_") or hasattr(NdarrayMembers, _name)):
        setattr(NdarrayMembers, _name, _in_float64(_name))
all_in_standard_mode(NdarrayMembers)
