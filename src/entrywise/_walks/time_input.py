"""The caller's times, start and options, for a question about a chain at given times."""

from collections.abc import Mapping
from fractions import Fraction
from numbers import Rational, Real
from typing import Any, NamedTuple

import numpy as np

from entrywise._base.errors import InputError
from entrywise._proof.walks import binary_exponent
from entrywise._read.options import is_number, read_eps, read_workers
from entrywise._read.values import as_array, as_wide, entry_name, require_unrounded
from entrywise._read.vertices import Vertices
from entrywise._walks.chain_input import are_weights, is_named, read_states, read_weights
from entrywise._walks.network import Network, mask_of
from entrywise.progress import ProgressChoice, check_progress
from entrywise.wide import WideArray

# Times and rates meet as exact fractions, which larger exponents would make slow.
LARGEST_EXPONENT = 2**21


class Times(NamedTuple):
    values: list[Fraction]
    shape: tuple[int, ...]


class Settings(NamedTuple):
    eps: float
    max_steps: float | None
    progress: ProgressChoice
    workers: int


def read_times(given: Any, name: str, in_steps: bool) -> Times:
    """One time or a list of them, exactly."""
    array: Any = as_wide(given)
    if array is None:
        array = as_array(given, name)
        # NumPy would round a large integer that stands beside a float.
        array = np.array(given, object) if isinstance(given, list | tuple) else array
    else:
        require_unrounded(given, name)
    if array.ndim > 1:
        raise InputError(f"{name} has shape {array.shape}. Pass a time, or a list of times.")
    items, values = array.reshape(-1), []
    for k in range(array.size):
        place = entry_name(name, *[k] * array.ndim)
        values.append(time := _exactly(items[k], place))
        if time < 0:
            raise InputError(f"{place} is {_shown(time)}. A time cannot be negative.")
        if in_steps and time.denominator > 1:
            raise InputError(
                f"{place} is {_shown(time)}, but P is a transition matrix, whose time is a whole "
                "number of steps. For continuous time, pass a generator, or rates=True."
            )
    return Times(values, array.shape)


def _shown(time: Fraction) -> str:
    return repr(float(time)) if abs(binary_exponent(time)) < 1000 else str(WideArray(time))


def _exactly(time: Any, place: str) -> Fraction:
    time = time[()] if isinstance(time, np.ndarray) else time
    if not (is_number(time) or isinstance(time, WideArray)) or isinstance(time, np.timedelta64):
        raise InputError(f"{place} is of type {type(time).__name__}. Pass a real number.")
    if isinstance(time, Rational):
        exact = Fraction(int(time.numerator), int(time.denominator))
        require_moderate(binary_exponent(exact), place)
        return exact
    if not np.isfinite(time):
        raise InputError(
            f"{place} is {time}. Pass a finite time. For the long run, use hitting_probability "
            "without within=, absorption_probabilities or stationary_distribution."
        )
    if isinstance(time, Real):
        return Fraction(*time.as_integer_ratio())  # type: ignore[attr-defined]
    mantissa, exponent = time.frexp()
    require_moderate(int(exponent), place)
    return Fraction(float(mantissa)) * Fraction(2) ** int(exponent)


def require_moderate(exponent: int, what: str) -> None:
    if abs(exponent) > LARGEST_EXPONENT:
        raise InputError(
            f"{what} has the binary exponent {exponent}, which is beyond 2^21 in size. Choose "
            "another unit of time."
        )


def read_start(start: Any, network: Network) -> WideArray:
    """One state, or weights for the states: all in order, or some in a dict."""
    n = network.n
    if isinstance(start, Mapping):
        start = Vertices(n, network.labels).in_order(start, 0, "start")
    if is_named(start, network.labels) or not (are_weights(start) or as_array(start, "start").ndim):
        if (state := read_states(start, network, "start")).ndim == 0:
            return WideArray(mask_of(state, n))
        found = "names several states"
    else:
        wide = as_wide(start)
        if (shape := np.shape(start if wide is None else wide)) == (n,):
            return read_weights(start, network, "start")
        found = f"has shape {shape}"
    raise InputError(
        f"start {found}. Pass one state, or a distribution of shape ({n},). For several starts, "
        "make a call for each."
    )


def read_settings(
    eps: Any, max_steps: Any = None, progress: Any = None, workers: Any = None, **others: Any
) -> Settings:
    if others:
        raise InputError(
            f"{min(others)}= is an option of a linear solve, and none is made for a given time. "
            "The options are max_steps, progress and workers."
        )
    if not (max_steps is None or (is_number(max_steps) and max_steps >= 0)):
        raise InputError("max_steps must be a number of steps from 0 up, math.inf or None.")
    check_progress(progress)
    return Settings(read_eps(eps), max_steps, progress, read_workers(workers))
