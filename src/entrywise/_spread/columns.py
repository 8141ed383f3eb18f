"""Spreading the columns of b over threads, or over the caller's executor."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from itertools import accumulate
from typing import NamedTuple, TypeAlias
from uuid import uuid4

from entrywise._base.monitor import Monitor
from entrywise._base.vectors import Answer, Column
from entrywise._kernels.pulse import Pulse
from entrywise._proof.float_mode import in_standard_mode
from entrywise._spread.parcel import Parcel
from entrywise.progress import Tracker
from entrywise.stats import Stats


class Result(NamedTuple):
    """For a block: neighbouring columns that are solved together, or else a single one."""

    answers: list[Answer]
    stats: Stats
    # In the units of a pulse.
    work: int


Block: TypeAlias = Sequence[Column]
SolveBlock: TypeAlias = Callable[[Block, float, Monitor], Result]

# More tasks balance the load and leave more to cancel, but each remote one carries the system.
_TASKS_PER_THREAD = 32
_TASKS_PER_PROCESS = 4


def map_blocks(
    solve: SolveBlock,
    blocks: Sequence[Block],
    span: float,
    tracker: Tracker,
    workers: int | Executor,
    owner: str,
) -> list[Result]:
    """`solve` on every block. Other processes keep it between calls with the same `owner`."""
    if isinstance(workers, ThreadPoolExecutor):
        return _map_here(solve, blocks, span, tracker, workers)
    if not isinstance(workers, int):
        return _map_elsewhere(Parcel.of(solve, owner), blocks, span, tracker, workers)
    if workers == 1 or len(blocks) <= 1:
        return _map_here(solve, blocks, span, tracker, None, workers)
    with ThreadPoolExecutor(workers) as pool:
        return _map_here(solve, blocks, span, tracker, pool)


def _map_here(
    solve: SolveBlock,
    blocks: Sequence[Block],
    span: float,
    tracker: Tracker,
    pool: ThreadPoolExecutor | None,
    threads_each: int = 1,
) -> list[Result]:
    cancelled, starts = threading.Event(), _starts(blocks)

    def work_on(index: int) -> Result:
        def report(pulse: Pulse) -> None:
            if cancelled.is_set():
                raise CancelledError
            tracker.update(starts[index], pulse.solved, pulse.rounds)

        if cancelled.is_set():
            raise CancelledError
        result = solve(blocks[index], span, Monitor(report, threads_each))
        _report(result, starts[index], tracker)
        return result

    @in_standard_mode
    def work_through(batch: range) -> list[Result]:
        return [work_on(index) for index in batch]

    if pool is None:
        return work_through(range(len(blocks)))
    tasks: dict[Future[list[Result]], range] = {}
    try:
        for batch in _batches(len(blocks), _TASKS_PER_THREAD * _size_of(pool)):
            tasks[pool.submit(work_through, batch)] = batch
        return _gather(tasks, starts, None)
    finally:
        cancelled.set()
        # Those that run stop at their next pulse, so none calls back after the solve has ended.
        wait([task for task in tasks if not task.cancel()])


def _map_elsewhere(
    parcel: Parcel, blocks: Sequence[Block], span: float, tracker: Tracker, executor: Executor
) -> list[Result]:
    tasks: dict[Future[list[Result]], range] = {}
    try:
        for batch in _batches(len(blocks), _TASKS_PER_PROCESS * _size_of(executor)):
            share = [blocks[index] for index in batch]
            tasks[executor.submit(_solve_batch, parcel, _Batch(share), span, uuid4().hex)] = batch
        return _gather(tasks, _starts(blocks), tracker)
    finally:
        for task in tasks:
            task.cancel()


class _Batch:
    """Columns in one piece, since Dask would take a list of tuples apart in search of tasks."""

    def __init__(self, blocks: list[Block]) -> None:
        self.blocks = blocks


def _solve_batch(parcel: Parcel, batch: _Batch, span: float, _unique: str) -> list[Result]:
    """`_unique` keeps Dask from merging equal tasks, of which one may get cancelled."""
    solve: SolveBlock = parcel.open()
    return [solve(block, span, Monitor()) for block in batch.blocks]


def _batches(blocks: int, most: int) -> list[range]:
    # Interleaved, as neighbouring columns tend to cost the same.
    return [range(first, blocks, most) for first in range(min(blocks, most))]


def _size_of(executor: Executor) -> int:
    """A guess at how many tasks run at once, for which executors have no common interface."""
    size = getattr(executor, "_max_workers", None)
    if hasattr(dask_client := getattr(executor, "_client", None), "nthreads"):
        size = sum(dask_client.nthreads().values())  # type: ignore[union-attr]
    return size if isinstance(size, int) and size > 0 else os.cpu_count() or 1


def _starts(blocks: Sequence[Block]) -> list[int]:
    """The first column of each block."""
    return list(accumulate(map(len, blocks), initial=0))


def _report(result: Result, start: int, tracker: Tracker) -> None:
    for column in range(start, start + len(result.answers)):
        tracker.update(column, 0, result.stats.rounds if column == start else 0, finished=True)


def _gather(
    tasks: dict[Future[list[Result]], range], starts: list[int], tracker: Tracker | None
) -> list[Result]:
    """The results in the order of the columns. The first failure is raised at once."""
    results: dict[int, Result] = {}
    pending = set(tasks)
    while pending:
        # Signals reach only this thread, and on some systems only between waits.
        wait(pending, timeout=0.2, return_when=FIRST_COMPLETED)
        # `wait` itself overlooks the tasks that the shutdown of a pool has cancelled.
        for task in [task for task in pending if task.done()]:
            pending.remove(task)
            for index, result in zip(tasks[task], task.result(), strict=True):
                results[index] = result
                if tracker is not None:
                    _report(result, starts[index], tracker)
    return [results[index] for index in range(len(results))]
