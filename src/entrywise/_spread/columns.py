"""Spreading the columns of b over threads, or over the caller's executor."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import nullcontext
from typing import NamedTuple, TypeAlias
from uuid import uuid4

from entrywise._base import tuning
from entrywise._base.monitor import Monitor
from entrywise._base.vectors import Answer, Column
from entrywise._kernels.meter import WorkMeter
from entrywise._proof.float_mode import in_standard_mode
from entrywise._spread.parcel import Parcel
from entrywise.progress import Tracker
from entrywise.stats import Stats


class Panel:
    """Columns that are solved together. No tuple, which Dask would search for tasks."""

    def __init__(self, first: int, columns: Sequence[Column], floor_bits: float) -> None:
        self.first, self.columns, self.floor_bits = first, columns, floor_bits


class Result(NamedTuple):
    answers: list[Answer]
    stats: Stats
    work: int


SolvePanel: TypeAlias = Callable[[Panel, Monitor], Result]


def in_turn(
    solve: SolvePanel,
    panels: Sequence[Panel],
    tracker: Tracker,
    threads: int = 1,
    cancelled: threading.Event | None = None,
) -> list[Result]:
    """`solve` on one panel after another, each with so many threads."""
    results = []
    for panel in panels:

        def report(meter: WorkMeter, first: int = panel.first) -> None:
            if cancelled and cancelled.is_set():
                raise futures.CancelledError
            tracker.update(first, meter.solved, meter.rounds)

        if cancelled and cancelled.is_set():
            raise futures.CancelledError
        results.append(solve(panel, Monitor(report, threads)))
        _report(panel, results[-1], tracker)
    return results


def spread(
    solve: SolvePanel,
    panels: Sequence[Panel],
    tracker: Tracker,
    workers: int | futures.Executor,
    owner: str,
) -> list[Result]:
    """The first failure is raised at once. Other processes keep `solve` for the same `owner`."""
    given = (
        futures.ThreadPoolExecutor(workers) if isinstance(workers, int) else nullcontext(workers)
    )
    with given as pool:
        parcel = None if isinstance(pool, futures.ThreadPoolExecutor) else Parcel.of(solve, owner)
        most = _size_of(pool) * (tuning.TASKS_PER_PROCESS if parcel else tuning.TASKS_PER_THREAD)
        cancelled, tasks, results = threading.Event(), {}, {}
        try:
            # Interleaved, as neighbouring columns tend to cost the same.
            for share in (panels[first::most] for first in range(min(len(panels), most))):
                if parcel:
                    tasks[pool.submit(_in_process, parcel, share, uuid4().hex)] = share
                else:
                    tasks[
                        pool.submit(in_standard_mode(in_turn), solve, share, tracker, 1, cancelled)
                    ] = share
            while tasks:
                # Signals reach only this thread, and on some systems only between waits.
                futures.wait(tasks, timeout=0.2, return_when=futures.FIRST_COMPLETED)
                # `wait` itself overlooks the tasks that the shutdown of a pool has cancelled.
                for task in [task for task in tasks if task.done()]:
                    for panel, result in zip(tasks.pop(task), task.result(), strict=True):
                        results[panel.first] = result
                        if parcel:
                            _report(panel, result, tracker)
            return [results[panel.first] for panel in panels]
        finally:
            cancelled.set()
            running = [task for task in tasks if not task.cancel()]
            # Threads stop at their next beat, so none calls back after the solve has ended.
            futures.wait([] if parcel else running)


@in_standard_mode
def _in_process(parcel: Parcel, panels: Sequence[Panel], _unique: str) -> list[Result]:
    """`_unique` keeps Dask from merging equal tasks, of which one may get cancelled."""
    solve: SolvePanel = parcel.open()
    return [solve(panel, Monitor()) for panel in panels]


def _size_of(executor: futures.Executor) -> int:
    """A guess at how many tasks run at once, for which executors have no common interface."""
    size = getattr(executor, "_max_workers", None)
    if hasattr(dask_client := getattr(executor, "_client", None), "nthreads"):
        size = sum(dask_client.nthreads().values())  # type: ignore[union-attr]
    return size if isinstance(size, int) and size > 0 else os.cpu_count() or 1


def _report(panel: Panel, result: Result, tracker: Tracker) -> None:
    for offset in range(len(result.answers)):
        tracker.update(panel.first + offset, 0, 0 if offset else result.stats.rounds, finished=True)
