"""What the default call costs on members of many families, and whether a named method beats it."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple, NoReturn

import numpy as np
from cases import LIMIT, PRODUCT, formed, product_with
from measure import Job, NoAnswer, describe, measure
from settings import Record, Settings
from solvers import OURS
from tables import figure, table
from turns import ratio, take_turns
from zoo import FAMILIES, QUICK_SCALE, Member, member

import entrywise as ew
from entrywise._solve import ordering

# Lets --only choose families.
CASES = FAMILIES
# These vary the most, and get twice the seeds.
BROAD = "heat", "convection", "pagerank", "random_rates"
NAMED = {
    "frontier": {"method": "frontier"},
    "frontier, amg": {"method": "frontier", "inner": "amg"},
    "frontier, sampled": {"method": "frontier", "inner": "sampled"},
    "elimination": {"method": "elimination"},
    "aggregation": {"method": "aggregation"},
}
# A named method is stopped at this multiple of the best time so far, which allows for noise.
GRACE = 1.25
# Seconds: the shortest cut-off, and the longest call or round that is repeated.
SHORTEST, PATIENCE = 0.01, 1.5
# Of the comparison of two answers.
ROUNDING = 1e-15
MEDIAN_PRODUCTS, WORST_PRODUCTS, WORST_RATIO = 550, 8000, 2


class Seconds(NamedTuple):
    wall: float
    cpu: float


class CutOff(BaseException):
    """Not an Exception, so that no fallback in the solver takes it for a failed step."""


def run(settings: Settings) -> Record:
    families = [name for name in FAMILIES if not settings.only or name in settings.only]
    wanted = [(name, seed) for name in families for seed in _seeds(name, settings)]
    # A small member takes less time than a process takes to start.
    batches = [wanted] if settings.quick else [[one] for one in wanted]
    records = [record for batch in batches for record in _in_a_process(batch, settings)]
    data: Record = {}
    for name in families:
        members = [record for record in records if record["family"] == name]
        faults = [f"seed {m['seed']}: {fault}" for m in members for fault in m["faults"]]
        data[name] = {"members": members} | ({"failure": "; ".join(faults)} if faults else {})
    return data


def _seeds(name: str, settings: Settings) -> range:
    count = settings.seeds * (2 if name in BROAD and not settings.quick else 1)
    return range(settings.first_seed, settings.first_seed + count)


def _in_a_process(batch: list[tuple[str, int]], settings: Settings) -> list[Record]:
    try:
        return measure(Job(_race_all, (batch, settings), None, 1, LIMIT * settings.limit, 0)).answer
    except NoAnswer as failure:
        return [{"family": name, "seed": seed, "faults": [str(failure)]} for name, seed in batch]


def _race_all(batch: list[tuple[str, int]], settings: Settings) -> list[Record]:
    records = []
    for name, seed in batch:
        if not settings.quick:
            # Warms every method up.
            race(member(name, seed, QUICK_SCALE), settings._replace(quick=True, repeats=1))
        subject = member(name, seed, QUICK_SCALE if settings.quick else 1.0)
        facts = {"family": name, "seed": seed, "label": subject.label}
        records.append(facts | {"n": subject.matrix.shape[0]} | race(subject, settings))
    return records


def race(subject: Member, settings: Settings) -> Record:
    """Every named method gets one try. The quickest then takes turns with the default call."""
    default, limit = partial(_first_call, subject), LIMIT * settings.limit
    try:
        answer, first = _within(settings.limit, default, limit)
    except CutOff:
        return {"faults": [f"over {settings.limit:g} s"]}
    except Exception as error:
        return {"faults": [describe(error)]}
    tries, faults = {OURS: first}, []
    for name, options in NAMED.items():
        cut_off = max(GRACE * min(tries.values()).wall, SHORTEST)
        try:
            other, tries[name] = _within(cut_off, partial(default, **options), limit)
        except (CutOff, ew.InputError, ew.AccuracyError):
            continue
        except Exception as error:
            faults.append(f"{name}: {describe(error)}")
            continue
        if not agree(answer, other):
            faults.append(f"{name} and the default differ by more than their bounds")
    compared = [name for name in NAMED if name in tries]
    best = min(compared, key=tries.__getitem__, default=None)
    finalists = {OURS: default} | ({best: partial(default, **NAMED[best])} if best else {})
    turns = partial(
        take_turns, at_least=0.002 if settings.quick else 0.1, limit=limit, patience=PATIENCE
    )
    if first.wall > PATIENCE:
        times, _ = turns(product_with(subject.matrix), 1)
        times |= {
            name: {"wall": [tries[name].wall], "cpu": [tries[name].cpu]} for name in finalists
        }
    else:
        times, _ = turns(finalists | product_with(subject.matrix), settings.repeats)
    if late := [f"{name}: {t['failure']}" for name, t in times.items() if "failure" in t]:
        return {"faults": faults + late}
    account = {"method": answer.stats.method, "compared": compared, "best": best}
    return account | {"faults": faults, "times": times}


def _first_call(subject: Member, **options: str) -> ew.Solution:
    """Without the order that an earlier call found for this pattern."""
    ordering._recent.clear()
    return formed(subject.solve, **options)


def agree(first: ew.Solution, second: ew.Solution) -> bool:
    """Whether the zeros match, and the other entries to within the sum of the bounds."""
    positive = first.x > 0
    if not np.array_equal(positive, second.x > 0):
        return False
    gaps = np.abs((first.x[positive] / second.x[positive]).log())
    return bool(np.all(gaps <= first.error_bound + second.error_bound + ROUNDING))


def _within(
    seconds: float, call: Callable[[], ew.Solution], limit: float
) -> tuple[ew.Solution, Seconds]:
    """The answer and its time, or else `CutOff`."""
    with _alarm(seconds, limit):
        wall, cpu = time.perf_counter(), time.process_time()
        return call(), Seconds(time.perf_counter() - wall, time.process_time() - cpu)


@contextmanager
def _alarm(seconds: float, limit: float) -> Iterator[None]:
    """Raises `CutOff` after `seconds`. Code that is deaf to it ends the process after `limit`."""

    def ring(*_: object) -> NoReturn:
        raise CutOff

    previous = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_PROF, limit)
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        try:
            signal.setitimer(signal.ITIMER_REAL, 0)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.signal(signal.SIGALRM, previous)


def render(data: Record, out: Path) -> list[str]:
    members = [record for family in data.values() for record in family["members"]]
    faults = [f"- {name}, {f['failure']:.400}" for name, f in data.items() if "failure" in f]
    compared = sum(bool(record.get("compared")) for record in members)
    return [
        f"{len(members)} members of {len(data)} families, each with the size, parameters and eps "
        "that its seed draws. A product is one SciPy product with the same matrix. The named "
        f"methods are frontier with each inner solver, elimination and aggregation. "
        f"Each is stopped at {GRACE:g} times the best time so far, "
        'and "< 1" means that all were stopped or refused. The default answer was compared with a '
        f"named one on {compared} members.",
        table(["Figure", "Target", "Measured", "Member", "Verdict"], _summary(members)),
        *["\n".join(faults)] * bool(faults),
        table(
            ["Family", "Members", "Unanswered", "Median products", "Worst", "Worst / best named"],
            [[name, *_family_row(family["members"])] for name, family in data.items()],
        ),
        table(
            ["Member", "Drawn", "n", "Method", "Seconds", "Products", "Best named", "Time / best"],
            map(_member_row, members),
        ),
    ]


def _products(record: Record) -> float:
    return median(ratio(record["times"], OURS, PRODUCT).values)


def _over_best(record: Record) -> float:
    """0 if no named method finished."""
    return median(ratio(record["times"], OURS, record["best"]).values) if record["best"] else 0


def _answered(members: list[Record]) -> list[Record]:
    return [record for record in members if "times" in record]


def _name(record: Record) -> str:
    return f"{record['family']} {record['seed']}"


def _whole(value: float) -> str:
    return f"{value:,.0f}"


def _ratio(value: float) -> str:
    return figure(value) if value else "< 1"


def _summary(members: list[Record]) -> Iterator[list[str]]:
    def row(label: str, goal: float, value: float, text: str, where: str = "-") -> list[str]:
        return [label, f"≤ {goal:,}", text, where, "met" if value <= goal else "**missed**"]

    answered = _answered(members)
    unanswered = len(members) - len(answered)
    yield row("Refused or unfinished", 0, unanswered, str(unanswered))
    if not answered:
        return
    typical = median(map(_products, answered))
    yield row("Median products", MEDIAN_PRODUCTS, typical, _whole(typical))
    for label, goal, cost, text in (
        ("Worst products", WORST_PRODUCTS, _products, _whole),
        ("Worst time / best named", WORST_RATIO, _over_best, _ratio),
    ):
        worst = max(answered, key=cost)
        yield row(label, goal, cost(worst), text(cost(worst)), _name(worst))


def _family_row(members: list[Record]) -> list[object]:
    answered = _answered(members)
    counts = [len(members), len(members) - len(answered)]
    if not answered:
        return [*counts, "-", "-", "-"]
    costs = [_products(record) for record in answered]
    worst_ratio = max(map(_over_best, answered))
    return [*counts, _whole(median(costs)), _whole(max(costs)), _ratio(worst_ratio)]


def _member_row(record: Record) -> list[str]:
    head = [_name(record), record.get("label", "-"), _whole(record["n"]) if "n" in record else "-"]
    if "times" not in record:
        return [*head, "**failed**", *4 * ["-"]]
    seconds = figure(median(record["times"][OURS]["wall"]))
    rival = record["best"] or "-", _ratio(_over_best(record))
    return [*head, record["method"], seconds, _whole(_products(record)), *rival]
