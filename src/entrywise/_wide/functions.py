"""The NumPy functions that keep the range of wide numbers, and how each one does it."""

import inspect
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from entrywise._wide import arithmetic, products, reductions
from entrywise._wide.entries import Entries, NoWideForm, Split, writable
from entrywise._wide.fallback import in_float64, narrow, store, store_whole
from entrywise._wide.ordering import arg_extreme, extreme, from_keys, to_keys
from entrywise._wide.reading import holds_wide, read_if_real


def _by_function(table: dict[str, str]) -> dict[Any, str]:
    """Names that this release of NumPy lacks are left out."""
    homes = np, np.linalg, np.fft, np.lib.stride_tricks
    return {
        getattr(home, name): roles
        for roles, names in table.items()
        for name in names.split()
        for home in homes
        if hasattr(home, name)
    }


# A letter gives the role of each leading argument: d is data, s a sequence of data, n data in
# nested lists, w data that is written to, m a mask, and - anything else. Of t, the mantissa tells
# enough. * gives the letter before it to every WideArray.

# These only move entries, so they are run on the mantissas and again on the exponents.
_MOVES = _by_function(
    {
        "d": """copy ravel reshape resize squeeze expand_dims transpose matrix_transpose swapaxes
            moveaxis rollaxis flip fliplr flipud rot90 roll fftshift ifftshift take take_along_axis
            delete repeat tile broadcast_to sliding_window_view diag diagflat diagonal tril triu
            split array_split hsplit vsplit dsplit unstack real real_if_close pad""",
        "d*": "atleast_1d atleast_2d atleast_3d broadcast_arrays meshgrid",
        "dd": "append",
        "d-d": "insert",
        "s": "concatenate stack hstack vstack dstack column_stack",
        "n": "block",
        "-s": "choose",
        "-sd": "select",
        "md": "compress extract",
        "mdd": "where",
        "wd": "copyto fill_diagonal",
        "w-d": "put put_along_axis",
        "wmd": "putmask place",
        "t": """any all nonzero flatnonzero argwhere count_nonzero isposinf isneginf isreal
            iscomplex isrealobj iscomplexobj imag shape ndim size empty_like zeros_like ones_like
            full_like can_cast tril_indices_from triu_indices_from diag_indices_from""",
        "t*": "result_type common_type may_share_memory shares_memory",
    }
)
# These only compare and select, so they are run on keys.
_SELECTIONS = _by_function(
    {
        "d": """nanmax nanmin nanargmax nanargmin sort partition argpartition trim_zeros
            unique unique_values unique_counts unique_inverse unique_all""",
        "dd": """searchsorted isin array_equal array_equiv union1d intersect1d setdiff1d
            setxor1d""",
        "ddd": "clip",
        "s": "lexsort",
    }
)

# Of a value these give a plain array, as programs call them to get one. Its methods keep the range.
PLAIN_OF_VALUES = frozenset(
    function
    for function, roles in (_MOVES | _SELECTIONS).items()
    if roles[0] not in "wt"
    and function
    not in _by_function(
        {
            "wide": "reshape where concatenate stack hstack vstack column_stack sort",
            "no entries": """nanargmax nanargmin argpartition searchsorted isin array_equal
                array_equiv lexsort""",
        }
    )
)


def _is_close(
    a: Split, b: Split, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False
) -> Any:
    with np.errstate(invalid="ignore"):
        gap = arithmetic.with_sign(np.abs, arithmetic.subtract(a, b))
        share = arithmetic.multiply(read_if_real(rtol), arithmetic.with_sign(np.abs, b))
        is_near = arithmetic.compare(np.less_equal, gap, arithmetic.add(read_if_real(atol), share))
    is_same = arithmetic.compare(np.equal, a, b)
    both_nan = np.isnan(a.mantissa) & np.isnan(b.mantissa)
    return (is_near & np.isfinite(b.mantissa)) | is_same | (both_nan & equal_nan)


def _argsort(
    a: Split, axis: int | None = -1, kind: Any = None, order: Any = None, **options: Any
) -> Any:
    """Stable, whatever kind is asked for."""
    return np.argsort(to_keys(a), axis, None, order, **options | {"stable": True})


