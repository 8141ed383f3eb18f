"""Threads that share long kernels, and stop together."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager

from entrywise._kernels.pulse import Pulse


class Team:
    """The calling thread and `size - 1` others, which inherit its floating-point mode."""

    def __init__(self, size: int, pool: ThreadPoolExecutor) -> None:
        self.size = size
        self._pool = pool

    def run(self, work: Callable[[int, Pulse], object], parts: int, pulse: Pulse) -> None:
        """work(part, its pulse) for each part. Returns or raises only when none is running."""
        stopped = threading.Event()

        def listen(_: Pulse) -> None:
            if stopped.is_set():
                raise CancelledError

        others = [Pulse(listen) for _ in range(1, parts)]
        tasks = []
        try:
            for part, other in enumerate(others, 1):
                tasks.append(self._pool.submit(work, part, other))
            if parts:
                work(0, pulse)
            while wait(tasks, timeout=0.05).not_done:
                pulse.beat()
            for task in tasks:
                task.result()
        finally:
            stopped.set()
            wait(tasks)


@contextmanager
def team_of(size: int) -> Iterator[Team | None]:
    """None for a single thread."""
    if size <= 1:
        yield None
        return
    with ThreadPoolExecutor(size - 1) as pool:
        yield Team(size, pool)
