"""How the work of the paper's algorithm grows with the length of a strip, and what it costs."""

import math
import statistics
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from entrywise._kernels.solve.frontier import Rule
from measure import seconds
from plots import new_figure, save
from settings import Record, Settings
from solvers import EPS
from tables import figure, table
from workloads import Problem, heat2d, screened

import entrywise as ew
from entrywise._base.monitor import Monitor, Task
from entrywise._read.columns import read_columns
from entrywise._solve.decay import Effort, ThresholdDecay

LENGTHS = 1000, 2000, 5000, 10_000


class Work(NamedTuple):
    """Sums of |H| over n."""

    construction: float
    cover: float
    frontier: float
    whole: float


LABELS = "building the cover", "cover rule", "frontier rule", "whole unsolved set"


def count_work(problem: Problem, seeds: int) -> Work:
    system = ew.System.from_graph(problem.weights, problem.excess)
    covers = [ew.low_diameter_cover(system, EPS, rng=seed) for seed in range(seeds)]
    solutions = [ew.solve(system, problem.b, EPS, method="cover", cover=c) for c in covers]
    (b,), _ = read_columns(problem.b, system.n)
    whole = Monitor()
    decay = ThresholdDecay(system._matrix.graph, "auto", Rule)
    if decay.run(Task(b, EPS, math.inf, whole), Effort(EPS)) is None:
        raise RuntimeError("Threshold decay on the whole unsolved set stalled.")
    return Work(
        statistics.mean(cover.work for cover in covers) / system.n,
        statistics.mean(solution.stats.active_total for solution in solutions) / system.n,
        ew.solve(system, problem.b, EPS, method="frontier").stats.active_total / system.n,
        whole.active_total / system.n,
    )


def time_rules(side: int, repeats: int, inner: str = "auto") -> Record:
    weights, excess, b = heat2d(side)
    system = ew.System.from_graph(weights, excess)
    solve = partial(ew.solve, system, b, EPS, inner=inner)

    def one_of_each(seed: int) -> tuple[float, float, float]:
        frontier = seconds(lambda: solve(method="frontier"))
        start = time.perf_counter()
        cover = ew.low_diameter_cover(system, EPS, inner=inner, rng=seed)
        build = time.perf_counter() - start
        ready = seconds(lambda: solve(method="cover", cover=cover))
        return frontier, build, ready

    times = [one_of_each(seed) for seed in range(repeats)]
    frontier, build, ready = map(statistics.median, zip(*times, strict=True))
    return {"side": side, "frontier": frontier, "build": build, "ready": ready}


def run(settings: Settings) -> Record:
    width, seeds, side = (2, 1, 60) if settings.quick else (30, 3, 500)
    counts = [count_work(screened((length, width), 1.0), seeds) for length in LENGTHS]
    return {
        "width": width,
        "seeds": seeds,
        "lengths": LENGTHS,
        "work": {field: [getattr(work, field) for work in counts] for field in Work._fields},
        "seconds": time_rules(side, settings.repeats),
        # One run, as every trial of the construction sets up its own hierarchies.
        "pyamg": time_rules(side, 1, "pyamg"),
    }


def render(data: Record, out: Path) -> list[str]:
    columns, times = data["work"].values(), data["seconds"]
    rows = zip(data["lengths"], *([f"{v:.1f}" for v in column] for column in columns), strict=True)
    growth = ["growth", *(f"{column[-1] / column[0]:.2f} x" for column in columns)]
    return [
        f"Sum of |H| / n on strips of width {data['width']}; "
        f"covers are the mean of {data['seeds']} seeds.",
        table(["Length", *LABELS], [*rows, growth]),
        plot(data, out / "cover.png"),
        f"On heat2d({times['side']}) a frontier solve takes {figure(times['frontier'])} s, "
        f"building the cover {figure(times['build'])} s, "
        f"and a solve with a ready cover {figure(times['ready'])} s.",
        *([_as_specified(data["pyamg"])] if "pyamg" in data else []),
    ]


def _as_specified(times: Record) -> str:
    return (
        f'The algorithm as the paper specifies it, `method="cover", inner="pyamg"`, takes '
        f"{figure(times['build'] + times['ready'])} s on heat2d({times['side']}) with the cover's "
        f"construction, and {figure(times['ready'])} s with a ready cover. A frontier solve with "
        f"that inner solver takes {figure(times['frontier'])} s. These are single runs."
    )


def plot(data: Record, path: Path) -> str:
    picture = new_figure()
    axes = picture.subplots()
    for label, values, marker in zip(LABELS, data["work"].values(), "so^D", strict=True):
        axes.loglog(data["lengths"], values, marker=marker, label=label)
    axes.set(xlabel=f"length of a strip of width {data['width']}", ylabel="sum of |H| / n")
    axes.set_xticks(data["lengths"], map(str, data["lengths"]))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(bottom=1)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", fontsize="small")
    return save(picture, path)
