"""The tables of a part that is made of cases: its goals, and the times behind them."""

import math
from collections.abc import Sequence
from statistics import median

from cases import Case, Goal, faults
from settings import Record
from tables import figure, table

CHECKS = {True: "right", False: "**wrong**", None: "-"}


def case_tables(cases: dict[str, Case], data: Record) -> list[str]:
    records = {name: data[name] for name in cases if name in data}
    goals = [[name, *_goal(goal, records[name])] for name in records for goal in cases[name].goals]
    times = [row for name, record in records.items() for row in _times(name, record)]
    notes = [f"- {name}: {note:.200}" for name in records for note in _notes(records[name])]
    return [
        "The contestants of a case take turns. Measured is the median over the rounds and Spread "
        "their range, by the wall clock unless the figure says otherwise.",
        table(["Case", "Figure", "Target", "Measured", "Spread", "By CPU time", "Verdict"], goals),
        *["\n".join(notes)] * bool(notes),
        "Median milliseconds. Check compares our answers with an independent truth, if any.",
        table(["Case", "Contestant", "Wall", "CPU", "n", "Method", "Proven bound", "Check"], times),
    ]


def _goal(goal: Goal, record: Record) -> list[str]:
    head = [goal.label, "-" if goal.most is None else f"≤ {goal.most:g}"]
    try:
        values, cpu = goal.figure(record)
    except LookupError:
        return [*head, "-", "-", "-", "**failed**" if faults(record) else "not measured"]
    if record.get("right") is False:
        verdict = "**wrong**"
    elif goal.most is None:
        verdict = "-"
    else:
        verdict = "met" if median(values) <= goal.most else "**missed**"
        if min(values) <= goal.most < max(values):
            verdict += ", within the spread"
    by_cpu = "-" if not cpu else _number(median(cpu)) + f" ({_spread(cpu)})" * (len(cpu) > 1)
    return [*head, _number(median(values)), _spread(values), by_cpu, verdict]


def _number(value: float) -> str:
    return figure(value) if math.isfinite(value) else str(value)


def _spread(values: Sequence[float]) -> str:
    return f"{_number(min(values))} to {_number(max(values))}" if len(values) > 1 else "one run"


def _times(case: str, record: Record) -> list[list[str]]:
    rows = []
    for name, times in record.get("times", {}).items():
        if "failure" in times:
            continue
        clocks = [figure(1e3 * median(times[clock])) for clock in ("wall", "cpu")]
        account = ["-"] * 4
        if ours := record["solutions"].get(name):
            check = CHECKS[record.get("right")]
            account = [f"{ours['n']:,}", ours["method"], f"{ours['bound']:.0e}", check]
        rows.append([case, name, *clocks, *account])
    return rows


def _notes(record: Record) -> list[str]:
    if "skipped" in record:
        return [f"skipped, as {record['skipped']}"]
    entries = {"the case": record, **record.get("times", {})}
    return [f"{name} failed: {e['failure']}" for name, e in entries.items() if "failure" in e]
