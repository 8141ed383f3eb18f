"""What every command needs for writing: bounds that stay true, and safe output files."""

import argparse
import contextlib
import decimal
import io
import json
import math
import os
import sys
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any, BinaryIO

from entrywise._base.atomic import open_atomic
from entrywise.cli.problem import input_paths
from entrywise.errors import AccuracyError, InputError

# Reading b, writing x with 17 digits and reading x each round by at most 2^-53.
_TEXT_ROUNDING = 2.0**-51
_OUTPUT_OPTIONS = "output", "report", "plot"


def covering_text(bound: float) -> float:
    """A bound that also holds for the decimal numbers in the files."""
    return math.nextafter(bound + _TEXT_ROUNDING, math.inf)


def format_bound(bound: float) -> str:
    """Two digits of an upper bound, rounded up."""
    context = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING, traps=[])
    return f"{float(context.create_decimal_from_float(bound)):.1e}"


@contextlib.contextmanager
def open_output(path: str) -> Iterator[BinaryIO]:
    """A stream that replaces `path` only if the block succeeds. "-" is standard output."""
    if path == "-" and not hasattr(sys.stdout, "buffer"):
        # A notebook's output takes only text.
        yield (held := io.BytesIO())
        sys.stdout.write(held.getvalue().decode())
    elif path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with open_atomic(path) as stream:
            yield stream


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse to write over an input, or to write two things to one place."""
    taken = {path: f"the input {path}" for path in input_paths(arguments) if path != "-"}
    for option in _OUTPUT_OPTIONS:
        if (path := getattr(arguments, option, None)) is None:
            continue
        for other, owner in taken.items():
            if _is_same_file(path, other):
                raise InputError(f"--{option} would overwrite {owner}; choose another name")
        taken[path] = "x on standard output" if path == "-" else f"the file of --{option}"


def _is_same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.isfile(first) and os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def add_report_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report", metavar="FILE", help="write a JSON report here; - is standard output"
    )


@contextlib.contextmanager
def reporting(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """A report to fill in. It is written on success, and also when the answer is a refusal."""
    check_outputs(arguments)
    report = {"command": arguments.command, "version": version("entrywise"), "status": "ok"}
    if arguments.report is None:
        yield report
        return
    failure = None
    with open_output(arguments.report) as stream:
        try:
            yield report
        except (InputError, AccuracyError) as error:
            failure = error
            status = "bad input" if isinstance(error, InputError) else "not proved"
            report.update(status=status, message=str(error))
        stream.write(json.dumps(_strict(report), indent=2, allow_nan=False).encode() + b"\n")
    if failure:
        raise failure


def _strict(value: Any) -> Any:
    """JSON has no infinity, so null stands for it."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def say(arguments: argparse.Namespace, text: str) -> None:
    """Print a command's result, out of the way of a report on standard output."""
    print(text, file=sys.stderr if arguments.report == "-" else sys.stdout)
