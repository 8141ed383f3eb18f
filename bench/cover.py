"""How the work of the paper's algorithm grows with the length of a strip, and what it costs.

python bench/cover.py [--quick] [--plot FILE]
"""

import argparse
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

from entrywise._kernels.frontier import Rule
from workloads import Problem, heat2d, screened

import entrywise as ew
from entrywise._columns import read_columns
from entrywise._decay import Effort, ThresholdDecay
from entrywise._graph import graph_of
from entrywise._monitor import Monitor

EPS = 1e-6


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
    with ThresholdDecay(graph_of(system._parts), "auto", Rule).run(b, Effort(EPS), whole) as ledger:
        if ledger is None:
            raise RuntimeError("Threshold decay on the whole unsolved set stalled.")
    return Work(
        statistics.mean(cover.work for cover in covers) / system.n,
        statistics.mean(solution.stats.active_total for solution in solutions) / system.n,
        ew.solve(system, problem.b, EPS, method="frontier").stats.active_total / system.n,
        whole.active_total / system.n,
    )


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def report_times(side: int, repeats: int) -> None:
    weights, excess, b = heat2d(side)
    system = ew.System.from_graph(weights, excess)

    def one_of_each(seed: int) -> tuple[float, float, float]:
        frontier = seconds(lambda: ew.solve(system, b, EPS, method="frontier"))
        start = time.perf_counter()
        cover = ew.low_diameter_cover(system, EPS, rng=seed)
        build = time.perf_counter() - start
        ready = seconds(lambda: ew.solve(system, b, EPS, method="cover", cover=cover))
        return frontier, build, ready

    times = [one_of_each(seed) for seed in range(repeats)]
    frontier, build, ready = map(statistics.median, zip(*times, strict=True))
    print(f"\nheat2d({side}), median of {repeats}: a frontier solve takes {frontier:.3f} s")
    print(f"building the cover: {build / frontier:.1f} x")
    print(f"a solve with a ready cover: {ready / frontier:.2f} x")


def plot(table: dict[int, Work], width: int, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.6, 3.6), layout="constrained")
    axes = figure.subplots()
    columns = zip(*table.values(), strict=True)
    for label, values, marker in zip(LABELS, columns, "so^D", strict=True):
        axes.loglog(list(table), values, marker=marker, label=label)
    axes.set(xlabel=f"length of a strip of width {width}", ylabel="sum of |H| / n")
    axes.set_xticks(list(table), map(str, table))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(bottom=1)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", fontsize="small")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="small sizes, in a few seconds")
    parser.add_argument("--plot", metavar="FILE", help="draw the counts (needs matplotlib)")
    options = parser.parse_args()
    width, seeds = (4, 2) if options.quick else (30, 3)

    print(f"Sum of |H| / n on strips of width {width}; covers are the mean of {seeds} seeds\n")
    print("| length | " + " | ".join(LABELS) + " |\n" + "|---" * 5 + "|")
    table = {}
    for length in (1000, 2000, 5000, 10_000):
        table[length] = work = count_work(screened((length, width), 1.0), seeds)
        print(f"| {length} | " + " | ".join(f"{value:.1f}" for value in work) + " |", flush=True)
    growth = (long / short for long, short in zip(table[10_000], table[1000], strict=True))
    print("| growth | " + " | ".join(f"{ratio:.2f} x" for ratio in growth) + " |")
    if options.plot:
        plot(table, width, options.plot)
    report_times(*((100, 1) if options.quick else (500, 3)))


if __name__ == "__main__":
    main()
