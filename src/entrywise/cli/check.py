"""`entrywise check`: is this matrix supported, and if not, where and why."""

import argparse
from typing import Any

import numpy as np

import entrywise as ew
from entrywise.cli.output import add_report_option, reporting, say
from entrywise.cli.problem import Problem, add_system_options

SUMMARY = "say whether a matrix or a graph is supported, and if not, where and why"


def configure(parser: argparse.ArgumentParser) -> None:
    add_system_options(parser)
    add_report_option(parser)
    parser.set_defaults(run=run)


def describe(system: ew.System) -> dict[str, Any]:
    """The facts that every report gives about its system."""
    if system.excess.min(initial=0) >= 0:
        dominance = "rows"
    else:
        dominance = "columns" if system._matrix.is_dominant else "none"
    return {
        "vertices": system.n,
        "edges": system.weights.nnz // (2 if system.symmetric else 1),
        "symmetric": system.symmetric,
        "dominance": dominance,
        "vertices_with_excess": int(np.count_nonzero(system.excess > 0)),
        "zeroed_row_sums": system.adjustments.zeroed_rows.size,
        "symmetrized_pairs": system.adjustments.symmetrized_pairs,
        "dropped_entries": system.adjustments.dropped_entries,
    }


def run(arguments: argparse.Namespace) -> None:
    with reporting(arguments) as report:
        problem = Problem(arguments)
        report["notes"] = problem.notes
        facts = report["system"] = describe(problem.system())
        if facts["dominance"] == "none":
            kind = "a nonsingular M-matrix, though not diagonally dominant"
        elif facts["symmetric"]:
            kind = "an SDDM matrix"
        else:
            kind = f"a nonsymmetric M-matrix, dominant by {facts['dominance']}"
        say(
            arguments,
            f"supported: {kind}, with {facts['vertices']} vertices, {facts['edges']} edges "
            f"and excess on {facts['vertices_with_excess']} vertices",
        )
