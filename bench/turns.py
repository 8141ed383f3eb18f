"""Contestants that take turns, and the ratios of their times within one run."""

import math
import signal
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from measure import describe
from settings import Record

Actions = dict[str, Callable[[], Any]]


class Figure(NamedTuple):
    """One value for each round: by the wall clock, and by CPU time where that applies."""

    values: Sequence[float]
    cpu: Sequence[float] = ()


def take_turns(
    actions: Actions, rounds: int, *, at_least: float, limit: float, patience: float
) -> tuple[Record, dict[str, Any]]:
    """The times of each action, or why it failed, and the answers.

    A turn is the mean of as many calls as fill `at_least` seconds, and one that exceeds `limit`
    ends the process. A round that takes longer than `patience` is the last.
    """
    times: Record = {name: {"wall": [], "cpu": []} for name in actions}
    answers, order = {}, list(actions)
    for _ in range(rounds):
        start = time.perf_counter()
        for name in order:
            signal.setitimer(signal.ITIMER_REAL, limit)
            try:
                answers[name] = _turn(actions[name], at_least, times[name])
            except Exception as error:
                times[name] = {"failure": describe(error)}
        if time.perf_counter() - start > patience:
            break
        # Reversed, so that nobody always inherits the same rival's caches and spinning threads.
        order = [name for name in reversed(order) if "failure" not in times[name]]
    signal.setitimer(signal.ITIMER_REAL, limit)
    return times, answers


def ratio(times: Record, top: str, *bottoms: str, scale: float = 1.0) -> Figure:
    """The time of `top` over that of the fastest of `bottoms`, round by round."""
    best = min(bottoms, key=lambda name: statistics.median(times[name]["wall"]))

    def by(clock: str) -> list[float]:
        pairs = zip(times[top][clock], times[best][clock], strict=True)
        return [scale * above / below if below else math.inf for above, below in pairs]

    return Figure(by("wall"), by("cpu"))


def _turn(action: Callable[[], Any], at_least: float, times: Record) -> Any:
    calls, cpu, wall = 0, time.process_time(), time.perf_counter()
    while True:
        answer = action()
        calls += 1
        if (elapsed := time.perf_counter() - wall) >= at_least:
            times["cpu"].append((time.process_time() - cpu) / calls)
            times["wall"].append(elapsed / calls)
            return answer
