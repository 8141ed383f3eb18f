"""Sharing the passes of a single solve among threads. The results never depend on how many."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

_Result = TypeVar("_Result")
_Other = TypeVar("_Other")

# Under this many matrix entries for each, a thread takes longer to start than it saves.
_LEAST_SHARE = 100_000


def in_parts(
    work: Callable[[int, int], _Result], rows: int, entries: int, workers: int
) -> list[_Result]:
    """work(first, end) on ranges that cover the rows. The first runs in this thread.

    New threads inherit this one's floating-point mode.
    """
    count = min(workers, entries // _LEAST_SHARE)
    if count <= 1:
        return [work(0, rows)]
    own, *others = pairwise(rows * part // count for part in range(count + 1))
    with ThreadPoolExecutor(count - 1) as pool:
        tasks = [pool.submit(work, *part) for part in others]
        return [work(*own), *(task.result() for task in tasks)]


def side_by_side(
    first: Callable[[], _Result], second: Callable[[], _Other], entries: int, workers: int
) -> tuple[_Result, _Other]:
    """Two passes over a matrix that do not disturb each other."""
    if workers <= 1 or entries < _LEAST_SHARE:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        task = pool.submit(second)
        return first(), task.result()
