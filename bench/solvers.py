"""The solvers under comparison. A new peer needs one function and one entry in SOLVERS."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyamg
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve
from workloads import Problem, assemble

import entrywise as ew

EPS = 1e-6
RESIDUAL = 1e-8


class Answer(NamedTuple):
    x: np.ndarray | ew.WideArray
    error_bound: float | None = None
    active_total: int | None = None


class Contender(NamedTuple):
    """`solve` is timed, set-up included. `arguments`, which makes its input, is not."""

    arguments: Callable[[Problem], tuple[Any, ...]]
    solve: Callable[..., Answer]


def as_matrix(problem: Problem) -> tuple[sp.csr_array, np.ndarray]:
    return assemble(problem.weights, problem.excess), problem.b


def entrywise(weights: sp.csr_array, excess: np.ndarray, b: np.ndarray) -> Answer:
    solution = ew.solve(ew.System.from_graph(weights, excess), b, EPS, rng=0)
    return Answer(solution.x, solution.error_bound, solution.stats.active_total)


def superlu(matrix: sp.csr_array, b: np.ndarray) -> Answer:
    return Answer(spsolve(matrix, b))


def ruge_stuben_cg(matrix: sp.csr_array, b: np.ndarray) -> Answer:
    return Answer(pyamg.ruge_stuben_solver(matrix).solve(b, tol=RESIDUAL, accel="cg"))


OURS = "entrywise"
SOLVERS = {
    OURS: Contender(tuple, entrywise),
    "spsolve": Contender(as_matrix, superlu),
    "pyamg": Contender(as_matrix, ruge_stuben_cg),
}
