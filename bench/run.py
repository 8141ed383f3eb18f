"""Compare time, peak memory and the share of right entries with other solvers."""

import argparse
import os
import platform
from importlib.metadata import version

import numpy as np
from balls import Truth, log_errors, wide_ball
from closed_forms import CLOSED_FORMS
from measure import Measurement, NoAnswer, measure
from solvers import EPS, OURS, SOLVERS, Answer
from workloads import WORKLOADS, Problem, screened

import entrywise as ew

QUICK_SIZES = {
    "chain": (20_000,),
    "heat2d": (150,),
    "slow2d": (150,),
    "heat3d": (20,),
    "poisson3d": (20,),
    "tube": (50, 100),
    "pagerank": (3000,),
    "contrast2d": (50,),
    "wells": (60,),
}
STRIP_WIDTH = 30
SAMPLES = 10_000
ROW = "  {:<10} {:>9} {:>12} {:>9} {:>8} {:>8} {:>10}"
LEGEND = f"""\
seconds: the median, set-up included. ours / this: the time of {OURS} over that of the row.
peak MB: memory beyond the input. right: sampled entries within {EPS:g} of the truth."""


def parse_arguments() -> argparse.Namespace:
    names = [*WORKLOADS, "strip"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--quick", action="store_true", help="small sizes")
    parser.add_argument("--repeats", type=int, default=3, help="solves a solver (default 3)")
    parser.add_argument(
        "--limit", type=float, default=60, help="seconds for a solver on a workload (default 60)"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.workloads if name not in names]:
        parser.error(f"unknown workload {unknown[0]}; choose from {', '.join(names)}")
    if options.repeats < 1 or not options.limit > 0:
        parser.error("--repeats and --limit must be positive")
    return options


def attempt(solver: str, problem: Problem, options: argparse.Namespace) -> Measurement | str:
    """A measurement, or the reason why there is none."""
    try:
        return measure(solver, problem, options.repeats, options.limit)
    except NoAnswer as failure:
        return str(failure)


def frexp(answer: Answer) -> tuple[np.ndarray, np.ndarray]:
    return answer.x.frexp() if isinstance(answer.x, ew.WideArray) else np.frexp(answer.x)


def reference(name: str, sizes: tuple[int, ...], ours: Measurement | str) -> tuple[Truth, str]:
    """What the answers are judged against, and its description."""
    if name in CLOSED_FORMS:
        return CLOSED_FORMS[name](*sizes), "a closed form"
    if isinstance(ours, str):
        return {}, "unknown"
    mantissa, exponent = frexp(ours.answer)
    sample = np.random.default_rng(0).permutation(mantissa.size)[:SAMPLES]
    truth = {int(i): wide_ball(mantissa[i], exponent[i]) for i in sample}
    return truth, f"the certified answer of {OURS} itself"


def row(solver: str, result: Measurement | str, ours: Measurement | str, truth: Truth) -> str:
    if isinstance(result, str):
        return f"  {solver:<10} {result:.88}"
    answer = result.answer
    return ROW.format(
        solver,
        f"{result.seconds:.3f}",
        "-" if isinstance(ours, str) else f"{ours.seconds / result.seconds:.2f}",
        f"{result.peak_bytes / 1e6:.0f}",
        f"{np.mean(log_errors(*frexp(answer), truth) <= EPS):.1%}" if truth else "-",
        "-" if answer.error_bound is None else f"{answer.error_bound:.1e}",
        "-" if answer.active_total is None else f"{answer.active_total / answer.x.size:.2f}",
    )


def compare(name: str, options: argparse.Namespace) -> None:
    sizes = QUICK_SIZES[name] if options.quick else ()
    problem = WORKLOADS[name](*sizes)
    ours = attempt(OURS, problem, options)
    truth, description = reference(name, sizes, ours)
    print(f"\n{name}: n = {problem.b.size:,}; the truth is {description}")
    print(ROW.format("solver", "seconds", "ours / this", "peak MB", "right", "bound", "sum|H| / n"))
    for solver in SOLVERS:
        result = ours if solver == OURS else attempt(solver, problem, options)
        print(row(solver, result, ours, truth), flush=True)


def strip_scaling(options: argparse.Namespace) -> None:
    length = 300 if options.quick else 3000
    print(f"\nstrip: {OURS} on {length} and {10 * length} rows of {STRIP_WIDTH} vertices")
    short, long = (
        attempt(OURS, screened((rows, STRIP_WIDTH), 1.0), options) for rows in (length, 10 * length)
    )
    if isinstance(short, str) or isinstance(long, str):
        print(f"  {short if isinstance(short, str) else long}")
    else:
        ratio = long.seconds / short.seconds
        print(f"  {short.seconds:.3f} s and {long.seconds:.3f} s: {ratio:.1f} times as long")


def main() -> None:
    options = parse_arguments()
    packages = ", ".join(f"{name} {version(name)}" for name in (OURS, "scipy", "pyamg"))
    print(f"{packages}; {platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    print(LEGEND)
    for name in options.workloads:
        if name == "strip":
            strip_scaling(options)
        else:
            compare(name, options)


if __name__ == "__main__":
    main()
