"""`entrywise solve`: a system from files, and its solution as text."""

from __future__ import annotations

import argparse
import os
import sys
from typing import TextIO

import numpy as np

import entrywise as ew
from entrywise.cli.output import format_bound, open_output
from entrywise.cli.readers import read_matrix, read_right_hand_side

SUMMARY = "solve A x = b, with A and b read from files"

_ROWS_PER_WRITE = 1 << 15


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("matrix", metavar="A.mtx", help="the matrix, in Matrix Market format")
    parser.add_argument(
        "b",
        metavar="b.txt",
        help="a line for each row and a column for each right-hand side; "
        "numbers may be as small as 1e-400000, and # starts a comment",
    )
    parser.add_argument(
        "--eps",
        type=float,
        default=1e-6,
        help="the relative error to prove in every entry (default: %(default)g)",
    )
    parser.add_argument(
        "--method", default="auto", help="a method of entrywise.solve (default: %(default)s)"
    )
    parser.add_argument(
        "--floor",
        help="entries below FLOOR * max(x) may stay unresolved; their lines get a comment",
        type=_floor,
    )
    parser.add_argument(
        "-o", "--output", metavar="x.txt", help="write x here, not to standard output"
    )
    parser.set_defaults(run=run)


def _floor(text: str) -> float | ew.WideArray:
    try:
        floor = ew.WideArray.from_text(text)
    except ew.InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    # float() would turn 1e-500 into no floor at all.
    return float(floor) if sys.float_info.min <= abs(floor) <= sys.float_info.max else floor


def run(arguments: argparse.Namespace) -> None:
    matrix = read_matrix(arguments.matrix)
    b = read_right_hand_side(arguments.b, matrix.shape[0])
    output = arguments.output
    if output is not None and os.path.isfile(output):
        for source in (arguments.matrix, arguments.b):
            if os.path.samefile(output, source):
                raise ew.InputError(f"-o would overwrite the input {source}; choose another name")

    # Opened first, so that a bad path does not cost a whole solve.
    with open_output(output) as stream:
        solution = ew.solve(
            matrix,
            b,
            eps=arguments.eps,
            method=arguments.method,
            floor=arguments.floor,
            progress=sys.stderr.isatty(),
        )
        _write(stream, solution)
    print(_summary(solution), file=sys.stderr)


def _write(stream: TextIO, solution: ew.Solution) -> None:
    x, resolved = solution.x, np.asarray(solution.resolved)
    if x.ndim == 1:
        x, resolved = x[:, None], resolved[:, None]
    for start in range(0, len(x), _ROWS_PER_WRITE):
        block = slice(start, start + _ROWS_PER_WRITE)
        lines = [" ".join(row) for row in x[block].to_text()]
        for i in np.flatnonzero(~resolved[block].all(axis=1)):
            lines[i] += " # unresolved"
            if x.shape[1] > 1:
                columns = np.flatnonzero(~resolved[start + i]) + 1
                lines[i] += " in column " + ", ".join(map(str, columns))
        stream.write("\n".join(lines) + "\n")


def _summary(solution: ew.Solution) -> str:
    resolved, stats = np.count_nonzero(solution.resolved), solution.stats
    return (
        f"{resolved} of {solution.x.size} entries with a proven relative error of at most "
        f"{format_bound(solution.error_bound)} (method {stats.method}, rounds {stats.rounds}, "
        f"{stats.seconds:.2f} s)"
    )
