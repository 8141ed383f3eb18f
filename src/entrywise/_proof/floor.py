"""Proving the large entries of a solution without looking at the whole graph."""

import math
from collections.abc import Callable

import numpy as np

from entrywise._base.monitor import Task
from entrywise._base.types import Indices
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.proof.restriction import Restriction
from entrywise._proof.bounds import log_error, round_up, total

# A looser answer could not show that unresolved entries are under the floor.
LOOSEST_BOUND = 0.1


def lifetime_from_excess(graph: Graph) -> float:
    """log2 of a bound on the lifetime max(inv(A) diagonal), for a dominant A."""
    with np.errstate(all="ignore"):
        ratios = np.asarray(graph.diagonal) / np.abs(graph.excess)
    return math.log2(np.max(ratios, initial=1)) + 1e-6


def lifetime_from_solve(steps: Answer) -> float:
    """The same, from an answer for b = diagonal."""
    return float(steps.x.exponent.max() + 1) if steps.bound < 0.5 else math.inf


def prove_above_floor(
    graph: Graph,
    task: Task,
    rows: Indices,
    x: Vector,
    estimates: Column,
    lifetime_bits: float,
    prove_part: Callable[[Graph, Task, Vector], Answer],
) -> Answer:
    """The entries of x, given at `rows`, that lie within `task.floor_bits` of the largest.

    A finite bound also shows that all other entries are under that floor. `estimates` at the
    neighbours of `rows` make the bound smaller if they are good, and never make it false.
    """
    is_positive = (x.mantissa > 0).all() and (np.abs(estimates.mantissa - 0.75) <= 0.25).all()
    if not (graph.dominant and is_positive):
        return Answer(x, math.inf, rows)
    part = Restriction(graph, rows, task.b, estimates, task.monitor.meter)
    bound = prove_part(part.graph, task._replace(b=Vector(*part.b).positive_entries()), x).bound
    spill = part.spill(x.mantissa, x.exponent)
    if spill is None:
        return Answer(x, bound, rows, rest_is_zero=True)
    if not rows.size:
        return Answer(x, math.inf, rows)
    # Whole exponents decide, since a level loses its fraction when it is huge.
    lowest = int(x.exponent.max()) - 2 - math.ceil(task.floor_bits)
    kept = x.exponent > lowest
    outside = spill - lowest + lifetime_bits
    if bound <= LOOSEST_BOUND and outside < -4:
        bound = total(bound, log_error(round_up(2.0 ** max(outside, -1000) * math.exp(bound))))
    else:
        bound = math.inf
    return Answer(Vector(x.mantissa[kept], x.exponent[kept]), bound, rows[kept])
