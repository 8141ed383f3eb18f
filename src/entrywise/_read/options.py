"""Checks on the numbers and names that steer a solve."""

import math
import os
from collections.abc import Collection
from concurrent.futures import Executor
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.memory import default_memory_limit
from entrywise._read.values import as_array
from entrywise.wide import WideArray

SMALLEST_EPS = 1e-12


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def read_eps(eps: Any) -> float:
    if not (is_number(eps) and SMALLEST_EPS <= eps < 1):
        raise InputError(
            f"eps is {eps!r}. It is the relative error allowed in each entry: "
            f"pass a number that is at least {SMALLEST_EPS} and below 1."
        )
    return float(eps)


def read_floor(floor: Any) -> float:
    """How many bits under the largest entry the floor lies."""
    if floor is None:
        return math.inf
    scalar = is_number(floor) or (isinstance(floor, WideArray) and floor.ndim == 0)
    if not (scalar and 0 <= floor <= 1):
        raise InputError(
            f"floor is {floor!r}. Entries under floor * max(x) may stay unresolved: pass a number "
            "from 0 to 1 (a WideArray, if it is too small for a float), or None to resolve all."
        )
    return math.inf if floor == 0 else 1.0 - int(WideArray(floor).frexp()[1])


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} is {value!r}. Pass one of {', '.join(map(repr, choices))}.")


def check_rng(rng: Any) -> None:
    if rng is None:
        return
    try:
        np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng is {rng!r}. Pass a nonnegative integer seed, a numpy.random.Generator or None."
        ) from error


def read_digits(name: str, digits: Any) -> float:
    if not (is_number(digits) and 0 < digits <= 1e6):
        raise InputError(f"{name} is {digits!r}. Pass a positive number of digits, up to 1e6.")
    return float(digits)


def read_vertices(vertices: Any, n: int, name: str) -> NDArray[np.intp]:
    """An array of vertex numbers, of any shape."""
    array = as_array(vertices, name)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{name} has dtype {array.dtype}. Pass vertex numbers as integers.")
    if array.size and not 0 <= array.min() <= array.max() < n:
        stray = array.min() if array.min() < 0 else array.max()
        raise InputError(f"{name} holds {stray}, but the vertices are numbered 0 to {n - 1}.")
    return array.astype(np.intp)


def read_memory_limit(limit: Any) -> float:
    if limit is None:
        return default_memory_limit()
    if not (is_number(limit) and limit > 0):
        raise InputError(f"memory_limit is {limit!r}. Pass a positive number of bytes, or None.")
    return float(min(limit, 2**62))


def read_workers(workers: Any) -> int:
    if workers is None:
        return 1
    count = int(workers) if is_number(workers) and isinstance(workers, Integral) else 0
    if count == 0 or count < -1:
        raise InputError(f"workers is {workers!r}. Pass a number of threads, or -1 for one a core.")
    if count > 0:
        return count
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def read_executor(executor: object, workers: object) -> Executor:
    if workers is not None:
        raise InputError(
            f"workers is {workers!r}, but an executor has workers of its own. "
            "Leave out one of the two."
        )
    if not isinstance(executor, Executor):
        remedy = "its .get_executor()" if hasattr(executor, "get_executor") else "one, or None"
        raise InputError(
            f"executor is {executor!r}, which is no concurrent.futures.Executor. Pass {remedy}."
        )
    return executor


def refuse_floor(options: dict[str, Any]) -> None:
    """For results that are computed from every entry of a solution."""
    if options.get("floor") is not None:
        raise InputError("floor would leave entries unresolved. Leave it out.")
