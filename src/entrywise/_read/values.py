"""Reading the caller's numbers as float64 without losing a bit."""

import numbers
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.types import Floats, Mask
from entrywise._read.foreign import is_graph, is_series, is_table
from entrywise._wide.reading import holds_wide
from entrywise.wide import WideArray

LARGEST_EXACT_INTEGER = 2**53


def entry_name(name: str, *index: Any) -> str:
    """An entry as the caller would write it, such as A[3, 4]."""
    return f"{name}[{', '.join(str(int(i)) for i in index)}]" if index else name


def dense_entry_name(name: str, shape: tuple[int, ...]) -> Callable[[int], str]:
    """Names the entries of a dense array by their position in C order."""
    return lambda position: entry_name(name, *np.unravel_index(position, shape))


def as_array(values: Any, name: str) -> NDArray[Any]:
    """A plain array of the values, which may share their memory."""
    if isinstance(values, list | tuple) and np.ma.MaskedArray in set(map(type, values)):
        # NumPy would drop the masks of the parts.
        for index, part in enumerate(values):
            as_array(part, f"{name}[{index}]")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        place = dense_entry_name(name, values.shape)(int(np.argmax(values.mask)))
        raise InputError(f"{place} is masked. Give it a value, for example with .filled(0).")
    if (wide := as_wide(values)) is not None:
        require_unrounded(values, name)
        return narrowed(wide, dense_entry_name(name, wide.shape))
    if is_graph(values):
        raise InputError(
            f"{name} is a NetworkX graph, but must be an array. A graph gives only weights: for "
            "its Laplacian plus a diagonal, pass System.from_graph(G, excess) as the matrix."
        )
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} cannot be read as an array ({error}). Pass a rectangular array of numbers."
        ) from error
    # Large integers are rounded where no single integer dtype can hold a list or a table.
    is_mixed = isinstance(values, list | tuple) or (
        is_table(values) and values.dtypes.nunique() > 1
    )
    if is_mixed and array.dtype == np.float64 and (np.abs(array) >= LARGEST_EXACT_INTEGER).any():
        return np.array(values.astype(object) if is_table(values) else values, dtype=object)
    return array


def as_wide(values: Any) -> WideArray | None:
    """A WideArray, the x of a Solution, or a nested list that holds some, as one. Else None."""
    if isinstance(values, list | tuple):
        return WideArray(values) if holds_wide(values) else None
    # To pandas, x would be a label.
    is_itself = isinstance(values, WideArray | np.ndarray) or is_series(values) or is_table(values)
    wide = values if is_itself else getattr(values, "x", None)
    if not isinstance(wide, WideArray):
        return None
    # Plain floats may hold a NaN where it is ignored, and their checks name it elsewhere.
    finite = np.isfinite(wide)
    return wide if finite.all() or not fits_float64(wide[finite]) else None


def require_unrounded(values: Any, place: str) -> None:
    """The plain numbers in a list that holds wide ones, which a WideArray would round."""
    if isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.ndim):
        if getattr(values, "dtype", None) != np.float64:
            for i, item in enumerate(values):
                require_unrounded(item, f"{place}[{i}]")
    elif isinstance(values, numbers.Rational | np.longdouble):
        exact = int(values) if isinstance(values, np.integer) else values
        ratio = Fraction(*exact.as_integer_ratio())  # type: ignore[union-attr]
        mantissa, exponent = WideArray(ratio).frexp()
        if Fraction(float(mantissa)) * Fraction(2) ** int(exponent) != ratio:
            raise _unrepresentable(place)


def nearest_floats(wide: WideArray) -> tuple[Floats, Mask]:
    """And where they differ."""
    mantissa, exponent = wide.frexp()
    with np.errstate(all="ignore"):
        floats = np.asarray(np.ldexp(mantissa, np.clip(exponent, -1100, 1100).astype(np.int32)))
    narrow_mantissa, narrow_exponent = np.frexp(floats)
    return floats, (narrow_mantissa != mantissa) | (narrow_exponent != exponent)


