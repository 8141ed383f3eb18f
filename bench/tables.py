"""Markdown tables of results."""

import math
from collections.abc import Callable, Iterable, Sequence

from settings import Record
from solvers import OURS, SOLVERS


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def figure(value: float) -> str:
    """Three digits, without an exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}" if value > 0 else "0"


def percent(share: float) -> str:
    """Only all and none are shown as 100% and 0%."""
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def comparison_tables(comparisons: dict[str, Record]) -> str:
    """Time, memory and accuracy of each solver, a row for each problem."""
    parts = [
        "Seconds, set-up included. † marks a single run, and ‡ a solver that did not converge.",
        _by_solver(comparisons, _time),
        *_failures(comparisons),
        "Peak memory beyond the input: MB (bytes a nonzero of A).",
        _by_solver(comparisons, _memory),
        "Share of sampled entries that are right to 1e-6, by a closed form or else by the "
        f'certified answer of {OURS}, marked "reference".',
        _by_solver(comparisons, _accuracy),
        f"What {OURS} did.",
        table(
            ["System", "n", "Nonzeros", "Method", "Sum of \\|H\\| / n", "Proven bound"],
            [_account(name, comparison) for name, comparison in comparisons.items()],
        ),
    ]
    return "\n\n".join(parts)


def _by_solver(comparisons: dict[str, Record], cell: Callable[[Record, int], str]) -> str:
    names = [name for name in SOLVERS if any(name in c["solvers"] for c in comparisons.values())]
    rows = [
        [problem, *(cell(c["solvers"].get(name, {}), c["nonzeros"]) for name in names)]
        for problem, c in comparisons.items()
    ]
    return table(["System", *names], rows)


def _verdict(failure: str) -> str:
    known = failure.startswith(("over ", "not installed", "not run"))
    return failure.partition(" (")[0] if known else "raises"


def _failures(comparisons: dict[str, Record]) -> list[str]:
    """A list of the reasons that do not fit a cell."""
    places: dict[tuple[str, str], list[str]] = {}
    for problem, comparison in comparisons.items():
        for name, record in comparison["solvers"].items():
            failure = record.get("failure")
            if failure and failure != _verdict(failure):
                places.setdefault((name, failure), []).append(problem)
    lines = [f"- {name} on {', '.join(at)}: {why:.140}" for (name, why), at in places.items()]
    return ["\n".join(lines)] if lines else []


def _time(record: Record, nonzeros: int) -> str:
    if "seconds" not in record:
        return _verdict(record["failure"]) if record else "-"
    marks = "†" * (record["runs"] == 1) + "‡" * (record.get("converged") is False)
    return figure(record["seconds"]) + marks


def _memory(record: Record, nonzeros: int) -> str:
    peak = record.get("peak_bytes")
    return "-" if peak is None else f"{peak / 1e6:.0f} ({peak / nonzeros:.0f})"


def _accuracy(record: Record, nonzeros: int) -> str:
    if "right" in record:
        return percent(record["right"])
    return "reference" if "bound" in record else "-"


def _account(name: str, comparison: Record) -> list[str]:
    ours = comparison["solvers"][OURS]
    sizes = [name, f"{comparison['n']:,}", f"{comparison['nonzeros']:,}"]
    if "failure" in ours:
        return [*sizes, "-", "-", "-"]
    return [*sizes, ours["method"], f"{ours['active_share']:.1f}", f"{ours['bound']:.0e}"]
