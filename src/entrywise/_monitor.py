"""What one column's solve did, and how far it has come."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from entrywise._kernels.krylov import Inner
from entrywise._kernels.pulse import Pulse
from entrywise._numbers import Floats


class Monitor:
    def __init__(self, listener: Callable[[Pulse], object] | None = None) -> None:
        self.pulse = Pulse(listener)
        self.method = ""
        self.reasons: list[str] = []
        self.certificate = ""
        self.attempts = 0
        self.iterations = 0
        self.hierarchies = 0
        self.certificate_seconds = 0.0
        self.histories: list[Floats] = []

    def add_rounds(self, history: Floats, inner: Inner) -> None:
        self.histories.append(history)
        self.iterations += inner.iterations
        self.hierarchies += inner.hierarchies

    @property
    def active_total(self) -> int:
        return int(sum(history[:, 0].sum() for history in self.histories))

    @contextmanager
    def certifying(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.certificate_seconds += time.perf_counter() - start
