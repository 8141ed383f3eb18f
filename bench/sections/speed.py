"""Everyday solves, each beside the quickest thing that a user has for it."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import closed_forms
import numpy as np
import scipy.sparse as sp
from balls import Truth
from cases import (
    Case,
    Goal,
    Trial,
    against,
    agrees,
    formed,
    growth,
    is_ours,
    optional,
    run_cases,
    timed,
)
from contest import share_right
from scipy.sparse.linalg import splu, spsolve
from settings import Record, Settings
from solvers import EPS, OURS, SOLVERS
from turns import Actions
from verdicts import case_tables
from workloads import WORKLOADS, assemble, lattice, screened

import entrywise as ew

TWO, AMG, SHUFFLED = f"{OURS}, workers=2", f'{OURS}, inner="amg"', f"{OURS}, shuffled"
SMALL, REUSED = f"{OURS}, small", f"{OURS}, reused"
ELIMINATION, FRONTIER = f"{OURS}, elimination", f"{OURS}, frontier"
JACOBI, PYAMG, APXCHOL, CHOLMOD = "Jacobi-CG", "PyAMG", "apxchol", "CHOLMOD"
SPLU, SPSOLVE, INV = "splu", "spsolve", "numpy.linalg.inv"
WINDOWS_AMG, WINDOWS_PYAMG = f'{FRONTIER}, inner="amg"', f'{FRONTIER}, inner="pyamg"'
OPTIONS = {
    OURS: {},
    TWO: {"workers": 2},
    AMG: {"inner": "amg"},
    WINDOWS_AMG: {"method": "frontier", "inner": "amg"},
    WINDOWS_PYAMG: {"method": "frontier", "inner": "pyamg"},
}
COLUMNS, STEPS, TIME_STEP, FLOOR = 64, 30, 1000.0, 1e-12
SAMPLES = 100

_solve = partial(formed, ew.solve, eps=EPS)


def _grid(shape: tuple[int, ...], shift: float = 1.0) -> tuple[sp.csr_array, np.ndarray]:
    weights, excess, b = screened(shape, shift)
    return assemble(weights, excess), b


def _grid_truth(shape: tuple[int, ...]) -> Truth:
    return closed_forms.screened(shape, 1.0, samples=25)


def _all_right(answers: dict[str, Any], truth: Truth) -> bool:
    return all(share_right(answers[name].x, truth) == 1 for name in filter(is_ours, answers))


def _workload(name: str, contestants: list[str], *sizes: int) -> Trial:
    weights, excess, b = WORKLOADS[name](*sizes)
    matrix = assemble(weights, excess)
    actions: Actions = {}
    for who in contestants:
        if is_ours(who):
            actions[who] = partial(_solve, matrix, b, **OPTIONS[who])
        else:
            actions |= optional(SOLVERS[who].module, who, SOLVERS[who].solve, matrix, b)
    if form := closed_forms.CLOSED_FORMS.get(name):
        return Trial(actions, lambda answers: _all_right(answers, form(*sizes, samples=SAMPLES)))
    return Trial(actions)


def _shuffled(side: int) -> Trial:
    matrix, b = _grid((side, side))
    order = np.random.default_rng(0).permutation(b.size)
    mixed = matrix[order][:, order].sorted_indices()
    return Trial(
        {SHUFFLED: partial(_solve, mixed, b[order]), OURS: partial(_solve, matrix, b)},
        lambda answers: (
            share_right(answers[SHUFFLED].x[order.argsort()], _grid_truth((side, side))) == 1
        ),
    )


def _tenfold(large: tuple[int, ...], small: tuple[int, ...]) -> Trial:
    shapes = {OURS: large, SMALL: small}
    grids = {name: _grid(shape) for name, shape in shapes.items()}
    return Trial(
        {name: partial(_solve, *grid) for name, grid in grids.items()},
        lambda answers: all(
            share_right(answers[name].x, _grid_truth(shape)) == 1 for name, shape in shapes.items()
        ),
        {name: matrix.nnz for name, (matrix, _) in grids.items()},
    )


def _columns(side: int) -> Trial:
    matrix, _ = _grid((side, side), 0.001)
    by_column, b = matrix.tocsc(), np.random.default_rng(0).random((COLUMNS, side**2)).T
    return Trial(
        {OURS: partial(_solve, matrix, b), SPLU: lambda: splu(by_column).solve(b)},
        lambda answers: agrees(answers[OURS].x, np.log(answers[SPLU])),
    )


def _time_loop(side: int, steps: int) -> Trial:
    system = ew.System.from_graph(TIME_STEP * lattice(side, side), 1.0)
    load = 1 + np.random.default_rng(0).random(side**2)

    def march(method: str) -> ew.Solution:
        solver = ew.Solver(system, EPS, method=method)
        for step in range(steps):
            solution = formed(solver.solve, load + step)
        return solution

    def matches(answers: dict[str, Any]) -> bool:
        logs = np.log(spsolve(system.to_matrix(), load + (steps - 1)))
        return all(agrees(solution.x, logs) for solution in answers.values())

    methods = {OURS: "auto", ELIMINATION: "elimination", FRONTIER: "frontier"}
    return Trial({name: partial(march, method) for name, method in methods.items()}, matches)


def _tiny(n: int) -> Trial:
    matrix, b = _grid((n,))
    actions = {
        OURS: partial(_solve, matrix, b),
        REUSED: partial(formed, ew.Solver(matrix, EPS).solve, b),
        SPSOLVE: partial(spsolve, matrix, b, use_umfpack=False),
    }
    return Trial(actions, lambda answers: _all_right(answers, _grid_truth((n,))))


def _local(large: int, small: int) -> Trial:
    actions: Actions = {}
    for name, n in ((OURS, large), (SMALL, small)):
        side = math.isqrt(n)
        matrix, _ = _grid((side, side))
        centre = side // 2 * (side + 1)
        b = sp.coo_array(([1.0], ([centre], [0])), shape=(side**2, 1))
        actions[name] = partial(ew.Solver(matrix, EPS, floor=FLOOR).solve, b)
        # The first query also warms the solver.
        region = np.flatnonzero(actions[name]().resolved)
        if name == OURS:
            source = 1.0 * (region == centre)
            actions[SPSOLVE] = partial(
                spsolve, matrix[region][:, region], source, use_umfpack=False
            )

    def matches(answers: dict[str, Any]) -> bool:
        # Cutting the grid off at the region spoils its rim, so solve all of the small one.
        logs = np.log(spsolve(matrix, b.toarray()))
        return agrees(answers[SMALL].x[region, 0], logs[region])

    return Trial(actions, matches)


def _inverse_matrix(side: int) -> Trial:
    matrix, _ = _grid((side, side))
    return Trial(
        {
            OURS: lambda: formed(ew.inverse_matrix, matrix, eps=EPS),
            INV: partial(np.linalg.inv, matrix.toarray()),
        },
        lambda answers: (
            share_right(answers[OURS].x[:, 0], _grid_truth((side, side))) == 1
            and agrees(answers[OURS].x, np.log(answers[INV]))
        ),
    )


def _inverse_diagonal(side: int) -> Trial:
    matrix, _ = _grid((side, side))
    # Cosines diagonalise the grid, and their squares sum without cancellation.
    angles = np.pi * np.arange(side) / side
    squares = np.cos(np.outer(np.arange(side) + 0.5, angles)) ** 2
    squares /= squares.sum(axis=0)
    path = 2 - 2 * np.cos(angles)
    diagonal = squares @ (1 / (1 + np.add.outer(path, path))) @ squares.T
    return Trial(
        {
            OURS: lambda: formed(ew.inverse_diagonal, matrix, eps=EPS),
            ELIMINATION: partial(ew.Solver, matrix, EPS, method="elimination"),
        },
        lambda answers: agrees(answers[OURS].x, np.log(diagonal.ravel())),
    )


def _race(name: str, quick: tuple[int, ...], peers: list[str], goals: dict[str, float]) -> Case:
    """A named workload, with the most that each of our variants may take beside the peers."""
    rival = peers[0] if len(peers) == 1 else f"the faster of {' and '.join(peers)}"
    return Case(
        timed(partial(_workload, name, [*goals, *peers]), (), quick, slow=AMG in goals),
        [Goal(f"{who} / {rival}", most, against(who, *peers)) for who, most in goals.items()],
    )


def _pyamg_case(name: str, full: int, quick: int) -> Case:
    """What it costs to give each window to PyAMG's own solver."""
    stage = partial(_workload, name, [WINDOWS_PYAMG, WINDOWS_AMG])
    goal = Goal('frontier: inner="pyamg" / inner="amg"', None, against(WINDOWS_PYAMG, WINDOWS_AMG))
    return Case(timed(stage, (full,), (quick,)), [goal])


