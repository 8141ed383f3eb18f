"""Threads within one solve. They inherit its floating-point mode, and change no bit of a result."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Generic, NamedTuple, TypeVar

from entrywise._base import tuning
from entrywise._kernels.meter import WorkMeter

_Result = TypeVar("_Result")


class ThreadPool(NamedTuple):
    """The calling thread and `size - 1` others, which stop together."""

    size: int
    others: ThreadPoolExecutor

    def run(
        self, work: Callable[[int, WorkMeter], _Result], parts: int, meter: WorkMeter
    ) -> list[_Result]:
        """work(part, its meter) for each part. Returns or raises only when none is running."""
        stopped, tasks = threading.Event(), []

        def listen(_: WorkMeter) -> None:
            if stopped.is_set():
                raise CancelledError

        try:
            for part in range(1, parts):
                tasks.append(self.others.submit(work, part, WorkMeter(listen)))
            own = [work(0, meter)] if parts else []
            while wait(tasks, timeout=0.05).not_done:
                meter.beat()
            return own + [task.result() for task in tasks]
        finally:
            stopped.set()
            wait(tasks)

    def over_rows(
        self, work: Callable[[int, int], _Result], rows: int, parts: int, meter: WorkMeter
    ) -> list[_Result]:
        """work(first, end) on so many even ranges that cover the rows."""
        cuts = [rows * part // parts for part in range(parts + 1)]
        return self.run(lambda part, _: work(cuts[part], cuts[part + 1]), parts, meter)


@contextmanager
def thread_pool(size: int) -> Iterator[ThreadPool | None]:
    """None for a single thread."""
    if size <= 1:
        yield None
        return
    with ThreadPoolExecutor(size - 1) as others:
        yield ThreadPool(size, others)


def in_parts(
    work: Callable[[int, int], _Result], rows: int, entries: int, workers: int
) -> list[_Result]:
    """work(first, end) on ranges that cover the rows. The first runs in this thread."""
    count = min(workers, rows, entries // tuning.ENTRIES_PER_THREAD)
    with thread_pool(count) as pool:
        return pool.over_rows(work, rows, count, WorkMeter()) if pool else [work(0, rows)]


@contextmanager
def holding(lock: threading.RLock, meter: WorkMeter) -> Iterator[None]:
    """Hold a lock. A thread that waits for it still notices when its solve is cancelled."""
    while not lock.acquire(timeout=0.05):
        meter.beat()
    try:
        yield
    finally:
        lock.release()


class Lazy(Generic[_Result]):
    """A value that is made when it is first asked for, by one thread."""

    def __init__(self, make: Callable[[WorkMeter], _Result]) -> None:
        self._make = make
        self._lock = threading.RLock()
        self._made: list[_Result] = []

    def __call__(self, meter: WorkMeter) -> _Result:
        if not self._made:
            with holding(self._lock, meter):
                self._made = self._made or [self._make(meter)]
        return self._made[0]
