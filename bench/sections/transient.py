"""Chains at a given time, beside SciPy's two exponentials and Storm."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import storm
from cases import Case, Goal, Trial, against, agrees, formed, run_cases, timed
from markov_chains import from_moves, repairable, switch
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply
from settings import Record, Settings
from solvers import EPS, OURS
from turns import Figure
from verdicts import case_tables
from workloads import lattice, unit

import entrywise as ew

SPARSE, DENSE, STORM, TWO = "expm_multiply", "expm", "stormpy", f"{OURS}, workers=2"
# SciPy is right to about this share of the largest entry.
NORMWISE_ERROR = 1e-9


def _with_rates(pattern: Any, digits: float) -> sp.csr_array:
    """Independent rates from 1 down, evenly spread over so many digits."""
    rates = sp.csr_array(pattern, dtype=float)
    rates.data = 10 ** np.random.default_rng(rates.nnz).uniform(-digits, 0, rates.nnz)
    return rates


def _lattice(dimensions: int, digits: float, side: int) -> sp.csr_array:
    return _with_rates(lattice(*[side] * dimensions), digits)


def _expander(digits: float, n: int) -> sp.csr_array:
    states, rng = np.arange(n), np.random.default_rng(n)
    strides = [1, *rng.integers(1, n, (4, n))]
    return _with_rates(from_moves(n, *((states, (states + s) % n, 1) for s in strides)), digits)


def _parts(count: int) -> sp.csr_array:
    return repairable(count).rates


def _diagonals(lowest: float, highest: float, n: int) -> sp.csr_array:
    offsets = np.arange(n) - np.arange(n)[:, None]
    return _with_rates((lowest <= offsets) & (offsets <= highest) & (offsets != 0), 30)


def _generator(rates: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(rates - sp.diags_array(rates.sum(axis=1)))


def _large(build: Callable[[int], sp.csr_array], size: int, jumps: float) -> Trial:
    """`jumps` is the largest exit rate times the time."""
    Q = _generator(build(size))
    time, start = jumps / -Q.diagonal().min(), unit(Q.shape[0])
    ours = partial(formed, ew.markov.transient_distribution, Q, 0, time, eps=EPS)

    def check(answers: dict[str, Any]) -> bool:
        seen = answers[SPARSE] > NORMWISE_ERROR / EPS * answers[SPARSE].max()
        return agrees(answers[OURS].x[seen], np.log(answers[SPARSE][seen]), EPS)

    peer = partial(expm_multiply, sp.csr_array(Q.T * time), start)
    return Trial({OURS: ours, TWO: partial(ours, workers=2), SPARSE: peer}, check)


def _quietly(call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """SciPy overflows on the stiffest chains, and some of their entries fit no WideArray."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return call(*arguments, **options)


def _stiff(build: Callable[[int], sp.csr_array], eps: float, size: int, time: float) -> Trial:
    Q = _generator(1e15 * build(size)).toarray()
    ours = partial(_quietly, formed, ew.markov.transient_distribution, Q, 0, time, eps=eps)
    return Trial(
        {OURS: ours, TWO: partial(ours, workers=2), DENSE: partial(_quietly, expm, Q * time)},
        lambda answers: agrees(answers[OURS].x.sum(), 0.0),
    )


def _beside_storm(name: str, rates: bool, size: int, within: int) -> Trial:
    P, target, start, check = storm.build(name, size, within)
    ask = partial(ew.markov.hitting_probability, within=within, eps=EPS, rates=rates)
    return Trial(
        {OURS: partial(formed, ask, P, target), STORM: check},
        lambda answers: agrees(answers[OURS].x[start], np.log(answers[STORM]), storm.PRECISION),
    )


def _second_or_ratio(record: Record) -> Figure:
    times = record["times"]
    pairs = zip(times[OURS]["wall"], times[DENSE]["wall"], strict=True)
    return Figure([ours / max(peer, 1 / 20) for ours, peer in pairs])


WORKERS = Goal("workers=2 / one worker", None, against(TWO, OURS))
# The size, and the largest rate times the time, which is about the diameter or more.
LARGE = {
    "queue": (partial(_lattice, 1, 0), (3000, 3000), (300, 300)),
    "square": (partial(_lattice, 2, 0.5), (300, 600), (30, 60)),
    "cube": (partial(_lattice, 3, 0.5), (50, 150), None),
    "genes": (partial(switch, level=25), (40, 300), None),
    "parts": (_parts, (24, 12), None),
    "expander": (partial(_expander, 0), (200_000, 12), (2000, 12)),
    "wild_square": (partial(_lattice, 2, 30), (200, 400), None),
    "wild_expander": (partial(_expander, 30), (200_000, 14), None),
}
STIFF = {
    "decay": (partial(_diagonals, 1, 1), 1e-9),
    "triangle": (partial(_diagonals, 1, np.inf), 1e-9),
    "births": (partial(_lattice, 1, 30), EPS),
    "network": (partial(_expander, 30), EPS),
    "full": (partial(_diagonals, -np.inf, np.inf), EPS),
}
BESIDE_STORM = {
    "line": (True, (40, 500), (5, 20)),
    "spares": (True, (15, 87_600), (3, 100)),
    "relay": (False, (35, 600), (4, 60)),
    "retry": (False, (1000, 1500), (10, 100)),
}
CASES = {
    name: Case(
        timed(partial(_large, build), full, quick),
        [Goal(f"time / {SPARSE}", 2, against(OURS, SPARSE)), WORKERS],
    )
    for name, (build, full, quick) in LARGE.items()
}
CASES |= {
    f"{name}_{time:g}": Case(
        timed(partial(_stiff, build, eps), (500, time), (20, time) if time > 1 else None),
        [Goal(f"time / {DENSE}, or / 50 ms", 20, _second_or_ratio), WORKERS],
    )
    for name, (build, eps) in STIFF.items()
    for time in (1e-9, 1, 1e25)
}
CASES |= {
    f"{name}_within": Case(
        timed(partial(_beside_storm, name, rates), full, quick),
        [Goal("time / stormpy's sound mode", None, against(OURS, STORM))],
    )
    for name, (rates, full, quick) in BESIDE_STORM.items()
}


def run(settings: Settings) -> Record:
    return run_cases(CASES, settings)


def render(data: Record, out: Path) -> list[str]:
    return [
        "The first cases are large, and the largest rate times the time is about their diameter or "
        "more. Those that end in a time have 500 states and rates from 1e-15 to 1e15. The last are "
        "in `bench/prism`; both solvers get the matrix that stormpy built.",
        *case_tables(CASES, data),
    ]
