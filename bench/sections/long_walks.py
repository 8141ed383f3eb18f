"""Chains that are not reversible and whose walks are long, which aggregation solves."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import workloads
from cases import (
    PRODUCT,
    Case,
    Goal,
    Sizes,
    Trial,
    against,
    agrees,
    bytes_each,
    formed,
    growth,
    product_with,
    run_cases,
    timed,
    weighed,
)
from markov_chains import metropolis
from settings import Record, Settings
from solvers import EPS, OURS
from verdicts import case_tables
from wild_chains import fates, game, queues, tilted, wild, wild_expander

import entrywise as ew

OTHER = f"{OURS}, the other"

_stationary = partial(formed, ew.markov.stationary_distribution, eps=EPS, rates=True)


def _edges(rates: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tails, heads and the logarithms of the rates."""
    if isinstance(rates, tuple):
        return *rates[1], rates[0].log()
    return *rates.tocoo().coords, np.log(rates.data)


def _product(rates: Any) -> dict[str, Callable[[], object]]:
    tails, heads, _ = _edges(rates)
    return product_with(sp.csr_array((np.ones(tails.size), (np.int32(tails), np.int32(heads)))))


def _is_balanced(rates: Any, solution: ew.Solution) -> bool:
    """Whether each state's inflow is its outflow. That cannot see a trap's share of the weight."""
    tails, heads, logs = _edges(rates)
    flows, sums = logs + solution.x.log()[tails], np.full((2, solution.shape[0]), -np.inf)
    for side, ends in zip(sums, (tails, heads), strict=True):
        np.logaddexp.at(side, ends, flows)
    return bool(np.allclose(*sums, rtol=0, atol=2 * EPS))


def _distributions(build: Callable[..., Any], *sizes: Sizes) -> Trial:
    chains = {name: build(*size) for name, size in zip((OURS, OTHER), sizes, strict=False)}
    return Trial(
        {name: partial(_stationary, rates) for name, rates in chains.items()}
        | _product(chains[OURS]),
        lambda answers: all(_is_balanced(rates, answers[name]) for name, rates in chains.items()),
        {name: _edges(rates)[0].size for name, rates in chains.items()},
    )


def _absorbed(question: tuple[sp.csr_array, list[Any]]) -> ew.Solution:
    return formed(ew.markov.absorption_probabilities, *question, eps=EPS, rates=True)


def _fates(cells: int) -> Trial:
    question = fates(cells)
    return Trial(
        {OURS: partial(_absorbed, question)} | _product(question[0]),
        lambda answers: agrees(answers[OURS].x.sum(axis=1), 0.0),
    )


def _committor(side: int) -> Trial:
    rates = wild(side)
    ask = partial(formed, ew.markov.hitting_probability, rates, 0, side**3 - 1, eps=EPS, rates=True)
    return Trial({OURS: ask} | _product(rates))


def _beside_default(ask: Callable[..., ew.Solution]) -> Trial:
    return Trial(
        {OURS: ask, OTHER: partial(ask, method="aggregation")},
        lambda answers: agrees(answers[OURS].x, answers[OTHER].x.log(), EPS),
    )


def _undirected(n: int) -> Trial:
    weights = workloads.pagerank(n).weights
    P = sp.csr_array(sp.diags_array(1 / weights.sum(axis=1)) @ weights)
    return _beside_default(partial(formed, ew.markov.mean_hitting_time, P, n // 2, eps=EPS))


def _spins(count: int) -> Trial:
    ask = partial(formed, ew.markov.stationary_distribution, metropolis(count)[0], rates=True)
    return _beside_default(ask)


def _products(most: float) -> list[Goal]:
    return [Goal("products", most, against(OURS, PRODUCT))]


def _case(build: Callable[..., Any], full: Sizes, quick: Sizes, most: float = 3000) -> Case:
    return Case(timed(partial(_distributions, build), (full,), (quick,)), _products(most))


def _pair(full: Sizes, quick: Sizes, goal: Goal) -> Case:
    return Case(timed(partial(_distributions, wild), full, quick), [goal])


OVER_DEFAULT = Goal("aggregation / the default", None, against(OTHER, OURS))
CASES = {
    "wild": _case(wild, (50,), (14,)),
    "wild_expander": _case(wild_expander, (100_000,), (3000,)),
    "tilted": _case(tilted, (40,), (12,)),
    "queues": _case(queues, ((50, 50, 50),), ((12, 12, 12),)),
    **{f"game{k}": _case(game, (4, 10, k), (3, 6, k), 5000) for k in (1, 100, 10_000)},
    "committor": Case(timed(_committor, (40,), (12,)), _products(8000)),
    "fates": Case(timed(_fates, (48_000,), (1500,)), _products(3 * 8000)),
    "fates_memory": Case(
        weighed(_absorbed, fates, lambda question: question[0].nnz, (48_000,), (1500,)),
        [Goal("peak bytes a nonzero", 150, bytes_each)],
    ),
    "wild_growth": _pair(
        ((100,), (46,)),
        ((14,), (7,)),
        Goal("time a nonzero, ten times the states", 1.5, growth(OURS, OTHER)),
    ),
    "wild_digits": _pair(
        ((50, 300), (50, 30)),
        ((14, 300), (14, 30)),
        Goal("time, 300 digits / 30", 1.5, against(OURS, OTHER)),
    ),
    "undirected": Case(timed(_undirected, (150_000,), (2000,)), [OVER_DEFAULT]),
    "spins": Case(timed(_spins, (17,), (9,)), [OVER_DEFAULT]),
}


def run(settings: Settings) -> Record:
    return run_cases(CASES, settings)


def render(data: Record, out: Path) -> list[str]:
    return [
        "A product is the time of one SciPy matrix-vector product with the chain. "
        "`bench/wild_chains.py` defines the chains.",
        *case_tables(CASES, data),
    ]
