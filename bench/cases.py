"""Cases: the rows of a part, each measured in a process of its own and held to its goals."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from measure import Job, NoAnswer, describe, measure
from settings import Record, Settings
from solvers import EPS
from turns import Actions, Figure, ratio, take_turns

import entrywise as ew

# In multiples of the time limit for a peer: the longest turn, and the longest repeated round.
LIMIT, PATIENCE = 2.5, 0.3
# The closed forms that are evaluated in doubles are no better than this.
TRUTH_ERROR = 1e-9

PRODUCT = "product"

Sizes = tuple[Any, ...]


class Trial(NamedTuple):
    """Contestants, ready to be timed. Any whose name starts with "entrywise" is ours."""

    actions: Actions
    check: Callable[[dict[str, Any]], bool] | None = None
    """Whether our answers are right."""
    sizes: dict[str, int] | None = None
    """The size of each contestant's problem, for `growth`."""


class Goal(NamedTuple):
    label: str
    most: float | None
    figure: Callable[[Record], Figure]
    """Raises LookupError if something that it needs was not measured."""


class Case(NamedTuple):
    measure: Callable[[Settings], Record]
    goals: list[Goal]


class Skipped(Exception):
    """Something optional is missing."""


def against(top: str, *bottoms: str) -> Callable[[Record], Figure]:
    return lambda record: ratio(record["times"], top, *bottoms)


def growth(large: str, small: str, fold: float = 1.0) -> Callable[[Record], Figure]:
    """The ratio of the times, scaled to sizes that are exactly `fold` apart."""

    def figure(record: Record) -> Figure:
        scale = fold * record["sizes"][small] / record["sizes"][large]
        return ratio(record["times"], large, small, scale=scale)

    return figure


def bytes_each(record: Record) -> Figure:
    return Figure([record["peak_bytes"] / record["count"]])


def timed(
    stage: Callable[..., Trial], full: Sizes, quick: Sizes | None, *, slow: bool = False
) -> Callable[[Settings], Record]:
    """Times of the trial that `stage` sets up from either sizes. A slow one has one round."""

    def run(settings: Settings) -> Record:
        if settings.quick and quick is None:
            return {"skipped": "it has no quick size"}
        sizes, warm_up = (quick, None) if settings.quick else (full, quick)
        settings = settings._replace(repeats=1) if slow else settings
        arguments = stage, sizes, warm_up, settings
        return measure(Job(_play, arguments, None, 1, LIMIT * settings.limit, 0)).answer

    return run


def weighed(
    call: Callable[[Any], object],
    build: Callable[..., Any],
    count: Callable[[Any], int],
    full: Sizes,
    quick: Sizes,
) -> Callable[[Settings], Record]:
    """The peak memory of `call`, in a process that has neither built its input nor run a peer."""

    def run(settings: Settings) -> Record:
        given = build(*(quick if settings.quick else full))
        result = measure(Job(call, (given,), (build(*quick),), 1, LIMIT * settings.limit, 0))
        return {"peak_bytes": result.peak_bytes, "count": count(given)}

    return run


def run_cases(cases: dict[str, Case], settings: Settings) -> Record:
    records = {}
    for name, case in cases.items():
        if not settings.only or name in settings.only:
            try:
                records[name] = case.measure(settings)
            except NoAnswer as failure:
                records[name] = {"failure": str(failure)}
    return records


def faults(record: Record) -> list[str]:
    """What is wrong with our own answers."""
    ours = [times for name, times in record.get("times", {}).items() if is_ours(name)]
    found = [entry["failure"] for entry in (record, *ours) if "failure" in entry]
    return found + ["some entries are wrong"] * (record.get("right") is False)


def is_ours(name: str) -> bool:
    return name.startswith("entrywise")


def optional(module: str, name: str, action: Callable[..., Any], *arguments: Any) -> Actions:
    """The peer, if it is installed."""
    return {name: partial(action, *arguments)} if find_spec(module) else {}


def product_with(matrix: Any) -> Actions:
    """The unit in which costs are given."""
    vector = np.ones(matrix.shape[1])
    return {PRODUCT: lambda: matrix @ vector}


def formed(call: Callable[..., ew.Solution], *arguments: Any, **options: Any) -> ew.Solution:
    """The solution with x in place: x is formed on first use, and that belongs in the time."""
    solution = call(*arguments, **options)
    _ = solution.x
    return solution


def agrees(x: ew.WideArray, logs: np.ndarray | float, slack: float = TRUTH_ERROR) -> bool:
    """Whether x is within eps of the values that have these logarithms."""
    return bool(np.allclose(x.log(), logs, rtol=0, atol=EPS + slack))


def _play(
    stage: Callable[..., Trial], sizes: Sizes, warm_up: Sizes | None, settings: Settings
) -> Record:
    limits = {"limit": LIMIT * settings.limit, "patience": PATIENCE * settings.limit}
    try:
        if warm_up is not None:
            take_turns(stage(*warm_up).actions, 1, at_least=0, **limits)
        trial = stage(*sizes)
    except Skipped as reason:
        return {"skipped": str(reason)}
    at_least = 0.002 if settings.quick else 0.2
    times, answers = take_turns(trial.actions, settings.repeats, at_least=at_least, **limits)
    solutions = {name: x for name, x in answers.items() if isinstance(x, ew.Solution)}
    record = {
        "times": times,
        "sizes": trial.sizes or {},
        "solutions": {name: _account(solution) for name, solution in solutions.items()},
    }
    if trial.check and not faults(record):
        try:
            record["right"] = bool(trial.check(answers))
        except Exception as error:
            # It may have needed the answer of a peer that failed, which is no fault of ours.
            if len(answers) == len(trial.actions):
                record["failure"] = f"in the check, {describe(error)}"
    return record


def _account(solution: ew.Solution) -> Record:
    stats, n = solution.stats, solution.shape[0] if solution.shape else 1
    method = stats.method if stats.inner == "none" else f"{stats.method} ({stats.inner})"
    shares = {"bound": solution.error_bound, "active_share": stats.active_total / n}
    return {"n": n, "method": method, **shares}
