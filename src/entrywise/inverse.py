"""Chosen entries of inv(A), and the quantities of a random walk that follow from them."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from entrywise._base.adjustments import merge_adjustments
from entrywise._base.errors import InputError
from entrywise._base.memory import require_room
from entrywise._proof.bounds import quotient_bound
from entrywise._proof.float_mode import in_standard_mode
from entrywise._read.distance_scale import DistanceScale
from entrywise._read.options import is_number, read_eps, read_vertices, refuse_floor
from entrywise._walks.derived import probabilities, refusal
from entrywise.cover_construction import require_sddm
from entrywise.progress import Progress, track
from entrywise.solution import Solution
from entrywise.solver import _BYTES_PER_ENTRY, Solver, _accepted
from entrywise.stats import merge
from entrywise.system import System, WideSystem, as_system
from entrywise.wide import WideArray

# The entries that are solved for at a time, when only a few are kept. More would take memory, and
# fewer would leave workers idle.
_BATCH_ENTRIES = 2**22
# A floor just under the largest entry of a column.
_NEAR_THE_TOP = 0.25


@in_standard_mode
def inverse_columns(A: Any, columns: ArrayLike, eps: float = 1e-6, **options: Any) -> Solution:
    """inv(A)[:, columns], for one vertex or a list of them. The options are those of `Solver`."""
    solver = Solver(A, eps, **options)
    columns = solver.system._labels.positions(columns, "columns")
    chosen = read_vertices(columns, solver.system.n, "columns")
    if chosen.ndim > 1:
        raise InputError(f"columns has shape {chosen.shape}. Pass one vertex or a list of them.")
    return solver.solve(_unit_vectors(chosen, solver.system.n))


@in_standard_mode
def inverse_matrix(A: Any, eps: float = 1e-6, **options: Any) -> Solution:
    """All of inv(A), if it fits the memory. The options are those of `Solver`."""
    system = as_system(A)
    n, remedy = system.n, "Use inverse_columns for a few columns at a time, or inverse_diagonal."
    if options.get("floor") is None:
        require_room((n, n), _BYTES_PER_ENTRY, remedy)
    return Solver(system, eps, **options).solve(_unit_vectors(np.arange(n), n))


@in_standard_mode
def inverse_diagonal(A: Any, eps: float = 1e-6, **options: Any) -> Solution:
    """The diagonal of inv(A). The options are those of `Solver`, without `floor`.

    It costs a few factorizations if A is dominant by rows or by columns and its factor can be
    afforded. Otherwise each entry costs a solve.
    """
    start = time.perf_counter()
    refuse_floor(options)
    solver = Solver(A, eps, **options)
    diagonal = solver._inverse_diagonal(start) or _diagonal_by_columns(solver, start)
    return _accepted(diagonal, solver.eps)


def _diagonal_by_columns(solver: Solver, start: float) -> Solution:
    """The bound may miss eps."""
    n, model = solver.system.n, solver._engine.model
    # With dominance by rows, a diagonal entry is the largest of its column: a local solve finds it.
    floor = _NEAR_THE_TOP if model.is_dominant_by_rows and not model.has_little_excess else None
    mantissa, exponent = np.zeros(n), np.zeros(n, np.int64)
    bound, stats, adjustments = 0.0, [], []
    step = max(_BATCH_ENTRIES // max(n, 1), 1)
    with track(solver._progress, n, 1) as tracker:
        for first in range(0, n, step):
            chosen = np.arange(first, min(first + step, n))
            b, places = _unit_vectors(chosen, n), (chosen, chosen - first)

            def report(state: Progress, first: int = first) -> None:
                tracker.update(0, first + state.solved // n, 0)

            solution = solver._solve(b, floor, report)
            if not solution.resolved[places].all():
                solution = solver._solve(b, None, report)
            mantissa[chosen], exponent[chosen] = solution.x[places].frexp()
            bound = max(
                bound, solution.error_bound if solution.resolved[places].all() else math.inf
            )
            stats.append(solution.stats)
            adjustments.append(solution.adjustments)
            if bound == math.inf:
                break
        tracker.update(0, 0, 0, finished=True)
    account = replace(merge(stats), seconds=time.perf_counter() - start)
    return Solution._of(
        WideArray(mantissa, exponent), bound, account, merge_adjustments(adjustments)
    )


@in_standard_mode
def escape_probability(A: Any, pairs: ArrayLike, eps: float = 1e-6, **options: Any) -> Solution:
    """For each pair (s, t), the probability that a walk from s visits t before it is absorbed.

    The walk leaves vertex i along an edge, or into the ground, in proportion to the weights and
    the excess. The probability is inv(A)[s, t] / inv(A)[t, t]. `pairs` has shape (..., 2), and
    each distinct t costs one solve. The options are those of `Solver`.
    """
    system = as_system(A)
    if not isinstance(system, WideSystem) and system.excess.min(initial=0) < 0:
        raise InputError(
            f"Row {np.argmin(system.excess)} of A has a negative sum, so A describes no random "
            "walk. For the entries of its inverse, use inverse_columns."
        )
    chosen = _read_pairs(pairs, system)
    both = np.stack([chosen, chosen[..., [1, 1]]])
    entries = _entries(system, both, 0.49 * read_eps(eps), options)
    if entries.error_bound == math.inf:
        raise refusal(None, eps, entries.stats.reason)
    adjustments = entries.adjustments
    if adjustments:
        adjustments = replace(adjustments, effect=2 * (adjustments.effect or 0.0))
    chances = probabilities(entries.x[0] / entries.x[1])
    bound = quotient_bound(entries.error_bound)
    return _accepted(Solution._of(chances, bound, entries.stats, adjustments), eps)


@in_standard_mode
def probability_distance(
    A: Any, pairs: ArrayLike, eps: float = 1e-6, *, base: float | None = None, **options: Any
) -> NDArray[np.float64]:
    """For each pair (i, j), the paper's D(i, j) = 2 - log_base inv(A)[i, j]; inf if unconnected.

    The base is n U by default, where U is the largest entry of A. The paper's matrices are
    integer, so with that base A is first scaled up until no weight or excess is below 1. Give
    `base` to compare distances in two matrices: then A is used as it is. The error is at most
    eps / ln(base) and a rounding. `pairs` and the options are as in `escape_probability`.
    """
    if not (base is None or (is_number(base) and 1 < base < math.inf)):
        raise InputError(f"base is {base!r}. Pass a finite number above 1, or None for n U.")
    system = as_system(A)
    require_sddm(system)
    scale = DistanceScale.of(system._parts) if base is None else DistanceScale(math.log(base), 0.0)
    entries = _entries(system, _read_pairs(pairs, system), read_eps(eps), options)
    if not entries.error_bound <= eps:
        raise refusal(None, eps, entries.stats.reason, entries.error_bound)
    return scale.distance(_accepted(entries, eps).x.log())


def _read_pairs(pairs: ArrayLike, system: System) -> NDArray[np.intp]:
    chosen = read_vertices(system._labels.positions(pairs, "pairs", False), system.n, "pairs")
    if chosen.shape == (0,):
        return chosen.reshape(0, 2)
    if chosen.shape[-1:] != (2,):
        raise InputError(f"pairs has shape {chosen.shape}. Pass a pair (i, j) or a list of pairs.")
    return chosen


def _unit_vectors(vertices: NDArray[np.intp], n: int) -> sp.coo_array[np.float64, Any]:
    ones = np.ones(vertices.size)
    if vertices.ndim == 0:
        return sp.coo_array((ones, (vertices.ravel(),)), shape=(n,))
    return sp.coo_array((ones, (vertices, np.arange(vertices.size))), shape=(n, vertices.size))


def _entries(
    system: System, pairs: NDArray[np.intp], eps: float, options: dict[str, Any]
) -> Solution:
    """inv(A) at the pairs, with one column in memory at a time. The bound may miss eps."""
    refuse_floor(options)
    solver = Solver._part_of(system, eps, **options)
    rows, columns = pairs.reshape(-1, 2).T
    mantissa, exponent = np.zeros(rows.size), np.zeros(rows.size, np.int64)
    bound, stats, adjustments = 0.0, [], []
    order = np.argsort(columns, kind="stable")
    distinct, starts = np.unique(columns[order], return_index=True)
    for column, places in zip(distinct, np.split(order, starts)[1:], strict=True):
        solution = solver._solve(_unit_vectors(np.asarray(column), system.n))
        mantissa[places], exponent[places] = solution.x[rows[places]].frexp()
        bound = max(bound, solution.error_bound)
        stats.append(solution.stats)
        adjustments.append(solution.adjustments)
        if bound == math.inf:
            break
    x = WideArray(mantissa, exponent).reshape(pairs.shape[:-1])
    return Solution._of(x, bound, merge(stats), merge_adjustments(adjustments))