def _growth_case(full: tuple[Any, ...], quick: tuple[Any, ...], most: float) -> Case:
    goal = Goal("time a nonzero, ten times the unknowns", most, growth(OURS, SMALL))
    return Case(timed(_tenfold, full, quick), [goal])


CASES = {
    "heat2d": _race("heat2d", (60,), [JACOBI], {TWO: 1, OURS: 1}),
    "heat3d": _race("heat3d", (14,), [JACOBI], {TWO: 1, OURS: 1}),
    "pagerank": _race("pagerank", (2000,), [JACOBI], {TWO: 1.5}),
    "tube": _race("tube", (40, 50), [JACOBI], {TWO: 1, OURS: 1}),
    "slow2d": _race("slow2d", (60,), [PYAMG, APXCHOL], {OURS: 0.6}),
    "heat2d_cholmod": _race("heat2d", (60,), [CHOLMOD], {OURS: 0.33}),
    "slow2d_cholmod": _race("slow2d", (60,), [CHOLMOD], {OURS: 1}),
    "slow2d_amg": _race("slow2d", (60,), [PYAMG], {AMG: 1.2}),
    "heat2d_amg": _race("heat2d", (60,), [PYAMG], {AMG: 1.2}),
    "heat2d_pyamg": _pyamg_case("heat2d", 400, 60),
    "slow2d_pyamg": _pyamg_case("slow2d", 400, 60),
    "poisson3d_pyamg": _pyamg_case("poisson3d", 50, 14),
    "shuffled": Case(
        timed(_shuffled, (1000,), (60,)),
        [Goal("heat2d, shuffled / ordered", 1.5, against(SHUFFLED, OURS))],
    ),
    "heat2d_growth": _growth_case(((3162, 3162), (1000, 1000)), ((126, 126), (40, 40)), 1.2),
    "chain_growth": _growth_case(((10**7,), (10**6,)), ((10**4,), (10**3,)), 1.2),
    "strip_growth": _growth_case(((30_000, 30), (3000, 30)), ((500, 30), (50, 30)), 1.3),
    "columns": Case(
        timed(_columns, (300,), (25,)),
        [Goal(f"{COLUMNS} columns / splu and its solves", 0.7, against(OURS, SPLU))],
    ),
    "time_loop": Case(
        timed(_time_loop, (300, STEPS), (30, 5)),
        [Goal("auto / the best named method", 1.3, against(OURS, ELIMINATION, FRONTIER))],
    ),
    "tiny": Case(
        timed(_tiny, (20,), (20,)),
        [
            Goal("n = 20: solve / spsolve", 2, against(OURS, SPSOLVE)),
            Goal("n = 20: a reused Solver / spsolve", 0.5, against(REUSED, SPSOLVE)),
        ],
    ),
    "local": Case(
        timed(_local, (10**7, 10**5), (40_000, 6400)),
        [
            Goal("query / spsolve on its resolved region", 2, against(OURS, SPSOLVE)),
            Goal("query, large grid / small", 2, against(OURS, SMALL)),
        ],
    ),
    "inverse_matrix": Case(
        timed(_inverse_matrix, (60,), (12,)), [Goal(f"time / {INV}", 0.5, against(OURS, INV))]
    ),
    "inverse_diagonal": Case(
        timed(_inverse_diagonal, (300,), (30,)),
        [Goal("time / one factorisation", 4, against(OURS, ELIMINATION))],
    ),
}


def run(settings: Settings) -> Record:
    return run_cases(CASES, settings)


def render(data: Record, out: Path) -> list[str]:
    return [
        "Input checks and proof are included, and iterative peers stop at a residual of 1e-8. "
        f"columns has dense random loads on a 300² grid with a shift of 0.001, and time_loop "
        f"takes {STEPS} implicit steps of {TIME_STEP:g} on such a grid. local is a sparse source "
        f"in the centre of heat2d with 1e7 or 1e5 unknowns, `floor={FLOOR:g}` and a reused "
        "`Solver`. inverse_matrix is of heat2d(60), and inverse_diagonal of heat2d(300) beside our "
        "own factorisation. The cases that end in _pyamg are on 400² and 50³ grids.",
        *case_tables(CASES, data),
    ]
