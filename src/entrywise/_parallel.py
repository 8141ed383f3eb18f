"""Spreading the columns of b over threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import TypeAlias

from entrywise._columns import Column
from entrywise._kernels.pulse import Pulse
from entrywise._monitor import Monitor
from entrywise._vectors import Answer
from entrywise.progress import Tracker
from entrywise.stats import Stats

Result: TypeAlias = tuple[Answer, Stats]
SolveColumn: TypeAlias = Callable[[Column, Monitor], Result]


def map_columns(
    solve: SolveColumn, columns: Sequence[Column], tracker: Tracker, threads: int
) -> list[Result]:
    cancelled = threading.Event()

    def work_on(index: int) -> Result:
        def report(pulse: Pulse) -> None:
            if cancelled.is_set():
                raise CancelledError
            tracker.update(index, pulse.solved, pulse.rounds)

        answer, stats = solve(columns[index], Monitor(report))
        tracker.update(index, 0, stats.rounds, finished=True)
        return answer, stats

    if threads == 1 or len(columns) <= 1:
        return [work_on(index) for index in range(len(columns))]
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(work_on, index) for index in range(len(columns))]
        pending = set(futures)
        while pending:
            # Signals reach only this thread, and on some systems only between waits.
            done, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
        return [future.result() for future in futures]
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
