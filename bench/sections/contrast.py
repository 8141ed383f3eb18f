"""Systems of high contrast, beside apxchol on the same graph without the contrast."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import high_contrast as systems
import numpy as np
from cases import (
    Case,
    Goal,
    Trial,
    against,
    agrees,
    bytes_each,
    formed,
    optional,
    run_cases,
    timed,
    weighed,
)
from families import chimera
from markov_chains import metropolis
from settings import Record, Settings
from solvers import EPS, OURS, approximate_cholesky
from turns import Actions, Figure, ratio
from verdicts import case_tables
from workloads import Problem, assemble

import entrywise as ew

U = "U"
SEEDS = 10
LABELS = f"{OURS}, ball", f"{OURS}, background"
COMMITTOR, HITTING_TIME = f"{OURS}, committor", f"{OURS}, hitting time"
MANY, FEW = f"{OURS}, 400 digits", f"{OURS}, 30 digits"
LONG, SHORT = f"{OURS}, long", f"{OURS}, short"


def _solve(problem: Problem, **options: Any) -> ew.Solution:
    system = ew.System.from_graph(problem.weights, problem.excess)
    return formed(ew.solve, system, problem.b, EPS, **options)


def _apxchol(name: str, problem: Problem) -> Actions:
    matrix = assemble(problem.weights, problem.excess)
    return optional("apxchol", name, approximate_cholesky, matrix, problem.b)


def _beside_u(build: Callable[..., Problem], *sizes: Any) -> Trial:
    problem = build(*sizes)
    return Trial({OURS: partial(_solve, problem)} | _apxchol(U, systems.flattened(problem)))


def _digits(side: int) -> Trial:
    many, few = systems.rock(side, 400), systems.rock(side, 30)
    return Trial({MANY: partial(_solve, many), FEW: partial(_solve, few)})


def _bars(length: int, side: int) -> Trial:
    long, short = systems.leaky_rock(10 * length, side), systems.leaky_rock(length, side)
    # Named, since the short bar would be eliminated, without windows.
    decay = partial(_solve, inner="sampled")
    return Trial({LONG: partial(decay, long), SHORT: partial(decay, short)})


def _chimeras(n: int) -> Trial:
    actions: Actions = {}
    for seed in range(SEEDS):
        problem = chimera(n, seed)
        actions[f"{OURS}, seed {seed}"] = partial(_solve, problem)
        actions |= _apxchol(f"apxchol, seed {seed}", problem)
    return Trial(actions)


def _segmentation(side: int) -> Trial:
    problems = systems.segmentation(side)
    ours = {name: partial(_solve, p) for name, p in zip(LABELS, problems, strict=True)}
    return Trial(
        ours | _apxchol(U, systems.flattened(problems[0])),
        lambda answers: agrees(answers[LABELS[0]].x + answers[LABELS[1]].x, 0.0),
    )


def _metropolis(spins: int) -> Trial:
    rates, ground = metropolis(spins)
    mirror = 2**spins - 1 - ground
    ask = partial(formed, eps=EPS, rates=True)
    ours = {
        COMMITTOR: partial(ask, ew.markov.hitting_probability, rates, mirror, ground),
        HITTING_TIME: partial(ask, ew.markov.mean_hitting_time, rates, mirror),
    }
    return Trial(ours | _apxchol(U, systems.flattened(systems.glass(spins))))


def _nonzeros(problem: Problem) -> int:
    return problem.weights.nnz + problem.b.size


def _spread_of_work(record: Record) -> Figure:
    least, most = sorted(record["solutions"][name]["active_share"] for name in (LONG, SHORT))
    if least == 0:
        raise LookupError("elimination has no windows")
    return Figure([most / least])


def _each_seed(record: Record) -> Figure:
    seeds = [
        ratio(record["times"], f"{OURS}, seed {s}", f"apxchol, seed {s}") for s in range(SEEDS)
    ]
    return Figure(*np.median(seeds, axis=2).T.tolist())


def _worst_seed(record: Record) -> Figure:
    return Figure(*([max(values)] for values in _each_seed(record)))


def _in_u(build: Callable[..., Problem], most: float, *quick: int) -> Case:
    goal = Goal("time / U", most, against(OURS, U))
    return Case(timed(partial(_beside_u, build), (), quick), [goal])


CASES = {
    "rock": _in_u(systems.rock, 3, 12),
    "wells3d": _in_u(systems.wells3d, 3, 13),
    "kernel": _in_u(systems.kernel, 3, 1000),
    "expander": _in_u(systems.expander, 3, 1000),
    "glass": _in_u(systems.glass, 3, 9),
    "rock100": Case(
        timed(partial(_beside_u, systems.rock), (100,), (14,), slow=True),
        [Goal("time / U", 3, against(OURS, U))],
    ),
    "rock100_memory": Case(
        weighed(_solve, systems.rock, _nonzeros, (100,), (12,)),
        [Goal("peak bytes a nonzero", 200, bytes_each)],
    ),
    "rock_digits": Case(
        timed(_digits, (60,), (10,)), [Goal("time, 400 digits / 30", 2, against(MANY, FEW))]
    ),
    "leaky_rock": _in_u(systems.leaky_rock, 6, 40, 6),
    "leaky_growth": Case(
        timed(_bars, (100, 20), (12, 6), slow=True),
        [Goal("spread of the sum of \\|H\\| / n, lengths 100 and 1000", 1.3, _spread_of_work)],
    ),
    "chimeras": Case(
        timed(_chimeras, (100_000,), (500,), slow=True),
        [
            Goal("time / apxchol, over ten seeds", 1.5, _each_seed),
            Goal("time / apxchol, the worst seed", 1.5, _worst_seed),
        ],
    ),
    "segmentation": Case(
        timed(_segmentation, (80,), (12,), slow=True),
        [Goal(f"{name.partition(', ')[2]}: time / U", 3, against(name, U)) for name in LABELS],
    ),
    "metropolis": Case(
        timed(_metropolis, (18,), (9,), slow=True),
        [
            Goal("committor: time / U", 5, against(COMMITTOR, U)),
            Goal("mean hitting time: time / U", 5, against(HITTING_TIME, U)),
        ],
    ),
}


def run(settings: Settings) -> Record:
    return run_cases(CASES, settings)


def render(data: Record, out: Path) -> list[str]:
    return [
        "U is the time of apxchol at 1e-8 on the same graph with every weight set to 1. On the "
        f"chimeras it gets their own weights. The time of {OURS} includes `System.from_graph`. "
        "The Metropolis chain has 18 spins and is given as rates.",
        *case_tables(CASES, data),
    ]
