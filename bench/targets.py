"""The project's goals for speed and memory, held against the saved results."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from sections.dense import LAPACK
from settings import Record
from solvers import OURS
from tables import figure, table

SHARES_OF_N = {"chain": 0.7, "poisson3d": 1.2}


class Target(NamedTuple):
    label: str
    goal: float
    value: Callable[[], float]
    """Raises LookupError if something that it needs was not measured."""
    is_minimum: bool = False


def render(results: Record) -> list[str]:
    return [
        "N is the time of the faster of PyAMG and apxchol.",
        table(["Figure", "Target", "Measured", "Verdict"], map(_row, _targets(results))),
    ]


def _row(target: Target) -> list[str]:
    goal = f"{'≥' if target.is_minimum else '≤'} {target.goal:g}"
    try:
        value = target.value()
    except LookupError:
        return [target.label, goal, "-", "not measured"]
    met = value >= target.goal if target.is_minimum else value <= target.goal
    return [target.label, goal, figure(value), "met" if met else "**missed**"]


def _targets(results: Record) -> Iterator[Target]:
    def ours(name: str, key: str = "seconds") -> float:
        return results[name]["solvers"][OURS][key]

    def against(name: str, *peers: str) -> float:
        records = [results[name]["solvers"][peer] for peer in peers]
        times = [r["seconds"] for r in records if "seconds" in r and r.get("converged", True)]
        if not times or any(r.get("failure") == "not installed" for r in records):
            raise LookupError(peers)
        return ours(name) / min(times)

    def bytes_a_nonzero(name: str) -> float:
        return ours(name, "peak_bytes") / results[name]["nonzeros"]

    def dense(n: int) -> Record:
        return {row["n"]: row for row in results["dense"]["fully dense"]}[n]

    def ratio(section: str, top: int | str, bottom: int | str) -> float:
        return results[section]["seconds"][top] / results[section]["seconds"][bottom]

    def gigabytes(name: str) -> float:
        return results["cubes"][name]["solvers"][OURS]["process_bytes"] / 1e9

    def cover_growth(kind: str) -> float:
        work = results["cover"]["work"][kind]
        return max(work) / min(work)

    for name, share in SHARES_OF_N.items():
        yield Target(f"{name}: time / N", share, partial(against, name, "PyAMG", "apxchol"))
    yield Target("heat2d: speed-up on CHOLMOD", 3, lambda: 1 / against("heat2d", "CHOLMOD"), True)
    for name in ("contrast2d", "wells"):
        yield Target(f"{name}: time / SuperLU", 1, partial(against, name, "SuperLU"))
    yield Target("contrast2d: time / CHOLMOD", 2, partial(against, "contrast2d", "CHOLMOD"))
    yield Target(
        "dense, n = 2000: time / LAPACK", 3, lambda: dense(2000)[OURS] / dense(2000)[LAPACK]
    )
    yield Target("heat2d: sum of \\|H\\| / n", 5, partial(ours, "heat2d", "active_share"))
    for name in ("heat2d", "heat3d", "tube"):
        yield Target(f"{name}: peak bytes a nonzero", 100, partial(bytes_a_nonzero, name))
    yield Target("heat2d: GB of the process", 1.5, lambda: ours("heat2d", "process_bytes") / 1e9)
    for name in ("contrast3d", "drift3d"):
        yield Target(f"{name}: GB of the process", 2, partial(gigabytes, name))
    yield Target("two workers: speed-up", 1.6, partial(ratio, "workers", 0, 1), True)
    for kind, label in (("cover", "cover rule"), ("construction", "building a cover")):
        yield Target(
            f"{label}, tenfold strip: spread of work / n", 1.3, partial(cover_growth, kind)
        )
    for kind, label, goal in (("build", "building a cover", 30), ("ready", "a ready cover", 2)):
        yield Target(f"{label}: time / frontier", goal, partial(ratio, "cover", kind, "frontier"))
