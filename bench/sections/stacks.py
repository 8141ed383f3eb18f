"""Stacks of small dense systems and chains, beside `numpy.linalg.solve` on the same stack."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cases import Case, Goal, Trial, against, agrees, formed, run_cases, timed
from settings import Record, Settings
from solvers import EPS, OURS
from verdicts import case_tables

import entrywise as ew

NUMPY, TWO = "numpy.linalg.solve", f"{OURS}, workers=2"
SIZES = 5, 10, 20, 50, 100, 200
ENTRIES, QUICK_ENTRIES = 10**7, 40_000


def _with_sums(weights: np.ndarray, axis: int, excess: Any) -> np.ndarray:
    np.einsum("kii->ki", weights)[...] = 0
    stack = -weights
    np.einsum("kii->ki", stack)[...] = weights.sum(axis=axis) + excess
    return stack


def _weights(n: int, entries: int) -> np.ndarray:
    return np.random.default_rng(n).random((entries // n**2, n, n))


def _trial(ours: partial[ew.Solution], A: np.ndarray, b: np.ndarray) -> Trial:
    """The first answer is checked against a call for that system alone."""
    return Trial(
        {
            OURS: partial(formed, ours, eps=EPS),
            TWO: partial(formed, ours, eps=EPS, workers=2),
            NUMPY: partial(np.linalg.solve, A, b),
        },
        lambda answers: agrees(
            answers[OURS].x[0], ours.func(ours.args[0][0], *ours.args[1:]).x.log(), EPS
        ),
    )


def _system(axis: int, is_leaky: bool, n: int, entries: int) -> Trial:
    """Without leaks only the first sum is positive, and the others are rounding noise."""
    A, b = _with_sums(_weights(n, entries), axis, 1.0 if is_leaky else np.eye(n)[0]), np.ones(n)
    return _trial(partial(ew.solve, A, b), A, b)


def _levels(digits: float, n: int, entries: int) -> Trial:
    """The rates upwards span so many digits. LAPACK's last equation is the sum of the levels."""
    level, step = np.arange(n), 0.1 ** (digits / n)
    steps_up = np.maximum(level - level[:, None], 0)
    Q = -_with_sums(_weights(n, entries) * step**steps_up, 2, 0.0)
    balance = Q.transpose(0, 2, 1).copy()
    balance[:, -1] = 1
    return _trial(partial(ew.markov.stationary_distribution, Q), balance, np.eye(n)[-1])


KINDS = {
    "rows": partial(_system, 2, True),
    "columns": partial(_system, 1, True),
    "one_leak": partial(_system, 2, False),
    "levels": partial(_levels, 41),
}
GOALS = [
    Goal("time / NumPy's", 1.5, against(OURS, NUMPY)),
    Goal("workers=2 / one worker", None, against(TWO, OURS)),
]
CASES = {
    f"{kind}{n}": Case(timed(stage, (n, ENTRIES), (n, QUICK_ENTRIES) if n < 20 else None), GOALS)
    for kind, stage in KINDS.items()
    for n in SIZES
}
# Its products leave float64, so it is eliminated in wide numbers.
CASES["steep100"] = Case(
    timed(partial(_levels, 600), (100, ENTRIES), None), [GOALS[0]._replace(most=None)]
)


def run(settings: Settings) -> Record:
    return run_cases(CASES, settings)


def render(data: Record, out: Path) -> list[str]:
    return [
        "Each stack holds 1e7 entries, in matrices whose size ends the name. They are dominant by "
        "rows, by columns, or by rows with one leak, or are generators of level populations.",
        *case_tables(CASES, data),
    ]
