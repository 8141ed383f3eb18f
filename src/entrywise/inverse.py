"""Chosen entries of inv(A), and the quantities of a random walk that follow from them."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrywise._base.errors import InputError
from entrywise._base.memory import require_room
from entrywise._proof.bounds import quotient_bound
from entrywise._proof.float_mode import in_standard_mode
from entrywise._read.distance_scale import DistanceScale
from entrywise._read.options import is_number, read_eps, read_vertices, refuse_floor
from entrywise._walks.derived import probabilities, refusal
from entrywise._walks.entries import diagonal_entries, inverse_entries, unit_vectors
from entrywise.cover_construction import require_sddm
from entrywise.solution import Solution
from entrywise.solver import _BYTES_PER_ENTRY, Solver, _accepted
from entrywise.system import System, as_system


@in_standard_mode
def inverse_columns(A: Any, columns: ArrayLike, eps: float = 1e-6, **options: Any) -> Solution:
    """inv(A)[:, columns], for one vertex or a list of them. The options are those of `Solver`."""
    solver = Solver(A, eps, **options)
    columns = solver.system._labels.positions(columns, "columns")
    chosen = read_vertices(columns, solver.system.n, "columns")
    if chosen.ndim > 1:
        raise InputError(f"columns has shape {chosen.shape}. Pass one vertex or a list of them.")
    return solver.solve(unit_vectors(chosen, solver.system.n))


@in_standard_mode
def inverse_matrix(A: Any, eps: float = 1e-6, **options: Any) -> Solution:
    """All of inv(A), if it fits the memory. The options are those of `Solver`."""
    system = as_system(A)
    n, remedy = system.n, "Use inverse_columns for a few columns at a time, or inverse_diagonal."
    if options.get("floor") is None:
        require_room((n, n), _BYTES_PER_ENTRY, remedy)
    return Solver(system, eps, **options).solve(unit_vectors(np.arange(n), n))


@in_standard_mode
def inverse_diagonal(A: Any, eps: float = 1e-6, **options: Any) -> Solution:
    """The diagonal of inv(A). The options are those of `Solver`, without `floor`.

    It costs a few factorizations if A is dominant by rows or by columns and its factor can be
    afforded. Otherwise each entry costs a solve.
    """
    start = time.perf_counter()
    refuse_floor(options)
    solver = Solver(A, eps, **options)
    return _accepted(diagonal_entries(solver, np.arange(solver.system.n), start), solver.eps)


@in_standard_mode
def escape_probability(A: Any, pairs: ArrayLike, eps: float = 1e-6, **options: Any) -> Solution:
    """For each pair (s, t), the probability that a walk from s visits t before it is absorbed.

    The walk leaves vertex i along an edge, or into the ground, in proportion to the weights and
    the excess. The probability is inv(A)[s, t] / inv(A)[t, t]. `pairs` has shape (..., 2), and
    each distinct t costs one solve. The options are those of `Solver`.
    """
    system = as_system(A)
    if not system._matrix.is_wide and system.excess.min(initial=0) < 0:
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
    scale = DistanceScale.of(system._floats) if base is None else DistanceScale(math.log(base), 0.0)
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


def _entries(
    system: System, pairs: NDArray[np.intp], eps: float, options: dict[str, Any]
) -> Solution:
    refuse_floor(options)
    start, solver = time.perf_counter(), Solver._part_of(system, eps, **options)
    return inverse_entries(solver, pairs[..., 0], pairs[..., 1], start)