def _trace(a: Split, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Split:
    return reductions.total(a.each(lambda part: part.diagonal(offset, axis1, axis2)), -1)


# Each takes NumPy's arguments, without dtype and out.
_COMPUTATIONS: dict[Any, tuple[str, Callable[..., Any]]] = {
    np.sum: ("d", reductions.total),
    np.mean: ("d", reductions.mean),
    np.prod: ("d", reductions.product),
    np.cumsum: ("d", reductions.running_total),
    np.cumprod: ("d", reductions.running_product),
    **dict.fromkeys((np.max, np.amax), ("d", partial(extreme, 1))),
    **dict.fromkeys((np.min, np.amin), ("d", partial(extreme, -1))),
    np.argmax: ("d", partial(arg_extreme, 1)),
    np.argmin: ("d", partial(arg_extreme, -1)),
    np.ptp: ("d", reductions.spread),
    np.diff: ("d", reductions.differences),
    np.linalg.norm: ("d", reductions.norm),
    np.argsort: ("d", _argsort),
    np.astype: ("d", lambda x, dtype, copy=True, device=None: narrow(x, dtype)),
    np.trace: ("d", _trace),
    np.dot: ("dd", products.dot),
    np.inner: ("dd", products.inner),
    np.vdot: ("dd", products.vdot),
    np.outer: ("dd", products.outer),
    np.isclose: ("dd", _is_close),
    np.allclose: ("dd", lambda *args, **kwargs: bool(_is_close(*args, **kwargs).all())),
}
# Older releases of NumPy give no signature for functions that are written in C.
_C_PARAMETERS: dict[Any, tuple[str, ...]] = {
    np.concatenate: ("arrays", "axis", "out"),
    np.dot: ("a", "b", "out"),
    np.copyto: ("dst", "src", "casting", "where"),
    np.putmask: ("a", "mask", "values"),
}
_LIKE_UFUNCS = np.clip, np.isposinf, np.isneginf
_DATA_OPTIONS = "initial", "min", "max", "constant_values"
_Arguments = dict[int | str, Any]  # by position, in order, and then by name


@cache
def _parameters(function: Any) -> tuple[str, ...]:
    """The names of those that can be given by position."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return _C_PARAMETERS.get(function, ())
    return tuple(
        "" if p.kind == p.POSITIONAL_ONLY else p.name
        for p in parameters
        if p.kind <= p.POSITIONAL_OR_KEYWORD
    )


@cache
def _roles(function: Any, letters: str) -> _Arguments:
    by_name = zip(_parameters(function), letters, strict=False)
    return dict([*enumerate(letters), *by_name, *((name, "d") for name in _DATA_OPTIONS)])


def apply_function(
    function: Any, args: tuple[Any, ...], kwargs: dict[str, Any], keeps_range: bool
) -> Any:
    names = _parameters(function)
    for i, name in enumerate(names[: len(args)]):
        if name in ("dtype", "out") and len(args) <= len(names):
            args, kwargs = args[:i], dict(zip(names[i:], args[i:], strict=False), **kwargs)
            break
    try:
        if not (keeps_range or "t" in _MOVES.get(function, "")):
            raise NoWideForm
        result = _in_range(function, dict([*enumerate(args), *kwargs.items()]))
    except NoWideForm:
        is_writer = args and _MOVES.get(function, "").startswith("w")
        return in_float64(
            partial(_numpys_own, function), args, kwargs, args[0] if is_writer else None
        )
    if (out := kwargs.get("out")) is None:
        return result
    return (store if function in _LIKE_UFUNCS else store_whole)(out, result)


def _numpys_own(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Without dispatch, which would come back here for a container that was not converted."""
    return np.empty(0).__array_function__(function, (np.ndarray,), args, kwargs)


def _in_range(function: Any, given: _Arguments) -> Any:
    letters, compute = _COMPUTATIONS.get(function, (None, None))
    if not (letters := letters or _SELECTIONS.get(function) or _MOVES.get(function)):
        raise NoWideForm
    given.pop("out", None)
    if "t" not in letters and given.pop("dtype", None) is not None:
        raise NoWideForm
    if function in _LIKE_UFUNCS and "where" in given:
        raise NoWideForm
    if function is np.pad and not _call(_pad_copies, given):
        raise NoWideForm
    if is_variadic := letters.endswith("*"):
        letters = "".join(letters[0] if isinstance(x, Entries) else "-" for x in given.values())
    roles = _roles(function, letters)
    data = [key for key in given if roles.get(key, "-") in "dsnw"]
    if function is np.clip:
        data = [key for key in data if given[key] is not None]
    for key, x in given.items():
        if roles.get(key) == "s" and isinstance(x, Sequence):
            given[key] = list(x)
        elif isinstance(x, Entries) and roles.get(key) in ("t", "m"):
            given[key] = x._split.mantissa if roles[key] == "t" else x._split.mantissa != 0
        elif not compute and key not in data and holds_wide([x]):
            raise NoWideForm
    if not (compute or holds_wide([given[key] for key in data])):
        return _call(partial(_numpys_own, function), given)
    splits = {key: _read(given[key], roles[key]) for key in data}

    def run(convert: Callable[[Split], Any]) -> Any:
        converted = {key: _each(x, convert) for key, x in splits.items()}
        return _call(compute or function, given | converted)

    if compute:
        return run(lambda x: x)
    if function in _SELECTIONS:
        with np.errstate(invalid="ignore"):  # a complex NaN warns where a real one does not
            return from_keys(run(to_keys))
    moved = _paired(run(lambda x: x.mantissa), run(lambda x: x.exponent))
    if is_variadic and not isinstance(moved, Split):  # a result for each argument, wide or not
        return type(moved)(x if i in data else x.mantissa for i, x in enumerate(moved))
    return moved


def _call(function: Callable[..., Any], arguments: _Arguments) -> Any:
    by_name = {key: x for key, x in arguments.items() if isinstance(key, str)}
    return function(*(x for key, x in arguments.items() if key not in by_name), **by_name)


def _pad_copies(array: Any, pad_width: Any, mode: Any = "constant", **options: Any) -> bool:
    copying = "constant", "edge", "reflect", "symmetric", "wrap"
    return mode in copying and options.keys() <= {"constant_values"}


def _read(x: Any, role: str) -> Any:
    if role == "w":
        if not isinstance(x, Entries):
            raise NoWideForm
        return writable(x)
    if role in "sn" and isinstance(x, list):
        return [_read(item, "d" if role == "s" else role) for item in x]
    return read_if_real(x)


def _each(x: Any, convert: Callable[[Split], Any]) -> Any:
    return convert(x) if isinstance(x, Split) else [_each(item, convert) for item in x]


def _paired(mantissa: Any, exponent: Any) -> Any:
    if isinstance(mantissa, list | tuple):
        return type(mantissa)(map(_paired, mantissa, exponent))
    return None if mantissa is None else Split(mantissa, exponent)
