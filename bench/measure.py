"""Time and memory of one call, taken in a process of its own."""

import multiprocessing
import os
import pickle
import resource
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

PRELOADED = ["entrywise", "pyamg", "flint", "matplotlib.figure", "scipy.spatial", "scipy.special"]


class Job(NamedTuple):
    """`call` is timed on `arguments`, after an untimed call on `warm_up`, if any."""

    call: Callable[..., Any]
    arguments: tuple[Any, ...]
    warm_up: tuple[Any, ...] | None
    repeats: int
    limit: float
    """Seconds for one call."""
    patience: float
    """A first call that takes longer is not repeated."""


class Measurement(NamedTuple):
    answer: Any
    seconds: float
    runs: int
    peak_bytes: int
    """Beyond the interpreter and the input."""
    process_bytes: int


class NoAnswer(Exception):
    """The call failed or ran out of time."""


def measure(job: Job) -> Measurement:
    """The median time of the calls, with the answer and the memory of the first."""
    # Children are forked from a server that has made the slow imports and holds no data.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)
    with tempfile.TemporaryDirectory() as directory:
        source, result = Path(directory, "job"), Path(directory, "result")
        with source.open("wb") as file:
            pickle.dump(job, file, protocol=5)
        child = context.Process(target=_work, args=(source, result), daemon=True)
        child.start()
        child.join()
        if child.exitcode == -signal.SIGALRM:
            raise NoAnswer(f"over {job.limit:g} s")
        if child.exitcode:
            raise NoAnswer(f"exit status {child.exitcode}")
        outcome = pickle.loads(result.read_bytes())
    if isinstance(outcome, NoAnswer):
        raise outcome
    return outcome


def describe(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def seconds(action: Callable[[], object], at_least: float = 0.0) -> float:
    """The time of one call in this process: the mean of as many as fill `at_least` seconds."""
    calls, start = 0, time.perf_counter()
    while True:
        action()
        calls += 1
        if (elapsed := time.perf_counter() - start) >= at_least:
            return elapsed / calls


def medians(*actions: Callable[[], object], repeats: int, at_least: float = 0.0) -> list[float]:
    """The median time of each action. They take turns, so that a drift affects all alike."""
    times = [[seconds(action, at_least) for action in actions] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def resident_bytes(linux_field: str) -> int:
    if sys.platform == "linux":
        # getrusage would start from the peak of the parent process.
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition(f"{linux_field}:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _timed(job: Job) -> tuple[Any, float]:
    # With no handler the alarm ends the process, even inside compiled code.
    signal.setitimer(signal.ITIMER_REAL, job.limit)
    start = time.perf_counter()
    answer = job.call(*job.arguments)
    elapsed = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_REAL, 0)
    return answer, elapsed


def _repeat(job: Job) -> Measurement:
    if job.warm_up is not None:
        job.call(*job.warm_up)
    baseline = resident_bytes("VmRSS")
    answer, first = _timed(job)
    peak = resident_bytes("VmHWM")
    runs = job.repeats if first <= job.patience else 1
    times = [first, *(_timed(job)[1] for _ in range(runs - 1))]
    return Measurement(answer, statistics.median(times), runs, peak - baseline, peak)


def _work(source: Path, result: Path) -> None:
    # Some peers print from compiled code.
    with open(os.devnull, "w") as nowhere:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(nowhere.fileno(), stream.fileno())
    outcome: Measurement | NoAnswer
    try:
        with source.open("rb") as file:
            outcome = _repeat(pickle.load(file))
    except Exception as error:
        outcome = NoAnswer(describe(error))
    result.write_bytes(pickle.dumps(outcome, protocol=5))
