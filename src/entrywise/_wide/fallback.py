"""To and from plain arrays, and the one way to run a call that has no wide form."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from entrywise._base.errors import InputError, warn
from entrywise._wide.arithmetic import ldexp
from entrywise._wide.entries import Entries, NoWideForm, Split, writable
from entrywise._wide.reading import holds_wide, read, read_if_real

_UNWRITTEN = np.uint64(0x7FF8_0000_5EED_0001).view(np.float64)  # a NaN that no arithmetic makes


def _warn_of_loss(x: Split, dtype: DTypeLike) -> None:
    limits = np.finfo(dtype if np.dtype(dtype).kind in "fc" else np.float64)
    if count := np.count_nonzero((x.exponent <= limits.minexp) | (x.exponent > limits.maxexp)):
        warn(
            f"{count} of {x.mantissa.size} entries lie outside the normal range of {limits.dtype} "
            "and lose digits or become 0 or inf; use .log10(), .frexp() or .to_text(), or "
            "rescale before converting",
            RuntimeWarning,
        )


def narrow(x: Split, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A plain array in fresh memory, with a warning if entries leave the range of its dtype."""
    target = np.dtype(dtype)
    if target.kind == "b":
        return np.asarray(x.mantissa != 0)
    _warn_of_loss(x, target)
    mantissa = x.mantissa.astype(np.longdouble) if target.char in "gG" else x.mantissa
    with np.errstate(under="ignore", over="ignore"):
        return np.asarray(ldexp(mantissa, x.exponent), dtype)


def read_assigned(values: Any) -> Split:
    """Whatever can be assigned to a float64 array, and wide numbers."""
    try:
        return read_if_real(values)
    except NoWideForm:
        return read(np.asarray(values, np.float64))


def store(out: Any, result: Any, key: Any = ...) -> Any:
    """Write a result into an `out` argument."""
    source = result.mantissa if isinstance(result, Split) else np.asarray(result)
    if not np.can_cast(source.dtype, out.dtype, "same_kind"):
        raise TypeError(f"a result of dtype {source.dtype} cannot be written to {out.dtype}")
    if isinstance(out, Entries):
        writable(out).put(key, result if isinstance(result, Split) else read(source))
    else:
        out[key] = narrow(result, out.dtype) if isinstance(result, Split) else source
    return out


def store_whole(out: Any, result: Any) -> Any:
    """For reductions, whose result is not broadcast."""
    shape = np.shape(result.mantissa if isinstance(result, Split) else result)
    if shape != out.shape:
        raise InputError(f"out has shape {out.shape}; give one of shape {shape}")
    return store(out, result)


def in_float64(
    call: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any], target: Any = None
) -> Any:
    """The call, on a float64 copy of each WideArray. What it writes to a copy is written back.

    `target` is an array that it writes to, other than `out`.
    """
    outs = kwargs.get("out")
    outs = outs if isinstance(outs, tuple) else (outs,)
    dtypes = [x.dtype for x in (target, *outs) if isinstance(x, np.ndarray)]
    dtypes += [np.dtype(kwargs.get("dtype"))]
    narrowest = min([np.dtype(float), *(d for d in dtypes if d.kind in "fc")], key=_range_of)
    copies: dict[int, tuple[Entries, NDArray[Any], NDArray[Any]]] = {}

    def plain(x: Any, is_read: bool = True) -> Any:
        if type(x) in (list, tuple) and holds_wide(x):
            return type(x)(plain(item, is_read) for item in x)
        if not isinstance(x, Entries):
            return x
        if id(x) not in copies:
            if is_read:
                _warn_of_loss(x._split, narrowest)
            before = ldexp(*x._split) if is_read else np.full(x._split.mantissa.shape, _UNWRITTEN)
            copies[id(x)] = x, before, before.copy("K")
        return copies[id(x)][2]

    args = plain(args)
    options = {name: plain(x) for name, x in kwargs.items() if name != "out"}
    if "out" in kwargs:
        # An `out` gets a copy of its own, in which every write shows.
        inputs, copies = copies, {}
        options["out"] = plain(kwargs["out"], is_read=False)
        touched = [*inputs.values(), *copies.values()]
    else:
        touched = list(copies.values())
    result = call(*args, **options)
    for wide, before, after in touched:
        # NumPy may use an operand as scratch space, as for overwrite_input=True.
        is_scratch = wide._is_value and not wide._split.mantissa.flags.writeable
        if is_scratch and not any(wide is x for x in (target, *outs)):
            continue
        if (changed := before.view(np.int64) != after.view(np.int64)).any():
            writable(wide).put(changed, read(after[changed]))
    return _without_copies(result, [(wide, after) for wide, _, after in touched], outs)


def _range_of(dtype: np.dtype[Any]) -> int:
    return int(np.finfo(dtype).maxexp)


def _without_copies(result: Any, copies: list[tuple[Entries, Any]], outs: tuple[Any, ...]) -> Any:
    """A write to a view of a copy would go nowhere, so such a result is made read-only."""
    if type(result) in (list, tuple) and result and isinstance(result[0], np.ndarray):
        return type(result)(_without_copies(item, copies, outs) for item in result)
    for wide, copy in copies:
        if result is copy and any(wide is out for out in outs):
            return wide
        is_view = isinstance(result, np.ndarray) and np.may_share_memory(result, copy)
        if is_view and not wide._is_value:
            result.flags.writeable = False
    return result
