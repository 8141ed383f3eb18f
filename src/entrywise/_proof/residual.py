"""Proving a bound for a given x~ from its residual."""

from collections.abc import Callable
from functools import partial

import numpy as np

from entrywise._base.monitor import Task
from entrywise._base.threads import in_parts
from entrywise._base.types import ROUNDOFF, RowSplit
from entrywise._base.vectors import LIFT, Answer, Column, Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof import residual
from entrywise._kernels.proof.adjacency import Graph
from entrywise._proof.bounds import log_error, total


def prove(
    graph: Graph,
    task: Task,
    x: Vector,
    second_solve: Callable[[Column], Vector | None] | None = None,
    noise: float = 0.0,
    split: RowSplit | None = None,
) -> Answer:
    """x, with a bound for x.mantissa * 2^x.exponent that may be infinite.

    If one pass does not prove eps, `second_solve` is given |residual| + noise * diagonal * x.
    It should return a solution whose own residual is under half of that in every row.
    With a `split` that joins the results of all ranks, the vectors end with the graph's ghosts.
    """
    b, monitor = Vector.of(task.b, graph.n), task.monitor
    if split is None:
        split = partial(in_parts, rows=graph.n, entries=len(graph.indices), workers=monitor.workers)
    with monitor.certifying():
        first = _answer(x, residual.lifted_error(graph, b, x, monitor.meter, split), LIFT)
        monitor.certificate = "one pass"
        if first.bound <= task.eps or second_solve is None:
            return first
        if (bounds := residual.residual_bounds(graph, b, x, monitor.meter, split)) is None:
            return first
        monitor.certificate = "second solve"
        sizes, units = bounds
        rows = np.flatnonzero(x.mantissa[: graph.n]).astype(np.int32)
        if (z := second_solve(Column(rows, sizes[rows] + noise, units[rows]))) is None:
            return first
        second = _answer(x, residual.relative_error(graph, x, sizes, z, monitor.meter, split), z)
        return second if second.bound < first.bound else first


def _answer(x: Vector, rho: float, witness: Vector) -> Answer:
    # One roundoff for dropping the low part of x, and one for terms of second order.
    return Answer(x, total(log_error(rho), 2 * ROUNDOFF), witness=witness)


def shows_m_matrix(graph: Graph, z: Vector, meter: WorkMeter) -> bool:
    """Whether z > 0 and A z > 0, which makes A a nonsingular M-matrix."""
    is_positive = bool((z.mantissa > 0).all())
    return is_positive and residual.relative_error(graph, z, np.zeros(graph.n), z, meter) == 0
