"""Proving that a matrix with negative row sums is a nonsingular M-matrix all the same.

It is one exactly if the spectral radius of weights / diagonal is below 1, and exactly if some
z > 0 has A z > 0.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base import tuning
from entrywise._base.errors import InputError, TooLarge
from entrywise._base.memory import default_memory_limit
from entrywise._base.monitor import Monitor, OverBudget, Task
from entrywise._base.types import Floats
from entrywise._base.vectors import Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._proof.matrix import Matrix
from entrywise._proof.residual import shows_m_matrix
from entrywise._read.checks import draining
from entrywise._reduce.blocks import Blocks
from entrywise._solve.decay import Effort, ThresholdDecay
from entrywise._solve.plan import Options, Plan
from entrywise._solve.search import Search
from entrywise._solve.steps import named_steps

_POWER_STEPS = 16
_POWER_ROUNDS = 6
# A radius is only said to exceed 1 if rounding cannot explain it.
_MARGIN = 1 + 1e-9
# This close to the limit, an iteration would only stall.
_HOPELESS_GAP = 1e-13


def require_m_matrix(matrix: Matrix) -> None:
    """Return only if the status is proved. Every diagonal entry must be positive.

    A reducible matrix has it if its strongly connected blocks do.
    """
    if (blocks := Blocks.of(matrix)) is None:
        try:
            return _prove_status(matrix, partial(_refusal, matrix.excess, np.arange(matrix.n)))
        except InputError:
            if (blocks := Blocks.of(matrix, insist=True)) is None:
                raise
    for piece in blocks.pieces:
        _prove_status(piece.matrix, partial(_refusal, matrix.excess[piece.rows], piece.rows))
    return None


def _prove_status(matrix: Matrix, refuse: Callable[[str], InputError]) -> None:
    if matrix.is_dominant:
        if not draining(matrix, matrix.excess > 0, False).all():
            raise refuse("is exactly 1")
        return
    graph, monitor, diagonal = matrix.graph, Monitor(), matrix.diagonal
    weights: Any = sp.csr_array(matrix.rows[::-1], shape=(graph.n, graph.n))
    plan = Plan(matrix, Options(default_memory_limit(), in_doubt=True))
    task = Task(Vector.of_floats(diagonal).positive_entries(), 0.1, math.inf, monitor)
    search = Search(plan, task)

    # Power iteration settles the clear cases, of either kind, and a rough solve most valid ones.
    y, radius = np.ones(graph.n), 0.0
    with np.errstate(all="ignore"):
        for done in range(2 * _POWER_ROUNDS):
            z = _rough_solution(search) if done == 1 else None
            if z is not None and shows_m_matrix(graph, z, monitor.meter):
                return
            if done == _POWER_ROUNDS:
                if search.fits(tuning.DECIDING_PASSES):
                    break
                if graph.symmetric:
                    y = _sharpened(weights, diagonal, y, monitor)
            for _ in range(_POWER_STEPS):
                y += weights @ y / diagonal
                y /= y.max()
                monitor.meter.beat()
            if not y.min() > 0:
                break
            if shows_m_matrix(graph, Vector.of_floats(y), monitor.meter):
                return
            if (radius := _least_radius(weights, diagonal, y, graph.symmetric)) > _MARGIN:
                raise refuse(f"is at least {radius:.10g}")

    if radius > 1 - _HOPELESS_GAP:
        if not search.fits(tuning.DECIDING_PASSES):
            raise refuse(f"is 1 or more, to within {_HOPELESS_GAP:g}")
        plan.steps = named_steps("elimination")
    # A finite bound for any solve comes with a z that proves the status.
    if plan.solve(task._replace(eps=1e300)).bound < math.inf:
        return
    if plan.elimination.bad_pivot is not None:
        raise refuse("is 1 or more, to within rounding (a pivot is not positive)")
    raise refuse("could not be proved to be: A is past that limit or too close to it")


def _rough_solution(search: Search) -> Vector | None:
    """By the method that a solve will take, which then gets the factor if there is one."""
    matrix, elimination, (b, _, _, monitor) = search.matrix, search.plan.elimination, search.task
    if (step := search.step_that_applies()) and step.method == "elimination":
        with suppress(TooLarge):
            if (factor := elimination.factor(monitor)) is None:
                return None
            matrix.spare_factor.append(factor)
            return elimination.substitute(matrix, factor, [b], monitor)[0].x

    def check(meter: WorkMeter) -> None:
        if meter.work > tuning.ROUGH_PASSES * search.plan.pass_work + tuning.LEAST_WORK:
            raise OverBudget

    with suppress(OverBudget), monitor.checked_by(check):
        return ThresholdDecay(matrix.graph, "auto").solve_roughly(Effort(0.0), monitor, b)
    return None


def _refusal(excess: Floats, rows: NDArray[Any], finding: str) -> InputError:
    worst = int(np.argmin(excess))
    return InputError(
        f"A is not a provably nonsingular M-matrix: it is indefinite or singular. The sum of row "
        f"{rows[worst]} is {excess[worst]:.6g}, so A is not diagonally dominant. Then the spectral "
        f"radius of weights / diagonal must be below the limit of 1, but it {finding}. Enlarge "
        "the diagonal; for I - a W, choose a below 1 / (the spectral radius of W). If negative row "
        "sums are just rounding noise, state the weights and excess with System.from_graph."
    )


def _least_radius(weights: Any, diagonal: Floats, y: Floats, symmetric: bool) -> float:
    """A lower bound on the spectral radius, from an approximate Perron vector."""
    if symmetric:
        return float(y @ (weights @ y) / (y @ (diagonal * y)))
    # After Collatz and Wielandt: it is at least the least growth of any nonnegative vector.
    overall = float(np.min(weights @ y / (diagonal * y)))
    for _ in range(_POWER_STEPS):
        growth = np.where(y > 0, weights @ y / (diagonal * y), math.inf)
        if growth.min() > _MARGIN:
            return float(growth.min()) if y.any() else overall
        y = np.where(growth > _MARGIN, y, 0.0)
    return overall


def _sharpened(weights: Any, diagonal: Floats, y: Floats, monitor: Monitor) -> Floats:
    """A better Perron vector of a symmetric system, if Lanczos finds one soon."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    root = np.sqrt(diagonal)

    def apply(v: Any) -> Floats:
        monitor.meter.beat()
        return np.asarray(weights @ (v / root) / root)

    operator = LinearOperator(weights.shape, matvec=apply, dtype=np.float64)
    try:
        _, vectors = eigsh(operator, 1, which="LA", v0=y * root, maxiter=20, tol=1e-6)
    except ArpackError:
        return y
    better = np.abs(vectors[:, 0]) / root
    return np.asarray(better / better.max() + 1e-30 * y)
