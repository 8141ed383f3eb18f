"""`entrywise certify`: a proven bound for anybody's answer."""

import argparse
import math
from typing import Any

import numpy as np
import scipy.sparse as sp

import entrywise as ew
from entrywise.cli.check import describe
from entrywise.cli.memory_cap import claim_blas_buffers
from entrywise.cli.output import add_report_option, covering_text, format_bound, reporting, say
from entrywise.cli.problem import Problem, add_right_hand_side, add_system_options

SUMMARY = "prove a bound on the relative error in every entry of a given x"


def configure(parser: argparse.ArgumentParser) -> None:
    add_system_options(parser)
    add_right_hand_side(parser)
    parser.add_argument("x", help="the answer to check, in any format of b")
    parser.add_argument(
        "--eps",
        type=_limit,
        default=math.inf,
        help="fail unless the bound is at most this (default: any finite bound passes)",
    )
    add_report_option(parser)
    parser.set_defaults(run=run)


def _limit(text: str) -> float:
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def run(arguments: argparse.Namespace) -> None:
    with reporting(arguments) as report:
        problem = Problem(arguments)
        report.update(notes=problem.notes, warnings=problem.warnings)
        b, x = _as_columns(problem.right_hand_side()), _as_columns(problem.vectors(arguments.x))
        system = problem.system()
        claim_blas_buffers()
        with problem.in_users_terms():
            bound = covering_text(ew.certify(system, b, x))
        report.update(system=describe(system), error_bound=bound)
        if bound == math.inf:
            raise ew.AccuracyError(f"no bound holds for {arguments.x}: {_cause(x, problem)}")
        say(arguments, f"proven relative error in every entry: at most {format_bound(bound)}")
        if bound > arguments.eps:
            raise ew.AccuracyError(f"the bound is above --eps {arguments.eps:g}")


def _as_columns(values: Any) -> Any:
    return values[:, None] if values.ndim == 1 else values


def _cause(x: Any, problem: Problem) -> str:
    if not sp.issparse(x):
        values = x.frexp()[0] if isinstance(x, ew.WideArray) else x
        for wrong, cause in (
            (~np.isfinite(values), "is not finite"),
            (values < 0, "is negative"),
            (values == 0, "is 0, as after an underflow or a floor; the exact one may not be"),
        ):
            if wrong.any():
                vertex = problem.vertices.name(int(np.argmax(wrong.any(axis=1))))
                return f"the entry of vertex {vertex} {cause} ({np.count_nonzero(wrong)} in all)"
    return "its zeros differ from those of the exact solution, or no proof was found"
