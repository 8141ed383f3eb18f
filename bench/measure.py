"""Time and memory of one solver on one problem, taken in a process of its own."""

import pickle
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from solvers import SOLVERS, Answer
from workloads import Problem


class Measurement(NamedTuple):
    answer: Answer
    seconds: float
    peak_bytes: int


class NoAnswer(Exception):
    """The solver failed or ran out of time."""


def measure(solver: str, problem: Problem, repeats: int, limit: float) -> Measurement:
    """The median of up to `repeats` solves, as many as finish within `limit` seconds."""
    with tempfile.TemporaryDirectory() as directory:
        source, result = Path(directory, "input"), Path(directory, "result")
        source.write_bytes(pickle.dumps(SOLVERS[solver].arguments(problem), protocol=5))
        command = [sys.executable, __file__, solver, str(source), str(result), str(repeats)]
        try:
            child = subprocess.run(command, capture_output=True, text=True, timeout=limit)
        except subprocess.TimeoutExpired:
            if not result.exists():
                raise NoAnswer(f"no answer in {limit:g} s") from None
        else:
            if child.returncode:
                last_words = child.stderr.strip().rpartition("\n")[2]
                raise NoAnswer(last_words or f"exit status {child.returncode}")
        return Measurement(*pickle.loads(result.read_bytes()))


def _peak_bytes() -> int:
    if sys.platform == "linux":
        # getrusage would start from the peak of the parent process.
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _work(solver: str, source: Path, result: Path, repeats: int) -> None:
    with source.open("rb") as file:
        arguments = pickle.load(file)
    baseline = _peak_bytes()
    times, peaks = [], []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = SOLVERS[solver].solve(*arguments)
        times.append(time.perf_counter() - start)
        peaks.append(_peak_bytes() - baseline)
        # The time limit may strike at any moment, so the result is replaced in one step.
        draft = result.with_suffix(".draft")
        draft.write_bytes(pickle.dumps((answer, statistics.median(times), peaks[0])))
        draft.replace(result)


if __name__ == "__main__":
    _work(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4]))