def fits_float64(wide: WideArray) -> bool:
    return not nearest_floats(wide)[1].any()


def narrowed(wide: WideArray, place: Callable[[int], str]) -> Floats:
    """The same values in float64, which must hold them."""
    floats, changed = nearest_floats(wide)
    if changed.any():
        k = int(np.argmax(changed))
        raise InputError(
            f"{place(k)} = {wide.reshape(-1)[k]} lies outside the range in which float64 holds it "
            "exactly, and rounding it would change the problem. Scale it by a power of two, or "
            "give the weights and excess of a system to System.from_graph, which takes any range."
        )
    return floats


def as_real(values: NDArray[Any], name: str, place: Callable[[int], str]) -> NDArray[Any]:
    """The same values as booleans, integers or floats of at most 64 bits."""
    kind = values.dtype.kind
    if kind in "biuf" and values.dtype.itemsize <= 8:
        return values
    if kind == "c":
        raise InputError(
            f"{name} is complex, and only real systems are supported. "
            f"If the imaginary parts are zero, pass {name}.real."
        )
    if kind == "O":
        return _from_objects(values, place)
    if kind != "f":
        raise InputError(f"{name} has dtype {values.dtype}. Pass integers or floats.")
    with np.errstate(all="ignore"):
        rounded = values.astype(np.float64)
        changed = (rounded != values) & ~np.isnan(rounded)
    if changed.any():
        raise _unrepresentable(place(int(np.argmax(changed))))
    return rounded


def _from_objects(values: NDArray[Any], place: Callable[[int], str]) -> NDArray[Any]:
    items = [item.item() if isinstance(item, np.generic) else item for item in values.flat]
    if all(isinstance(item, int) for item in items):
        for dtype in (np.int64, np.uint64):
            limits = np.iinfo(dtype)
            if limits.min <= min(items, default=0) and max(items, default=0) <= limits.max:
                return np.array(items, dtype=dtype).reshape(values.shape)
    rounded = np.empty(len(items))
    for position, item in enumerate(items):
        if not isinstance(item, numbers.Real):
            raise InputError(
                f"{place(position)} is of type {type(item).__name__}, not a real number. "
                "Pass integers or floats."
            )
        try:
            rounded[position] = value = float(item)
        except OverflowError:
            raise _unrepresentable(place(position)) from None
        if value != item and not np.isnan(value):
            raise _unrepresentable(place(position))
    return rounded.reshape(values.shape)


def _unrepresentable(place: str) -> InputError:
    return InputError(
        f"{place} has no exact float64 value, and rounding it would change the problem. "
        "If that is acceptable, convert the data to float64 yourself."
    )


def not_finite(place: str, value: float) -> InputError:
    """The error for a NaN or an infinity."""
    cause = "NaN" if np.isnan(value) else "infinite"
    return InputError(f"{place} is {cause}. Every entry must be finite: correct or rescale it.")


def roundoff_of(values: NDArray[Any]) -> float:
    """The unit roundoff of the dtype; zero for integers."""
    return 2.0 ** -(np.finfo(values.dtype).nmant + 1) if values.dtype.kind == "f" else 0.0


def largest_integer(values: NDArray[Any]) -> int:
    """The largest magnitude in an integer array; zero for any other array."""
    if values.dtype.kind not in "iu" or values.size == 0:
        return 0
    return max(int(values.max()), -int(values.min()))


def as_floats(values: NDArray[Any]) -> Floats:
    """An aligned float64 array in C order, which may share the memory of the values."""
    floats = np.asarray(values, dtype=np.float64, order="C")
    return floats if floats.flags.aligned else floats.copy()


def exact_floats(values: NDArray[Any]) -> tuple[Floats, Floats | None]:
    """The nearest floats, and what they lack (None if nothing)."""
    if largest_integer(values) <= LARGEST_EXACT_INTEGER:
        return as_floats(values), None
    bottom = values & 0xFFFFFFFF
    upper, lower = as_floats(values - bottom), as_floats(bottom)
    high = upper + lower
    low = lower - (high - upper)
    return high, low if low.any() else None
