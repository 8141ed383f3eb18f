"""What one column's solve did, and how far it has come."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from entrywise._base.types import Floats
from entrywise._kernels.pulse import Pulse


class OverBudget(Exception):
    """Stops a method that has used up its budget."""


class _Listener:
    """What a pulse calls. It is apart from the monitor so that the two form no cycle."""

    def __init__(self, report: Callable[[Pulse], object] | None) -> None:
        self.report = report
        self.work_limit = math.inf
        self.should_stop: Callable[[], bool] | None = None

    def __call__(self, pulse: Pulse) -> None:
        if self.report is not None:
            self.report(pulse)
        if pulse.work > self.work_limit and self.should_stop is not None:
            should_stop, self.should_stop = self.should_stop, None
            if should_stop():
                raise OverBudget


class Monitor:
    def __init__(self, report: Callable[[Pulse], object] | None = None) -> None:
        self._listener = _Listener(report)
        self.pulse = Pulse(self._listener)
        self.method = ""
        self.reasons: list[str] = []
        self.certificate = ""
        self.attempts = 0
        self.iterations = 0
        self.hierarchies = 0
        self.sampled = False
        self.certificate_seconds = 0.0
        self.histories: list[Floats] = []

    @contextmanager
    def budget(self, work: float, should_stop: Callable[[], bool]) -> Iterator[None]:
        """After this much more work, ask once whether to raise `OverBudget`."""
        self._listener.work_limit = self.pulse.work + work
        self._listener.should_stop = should_stop
        try:
            yield
        finally:
            self._listener.should_stop = None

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
