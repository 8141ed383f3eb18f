"""`entrywise solve`: a system from files, and its solution with a proven bound."""

import argparse
import contextlib
import re
import sys
from typing import Any

import numpy as np

import entrywise as ew
from entrywise._base.memory import NoRoom
from entrywise.cli.check import describe
from entrywise.cli.memory_cap import affordable_workers, claim_blas_buffers, is_capped
from entrywise.cli.output import (
    add_report_option,
    covering_text,
    format_bound,
    open_output,
    reporting,
)
from entrywise.cli.plot import check_plot, write_plot
from entrywise.cli.problem import Problem, add_right_hand_side, add_system_options
from entrywise.cli.writers import write_solution
from entrywise.storage import scalar_stats

SUMMARY = "solve A x = b, with A and b read from files"


def configure(parser: argparse.ArgumentParser) -> None:
    add_system_options(parser)
    add_right_hand_side(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        default="-",
        help="write x here, not to standard output: as .npz, .csv or .tsv, or else as text",
    )
    parser.add_argument(
        "--fix",
        action="append",
        metavar="VERTEX=VALUE",
        help="hold x at this value, and take the file for edge weights; may be repeated",
    )
    add_report_option(parser)
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the entries and the rounds: .png, .svg or .pdf"
    )
    add = parser.add_argument_group("the solver").add_argument
    add(
        "--eps",
        type=float,
        default=1e-6,
        help="the relative error to prove in every entry (default: %(default)g)",
    )
    add(
        "--method",
        default="auto",
        help="auto (the default), frontier, cover, elimination or aggregation",
    )
    add("--inner", default="auto", help="auto (the default), amg, pyamg or sampled")
    add("--floor", type=_floor, help="entries below FLOOR * max(x) may stay unresolved")
    add("--seed", type=int, help="for the random choices of --method cover")
    add("--workers", type=int, help="threads that share the columns of b; -1 for one a core")
    add("--memory-limit", type=_size, metavar="SIZE", help="for the solve, such as 500M or 4G")
    parser.set_defaults(run=run)


def _floor(text: str) -> float | ew.WideArray:
    try:
        floor = ew.WideArray.from_text(text)
    except ew.InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    # float() would turn 1e-500 into no floor at all.
    return float(floor) if sys.float_info.min <= abs(floor) <= sys.float_info.max else floor


def _size(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?) ?(?:([kmgt])i?)?b?", text.lower())
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size; write it like 500M or 4G")
    return float(match[1]) * (1 << 10 * " kmgt".index(match[2] or " "))


def run(arguments: argparse.Namespace) -> None:
    # Every output is opened first, so that a bad path does not cost a whole solve.
    with reporting(arguments) as report, contextlib.ExitStack() as later:
        if arguments.output.lower().endswith((".npy", ".gz", ".mtx", ".xlsx")):
            raise ew.InputError(f"cannot write {arguments.output}; use .npz, .csv, .tsv or .txt")
        if arguments.plot is not None:
            check_plot(arguments.plot)
            picture = later.enter_context(open_output(arguments.plot))
        with open_output(arguments.output) as stream:
            problem = Problem(arguments)
            solution = _solve(problem, arguments, report)
            write_solution(stream, arguments.output, solution, problem.vertices)
        if arguments.plot is not None:
            write_plot(picture, arguments.plot, solution)
    stats = solution.stats
    print(
        f"{report['resolved']} of {solution.x.size} entries with a proven relative error of at "
        f"most {format_bound(report['error_bound'])} (method {stats.method}, "
        f"rounds {stats.rounds}, {stats.seconds:.2f} s)",
        file=sys.stderr,
    )


def _solve(problem: Problem, arguments: argparse.Namespace, report: dict[str, Any]) -> ew.Solution:
    report.update(notes=problem.notes, warnings=problem.warnings)
    names = "eps", "method", "inner", "floor", "memory_limit"
    options = {name: getattr(arguments, name) for name in names}
    options.update(rng=arguments.seed, progress=sys.stderr.isatty())
    options["workers"] = affordable_workers(arguments.workers)
    claim_blas_buffers()
    try:
        if arguments.fix:
            solution = problem.potentials(arguments.fix, **options)
        else:
            system = problem.system()
            report["system"] = describe(system)
            b = problem.right_hand_side()
            with problem.in_users_terms():
                solution = ew.solve(system, b, **options)
    except (ew.AccuracyError, ew.InputError) as error:
        # The default limit is half of what the cap leaves.
        if arguments.memory_limit is None and is_capped() and "memory_limit" in str(error):
            raise NoRoom(f"out of memory: {error}") from None
        if isinstance(error, ew.AccuracyError) and error.solution is not None:
            report.update(_account(error.solution, arguments.eps))
        raise
    report.update(_account(solution, arguments.eps))
    return solution


def _account(solution: ew.Solution, eps: float) -> dict[str, Any]:
    adjustments = solution.adjustments
    logs = solution.x.log10()
    logs = logs[np.isfinite(logs)]
    return {
        "eps": eps,
        "error_bound": covering_text(solution.error_bound),
        "shape": list(solution.shape),
        "resolved": int(np.count_nonzero(solution.resolved)),
        "log10_range": [float(logs.min()), float(logs.max())] if logs.size else None,
        "adjustments": {
            "zeroed_row_sums": adjustments.zeroed_rows.size,
            "symmetrized_pairs": adjustments.symmetrized_pairs,
            "dropped_entries": adjustments.dropped_entries,
            "effect": adjustments.effect,
            "counted": adjustments.counted,
        },
        "stats": scalar_stats(solution.stats),
    }
