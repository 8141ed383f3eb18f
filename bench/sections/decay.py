"""Threshold decay and the fixed costs around it, in SciPy matrix-vector products."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cases import PRODUCT, Case, Goal, Trial, against, formed, product_with, run_cases, timed
from settings import Record, Settings
from solvers import EPS, OURS
from verdicts import case_tables
from workloads import Problem, assemble, heat2d, lattice, screened, triangles, tube, uneven2d, unit

import entrywise as ew
from entrywise._base.monitor import Monitor, Task
from entrywise._base.vectors import Vector
from entrywise._proof.residual import prove

READING, PROOF, CERTIFY = "from_matrix", "the one-pass certificate", "certify"
TWO, FACE, SCATTERED = (f"{OURS}, {what}" for what in ("workers=2", "a face", "scattered"))
READY = f"{OURS}, given the System"
SOURCES = 100

_solve = partial(formed, ew.solve, eps=EPS)


def _system(build: Callable[..., Problem], *sizes: Any) -> Trial:
    weights, excess, b = build(*sizes)
    matrix = assemble(weights, excess)
    return Trial({OURS: partial(_solve, matrix, b)} | product_with(matrix))


def _fixed(side: int) -> Trial:
    weights, excess, b = heat2d(side)
    matrix = assemble(weights, excess)
    system = ew.System.from_matrix(matrix)
    x = ew.solve(system, b, EPS).x
    task = Task(Vector.of_floats(b).positive_entries(), EPS, np.inf, Monitor())
    actions = {
        READING: partial(ew.System.from_matrix, matrix),
        PROOF: lambda: prove(system._matrix.graph, task, Vector(*x.frexp())).bound,
        CERTIFY: partial(ew.certify, matrix, b, x, eps=EPS),
    }
    return Trial(actions | product_with(matrix), lambda got: max(got[PROOF], got[CERTIFY]) <= EPS)


def _fronts(shape: tuple[int, ...]) -> Trial:
    weights, excess, b = screened(shape, 1.0)
    solve = partial(_solve, matrix := assemble(weights, excess))
    face, scattered = 1.0 * (np.arange(b.size) < b.size // shape[0]), np.zeros(b.size)
    scattered[np.random.default_rng(0).choice(b.size, SOURCES)] = 1
    loads = {OURS: b, FACE: face, SCATTERED: scattered}
    actions = {name: partial(solve, load) for name, load in loads.items()}
    return Trial(actions | {TWO: partial(solve, b, workers=2)} | product_with(matrix))


def _katz(shape: tuple[int, ...]) -> Trial:
    """I - a W on a grid, at 0.999 of the spectral limit."""
    radius = sum(2 * np.cos(np.pi / (side + 1)) for side in shape)
    weights = lattice(*shape) * (0.999 / radius)
    matrix = assemble(weights, 1 - weights.sum(axis=1))
    b, system = unit(matrix.shape[0]), ew.System.from_matrix(matrix)
    # The first solve may be handed the proof's factor.
    _solve(system, b)
    return Trial({OURS: partial(_solve, matrix, b), READY: partial(_solve, system, b)})


def _in_products(build: Callable[..., Problem], full: tuple, quick: tuple) -> Case:
    return Case(timed(partial(_system, build), full, quick), [_PRODUCTS])


_PRODUCTS = Goal("products", None, against(OURS, PRODUCT))
_FRONT_GOALS = [
    _PRODUCTS,
    Goal("workers=2 / one worker", 0.71, against(TWO, OURS)),
    Goal("sources on a face / a point", 1.5, against(FACE, OURS)),
    Goal(f"{SOURCES} scattered sources / a point", 1.5, against(SCATTERED, OURS)),
]
_STATUS_GOALS = [Goal("from the matrix / from its System", 1.3, against(OURS, READY))]

CASES = {
    "fixed_costs": Case(
        timed(_fixed, (1000,), (60,)),
        [
            Goal(f"{name}, in products", most, against(name, PRODUCT))
            for name, most in ((READING, 6), (PROOF, 4), (CERTIFY, 25))
        ],
    ),
    "square": Case(timed(_fronts, ((1000, 1000),), ((60, 60),)), _FRONT_GOALS),
    "cube": Case(timed(_fronts, ((100, 100, 100),), ((14, 14, 14),)), _FRONT_GOALS),
    "steep": _in_products(screened, ((1000, 1000), 30.0), ((60, 60), 30.0)),
    "gentle": _in_products(screened, ((700, 700), 0.1), ((60, 60), 0.1)),
    "layers": _in_products(tube, (), (40, 50)),
    "triangles": _in_products(triangles, (), (3000,)),
    "uneven2d": _in_products(uneven2d, (), (60,)),
    "katz2d": Case(timed(_katz, ((400, 400),), ((40, 40),)), _STATUS_GOALS),
    "katz3d": Case(timed(_katz, ((60, 60, 60),), ((12, 12, 12),)), _STATUS_GOALS),
}


def run(settings: Settings) -> Record:
    return run_cases(CASES, settings)


def render(data: Record, out: Path) -> list[str]:
    return [
        "A product is one SciPy product with the same matrix. fixed_costs is on heat2d, with "
        "`eps=1e-6` for certify. square, cube and layers are heat2d, heat3d and tube. steep is a "
        "1000² grid with a shift of 30, and gentle a 700² grid with 0.1. triangles is a heat step "
        "on a random mesh, and uneven2d one with log-normal conductances. katz2d and katz3d are "
        "`I - a W` on grids at 0.999 of the spectral limit, which must be proved.",
        *case_tables(CASES, data),
    ]
