"""What one column's solve did, and how far it has come."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeAlias, TypeVar

from entrywise._base.types import Floats
from entrywise._kernels.pulse import Pulse

# An amount of work, and the question whether to stop after it.
Check: TypeAlias = tuple[float, Callable[[], bool]]
_Value = TypeVar("_Value")


class OverBudget(Exception):
    """Stops a method that has used up its budget."""


class _Listener:
    """What a pulse calls. It is apart from the monitor so that the two form no cycle."""

    def __init__(self, report: Callable[[Pulse], object] | None) -> None:
        self.report = report
        self.checks: Iterator[Check] = iter(())
        self.due: Check | None = None

    def __call__(self, pulse: Pulse) -> None:
        if self.report is not None:
            self.report(pulse)
        if self.due and pulse.work > self.due[0]:
            # A check may do work of its own, during which no other is due.
            should_stop, self.due = self.due[1], None
            if should_stop():
                raise OverBudget
            self.advance(pulse)

    def advance(self, pulse: Pulse) -> None:
        check = next(self.checks, None)
        self.due = check and (pulse.work + check[0], check[1])


class Monitor:
    def __init__(self, report: Callable[[Pulse], object] | None = None, workers: int = 1) -> None:
        # The threads that this column may use.
        self.workers = workers
        self._listener = _Listener(report)
        self.pulse = Pulse(self._listener)
        self.method = ""
        self.reasons: list[str] = []
        self.certificate = ""
        self.attempts = 0
        self.iterations = 0
        self.hierarchies = 0
        self.sampled = False
        self.slid = False
        self.certificate_seconds = 0.0
        self.histories: list[Floats] = []

    @contextmanager
    def budget(self, checks: Iterable[Check]) -> Iterator[None]:
        """Ask each check in turn, after its work, whether to raise `OverBudget`."""
        self._listener.checks = iter(checks)
        self._listener.advance(self.pulse)
        try:
            yield
        finally:
            self._listener.checks, self._listener.due = iter(()), None

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Count the work of a helping solve, but keep the account of the answer itself."""
        kept = self.method, self.certificate, self.attempts, list(self.reasons)
        yield
        self.method, self.certificate, self.attempts, self.reasons = kept

    def add_rounds(self, history: Floats, iterations: int, hierarchies: int) -> None:
        self.histories.append(history)
        self.iterations += iterations
        self.hierarchies += hierarchies

    @property
    def active_total(self) -> int:
        return int(sum(history[:, 0].sum() for history in self.histories))

    @contextmanager
    def certifying(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.certificate_seconds += time.perf_counter() - start


@contextmanager
def holding(lock: threading.RLock, pulse: Pulse) -> Iterator[None]:
    """Hold a lock. A thread that waits for it still notices when its solve is cancelled."""
    while not lock.acquire(timeout=0.05):
        pulse.beat()
    try:
        yield
    finally:
        lock.release()


class Once(Generic[_Value]):
    """A value that is made when it is first asked for, by one thread."""

    def __init__(self, make: Callable[[Pulse], _Value]) -> None:
        self._make = make
        self._lock = threading.RLock()
        self.made: list[_Value] = []

    def __call__(self, pulse: Pulse) -> _Value:
        if not self.made:
            with holding(self._lock, pulse):
                self.made = self.made or [self._make(pulse)]
        return self.made[0]
