"""Markov chains that are large or stiff, in seconds and in matrix-vector products."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import storm
from cases import (
    Case,
    Goal,
    Sizes,
    Skipped,
    Trial,
    against,
    agrees,
    bytes_each,
    formed,
    growth,
    run_cases,
    timed,
    weighed,
)
from markov_chains import Question, binary_tree, gambler, repairable, species, switch
from scipy.sparse.linalg import spsolve_triangular
from settings import Record, Settings
from solvers import EPS, OURS
from turns import Actions, Figure
from verdicts import case_tables

import entrywise as ew

SMALL, PRODUCT, TRIANGULAR, STORM = f"{OURS}, a tenth", "product", "spsolve_triangular", "stormpy"
# The recorded values have six or seven digits, and a solver's error of their own.
RECORDED_ERROR = 4e-6

_ask = partial(formed, eps=EPS, rates=True)
_chance = partial(_ask, ew.markov.hitting_probability)
_time = partial(_ask, ew.markov.mean_hitting_time)


def _stationary(rates: sp.csr_array, target: np.ndarray | None = None) -> ew.Solution:
    return _ask(ew.markov.stationary_distribution, rates)


def _from_root(tree: Question) -> ew.Solution:
    return _ask(ew.markov.absorption_probabilities, tree.rates, start=0)


def _product(rates: sp.csr_array) -> Actions:
    vector = np.ones(rates.shape[0])
    return {PRODUCT: lambda: rates @ vector}


def _states(question: Question) -> int:
    return question.rates.shape[0]


def _tenfold(ask: Callable[..., ew.Solution], large: Question, small: Question) -> Trial:
    questions = {OURS: large, SMALL: small}
    ours = {name: partial(ask, q.rates, q.target) for name, q in questions.items()}
    return Trial(
        ours | _product(large.rates),
        lambda answers: all(agrees(answers[name].x, q.logs) for name, q in questions.items()),
        {name: _states(q) for name, q in questions.items()},
    )


def _gambler(rounds: int, fewer: int) -> Trial:
    game = gambler(rounds)
    trial, n = _tenfold(_chance, game, gambler(fewer)), _states(game)
    matrix, b = sp.eye_array(n, format="csr") - game.rates, np.zeros(n)
    b[game.target] = 1
    peer = {TRIANGULAR: partial(spsolve_triangular, matrix, b, lower=False)}
    return trial._replace(actions=trial.actions | peer)


def _rare_event(build: Callable[..., Question], large: Sizes, small: Sizes) -> Trial:
    return _tenfold(_time, build(*large), build(*small))


def _switch(side: int, smaller: int) -> Trial:
    sides = {OURS: side, SMALL: smaller}
    chains = {name: switch(side, 2 * side / 3) for name, side in sides.items()}

    def is_symmetric(answers: dict[str, Any]) -> bool:
        cubes = [answers[name].x.reshape((side,) * 3) for name, side in sides.items()]
        # A swap and a rotation generate every permutation. Both sides of each may be off by eps.
        return all(
            agrees(x, x.log().transpose(axes), EPS) and agrees(x.sum(), 0.0)
            for x in cubes
            for axes in ((1, 0, 2), (1, 2, 0))
        )

    ours = {name: partial(_stationary, rates) for name, rates in chains.items()}
    sizes = {name: side**3 for name, side in sides.items()}
    return Trial(ours | _product(chains[OURS]), is_symmetric, sizes)


def _tree(depth: int) -> Trial:
    tree = binary_tree(depth)
    return Trial(
        {OURS: partial(_from_root, tree)},
        lambda answers: agrees(answers[OURS].x.reshape(-1), tree.logs),
    )


def _public(name: str, ask: Callable[..., ew.Solution], value: str) -> Trial:
    directory = os.environ.get("ENTRYWISE_DATA")
    if not directory or not (path := Path(directory, "models", f"{name}.npz")).exists():
        raise Skipped(f"there is no models/{name}.npz in ENTRYWISE_DATA")
    rates = sp.csr_array(sp.load_npz(path))
    with np.load(path) as arrays:
        target = arrays["target"]

    def matches(answers: dict[str, Any]) -> bool:
        return agrees(answers[OURS].x[0], ew.WideArray.from_text(value).log(), RECORDED_ERROR)

    # A mean time may be infinite from other states than the first.
    options = {"start": [0]} if ask is _time else {}
    return Trial({OURS: partial(ask, rates, target, **options)} | _product(rates), matches)


def _beside_storm(name: str, size: int) -> Trial:
    rates, target, start, check = storm.build(name, size)
    return Trial(
        {OURS: partial(_chance, rates, target), STORM: check} | _product(rates),
        lambda answers: agrees(answers[OURS].x[start], np.log(answers[STORM]), storm.PRECISION),
    )


def _products(most: float | None) -> Goal:
    return Goal("products", most, against(OURS, PRODUCT))


def _cpu_seconds(most: float) -> Goal:
    return Goal("CPU seconds", most, lambda record: Figure(record["times"][OURS]["cpu"]))


def _public_case(name: str, ask: Callable[..., ew.Solution], value: str, *goals: Goal) -> Case:
    return Case(timed(_public, (name, ask, value), None), list(goals))


def _storm_case(name: str, full: int, quick: int) -> Case:
    goals = [Goal("time / stormpy's sound mode", 1, against(OURS, STORM)), _products(None)]
    return Case(timed(partial(_beside_storm, name), (full,), (quick,)), goals)


def _rare_case(build: Callable[..., Question], full: Sizes, quick: Sizes) -> Case:
    return Case(timed(partial(_rare_event, build), full, quick), [_products(5000), TENFOLD])


TENFOLD = Goal("time, ten times the states", 15, growth(OURS, SMALL, 10))
CASES = {
    "gambler": Case(
        timed(_gambler, (1400, 442), (100, 31)),
        [Goal(f"time / {TRIANGULAR}", 1.5, against(OURS, TRIANGULAR)), _products(None), TENFOLD],
    ),
    "repairable": _rare_case(repairable, ((30,), (19,)), ((10,), (6,))),
    "species": _rare_case(species, ((3, 100), (3, 46)), ((3, 18), (3, 8))),
    "species4": _rare_case(species, ((4, 40), (4, 22)), ((4, 10), (4, 5))),
    "switch": Case(timed(_switch, (60, 28), (11, 5)), [_products(5000), TENFOLD]),
    "tree": Case(timed(_tree, (15,), (9,)), [_cpu_seconds(1)]),
    # The whole matrix of answers would take 500,000 bytes a state.
    "tree_memory": Case(
        weighed(_from_root, binary_tree, _states, (15,), (9,)),
        [Goal("peak bytes a state", 1000, bytes_each)],
    ),
    "brp": _public_case("brp", _chance, "1.861536e-29", _products(150)),
    "nand": _public_case("nand", _chance, "0.2864873", _products(150)),
    "crowds": _public_case("crowds", _chance, "0.09216125", _products(150)),
    "herman": _public_case("herman", _time, "18.34616", _products(None)),
    # A third of the time that each took without blocks and aggregation, so tied to one machine.
    "embedded": _public_case("embedded", _time, "1.72076e6", _cpu_seconds(0.5), _products(None)),
    "cluster": _public_case("cluster", _stationary, "0.8432673", _cpu_seconds(3), _products(None)),
    "tandem": _public_case(
        "tandem", _stationary, "2.551544e-1168", _cpu_seconds(2.2), _products(None)
    ),
    "retry": _storm_case("retry", 2500, 10),
    "gates": _storm_case("gates", 45, 8),
    "relay": _storm_case("relay", 35, 4),
}


def run(settings: Settings) -> Record:
    return run_cases(CASES, settings)


def render(data: Record, out: Path) -> list[str]:
    return [
        "A product is the time of one SciPy matrix-vector product with the chain. brp to tandem "
        "are from the PRISM Benchmark Suite (Kwiatkowska, Norman and Parker). Their check is one "
        f"recorded value: Storm's, but for cluster and tandem an earlier one of {OURS}. retry, "
        "gates and relay are in `bench/prism`; both solvers get the matrix that stormpy built.",
        *case_tables(CASES, data),
    ]
