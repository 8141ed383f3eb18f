"""The sparse solvers under comparison. A new peer needs one function and one entry in SOLVERS."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyamg
import scipy.sparse as sp
from scipy.sparse.linalg import cg, spsolve
from workloads import Problem

import entrywise as ew

EPS = 1e-6
RESIDUAL = 1e-8
JACOBI_ITERATIONS = 5000


class Answer(NamedTuple):
    x: np.ndarray | ew.WideArray
    facts: dict[str, float | str] | None = None


class Contender(NamedTuple):
    solve: Callable[..., Answer]
    module: str
    """What must be installed."""
    stops_at_residual: bool = False


def entrywise(matrix: sp.csr_array | ew.System, b: np.ndarray) -> Answer:
    solution = ew.solve(matrix, b, EPS)
    facts = {
        "bound": solution.error_bound,
        "method": solution.stats.method,
        "active_share": solution.stats.active_total / b.size,
    }
    return Answer(solution.x, facts)


def entrywise_from_graph(problem: Problem) -> Answer:
    return entrywise(ew.System.from_graph(problem.weights, problem.excess), problem.b)


def superlu(matrix: sp.csr_array, b: np.ndarray) -> Answer:
    return Answer(spsolve(matrix, b, use_umfpack=False))


def cholmod(matrix: sp.csr_array, b: np.ndarray) -> Answer:
    from sksparse.cholmod import cholesky

    # The matrix is symmetric, so its transpose is the CSC form at no cost.
    return Answer(cholesky(sp.csc_matrix(matrix.T))(b))


def ruge_stuben_cg(matrix: sp.csr_array, b: np.ndarray) -> Answer:
    return Answer(pyamg.ruge_stuben_solver(matrix).solve(b, tol=RESIDUAL, accel="cg"))


def approximate_cholesky(matrix: sp.csr_array, b: np.ndarray) -> Answer:
    import apxchol

    return Answer(apxchol.solve(matrix, b, tol=RESIDUAL).x)


def jacobi_cg(matrix: sp.csr_array, b: np.ndarray) -> Answer:
    jacobi = sp.diags_array(1 / matrix.diagonal())
    return Answer(cg(matrix, b, rtol=RESIDUAL, maxiter=JACOBI_ITERATIONS, M=jacobi)[0])


OURS = "entrywise"
SOLVERS = {
    OURS: Contender(entrywise, "entrywise"),
    "CHOLMOD": Contender(cholmod, "sksparse"),
    "SuperLU": Contender(superlu, "scipy"),
    "PyAMG": Contender(ruge_stuben_cg, "pyamg", stops_at_residual=True),
    "apxchol": Contender(approximate_cholesky, "apxchol", stops_at_residual=True),
    "Jacobi-CG": Contender(jacobi_cg, "scipy", stops_at_residual=True),
}
PEERS = [name for name in SOLVERS if name != OURS]
