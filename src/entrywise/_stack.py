"""Stacks of small dense systems: one kernel for all, and the general path for what it leaves."""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from entrywise._base import tuning
from entrywise._base.adjustments import UNADJUSTED, Adjustments
from entrywise._base.errors import InputError, held_warnings, warn
from entrywise._base.memory import require_room
from entrywise._base.threads import thread_pool
from entrywise._base.types import Floats, Integers
from entrywise._base.vectors import Answer, Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.stack import Workspace
from entrywise._read.options import (
    check_rng,
    read_floor,
    read_memory_limit,
    read_workers,
)
from entrywise._read.stacks import Stack
from entrywise._solve.inner import is_named
from entrywise.errors import AccuracyError
from entrywise.progress import Tracker, check_progress, track
from entrywise.solution import Solution
from entrywise.stats import Stats, a_priori, merge

_BYTES_PER_ENTRY = 16
_ACCOUNT = a_priori("elimination", "elimination: a stack of small systems")


class Question(NamedTuple):
    """What is asked of each matrix of a stack."""

    stack: Stack
    eps: float
    # Fills in the mantissas and exponents of a part, and returns its bound and how many it solved.
    of_part: Callable[[Workspace, slice, Floats, Integers], tuple[float, int]]
    # The general path for one index, with these options.
    of_one: Callable[[int, dict[str, Any]], Solution]


class StackSolve:
    """One call, with the options of `solve`."""

    def __init__(
        self,
        question: Question,
        *,
        method: Any = "auto",
        inner: Any = "auto",
        floor: Any = None,
        rng: Any = None,
        progress: Any = None,
        cover: Any = None,
        memory_limit: Any = None,
        workers: Any = None,
        executor: Any = None,
    ) -> None:
        self._start, self._question = time.perf_counter(), question
        if executor is not None:
            raise InputError("A stack is shared among threads, not by an executor. Pass workers.")
        # Every entry is resolved, which any floor allows.
        read_floor(floor)
        check_rng(rng)
        check_progress(progress)
        if memory_limit is not None:
            read_memory_limit(memory_limit)
        self._threads, self._progress = read_workers(workers), progress
        named = {"method": method, "inner": inner}
        named = {name: value for name, value in named.items() if not is_named(value, "auto")}
        given = {"rng": rng, "cover": cover, "memory_limit": memory_limit, "workers": workers}
        self._options = named | {name: value for name, value in given.items() if value is not None}

        count, n = self._shape = question.stack.numbers.shape[:2]
        is_free = is_named(named.get("method", "elimination"), "elimination") and cover is None
        self._has_kernel = is_free and "inner" not in named and n <= tuning.LARGEST_IN_STACK
        require_room(self._shape, _BYTES_PER_ENTRY, "Pass fewer systems at a time.")
        self._mantissa, self._exponent = np.empty(self._shape), np.empty(self._shape, np.int64)
        share = max(count * n * n // self._threads, tuning.ENTRIES_PER_THREAD)
        self._step = max(min(share, tuning.ENTRIES_PER_STACK_PART) // (n * n), 1)
        self._starts = range(0, count, self._step)
        self._bound, self._solved = 0.0, [0]
        self._stats: list[Stats] = []
        self._adjusted: dict[int, Adjustments] = {}
        self._failure: str | None = None
        # For each kind of warning: its first message, and how many systems gave one.
        self._warnings: dict[type[Warning], tuple[str, int]] = {}

    def run(self) -> Solution:
        count, n = self._shape
        with track(self._progress, count * n, 1) as tracker:
            if self._has_kernel:
                self._run_kernel(tracker)
            if sum(self._solved) < count:
                for index in chain.from_iterable(map(self._left_over, self._starts)):
                    self._run_general(int(index))
                    self._solved[0] += 1
                    tracker.update(0, sum(self._solved) * n, 0)
            tracker.update(0, 0, 0, finished=True)
        stats = replace(merge(self._stats), seconds=time.perf_counter() - self._start)
        answer = Answer(Vector(self._mantissa.ravel(), self._exponent.ravel()), self._bound)
        solution = Solution([answer], self._shape, stats, self._adjustments())
        if self._failure is not None:
            raise AccuracyError(self._failure, solution)
        for category, (message, times) in self._warnings.items():
            warn(message + (f" {times - 1} more systems gave a warning." * (times > 1)), category)
        return solution

    def _run_kernel(self, tracker: Tracker) -> None:
        stack, eps, of_part, _ = self._question
        n, starts = self._shape[1], iter(self._starts)
        threads = max(min(self._threads, len(self._starts)), 1)
        self._solved = [0] * threads

        def work(thread: int, meter: WorkMeter) -> float:
            workspace, worst = Workspace(n, stack.roundoff, eps), 0.0
            for start in starts:
                part = slice(start, start + self._step)
                bound, solved = of_part(workspace, part, self._mantissa[part], self._exponent[part])
                worst = max(worst, bound)
                self._solved[thread] += solved
                meter.beat()
                if thread == 0:
                    tracker.update(0, sum(self._solved) * n, 0)
            return worst

        with thread_pool(threads) as pool:
            bounds = pool.run(work, threads, WorkMeter()) if pool else [work(0, WorkMeter())]
        self._bound = max(bounds)
        self._stats += [_ACCOUNT] * any(self._solved)

    def _left_over(self, start: int) -> Any:
        marks = self._mantissa[start : start + self._step, 0]
        return start + np.flatnonzero(np.isnan(marks) | (not self._has_kernel))

    def _run_general(self, index: int) -> None:
        place = f"System {index} of the stack: "
        with held_warnings() as warnings:
            try:
                solution = self._question.of_one(index, self._options)
            except InputError as error:
                raise InputError(f"{place}{error}") from None
            except AccuracyError as error:
                if error.solution is None:
                    raise AccuracyError(f"{place}{error}") from None
                solution, self._failure = error.solution, self._failure or f"{place}{error}"
        for category, message in warnings.items():
            first, times = self._warnings.get(category, (place + message, 0))
            self._warnings[category] = first, times + 1
        self._mantissa[index], self._exponent[index] = solution.x.frexp()
        self._bound = max(self._bound, solution.error_bound)
        self._stats = [merge([*self._stats, solution.stats])]
        if solution.adjustments:
            self._adjusted[index] = solution.adjustments

    def _adjustments(self) -> Adjustments:
        """Rows are numbered through the whole stack, as in x.ravel()."""
        if not self._adjusted:
            return UNADJUSTED
        n, parts = self._shape[1], self._adjusted.values()
        return Adjustments(
            np.concatenate([k * n + part.zeroed_rows for k, part in self._adjusted.items()]),
            sum(part.symmetrized_pairs for part in parts),
            max(part.effect or 0.0 for part in parts),
            all(part.counted for part in parts),
            sum(part.dropped_entries for part in parts),
        )
