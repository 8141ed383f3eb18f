"""What a method is asked for, and the account of what it did."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

from entrywise._base.types import Floats
from entrywise._base.vectors import NO_ANSWER, Answer, Column
from entrywise._kernels.meter import WorkMeter


class Task(NamedTuple):
    """One column to solve. Entries more than `floor_bits` under the largest may be left out."""

    b: Column
    eps: float
    floor_bits: float
    monitor: Monitor

    def whole(self, b: Column, eps: float) -> Task:
        """A solve for every entry, on the way to this one."""
        return Task(b, eps, math.inf, self.monitor)


# Gives its first answer that meets eps, or else its best. The bound is true either way.
Method: TypeAlias = Callable[[Task], Answer]


class OverBudget(Exception):
    """Stops a method from within its kernels. The method may attach what it had found."""

    best = NO_ANSWER


class Monitor:
    def __init__(
        self, report: Callable[[WorkMeter], object] | None = None, workers: int = 1
    ) -> None:
        # The threads that this column may use.
        self.workers = workers
        self.meter = WorkMeter(report)
        self.method = self.certificate = ""
        self.reasons: list[str] = []
        self.inners: set[str] = set()
        self.attempts = self.iterations = 0
        self.certificate_seconds = 0.0
        self.histories: list[Floats] = []

    def attempt(self, method: str, certificate: str = "") -> None:
        self.method, self.certificate = method, certificate or self.certificate
        self.attempts += 1

    @contextmanager
    def checked_by(self, check: Callable[[WorkMeter], object]) -> Iterator[None]:
        """Have the kernels call it now and then, so that it may raise `OverBudget`."""
        outer, self.meter.check = self.meter.check, check
        try:
            yield
        finally:
            self.meter.check = outer

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Count the work of a helping solve, but keep the account of the answer itself."""
        kept = self.method, self.certificate, self.attempts, list(self.reasons)
        yield
        self.method, self.certificate, self.attempts, self.reasons = kept

    def add_rounds(self, history: Floats, iterations: int, inner: str) -> None:
        self.histories.append(history)
        self.iterations += iterations
        self.inners.add(inner)

    @property
    def active_total(self) -> int:
        return int(sum(history[:, 0].sum() for history in self.histories))

    @contextmanager
    def certifying(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.certificate_seconds += time.perf_counter() - start
