"""Solving a system through one whose rows or columns are scaled, such as a symmetric one."""

import math
from typing import NamedTuple

import numpy as np

from entrywise._base.monitor import Task
from entrywise._base.types import ROUNDOFF, Indices
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof import balance, summation
from entrywise._kernels.proof.adjacency import Graph
from entrywise._proof.bounds import round_up, total
from entrywise._proof.matrix import Matrix

# The gap is measured to four roundoffs, the weight that is kept has one, and the excess two.
_ROUNDINGS_PER_ROW = 6
# Scaled numbers stay this far inside the normal range, where their rounding is relative.
_LEAST, _MOST = 2.0**-1020, 2.0**1020


def balance_effect(graph: Graph, scales: Vector) -> float:
    """How far the inverse of a dominant matrix, or a stationary distribution, moves."""
    gaps = balance.imbalance(graph, scales.mantissa, scales.exponent)
    return round_up(
        2 * (gaps * (1 + 2 * graph.n * ROUNDOFF) + _ROUNDINGS_PER_ROW * graph.n * ROUNDOFF)
    )


def symmetric_matrix(graph: Graph, scales: Vector) -> Matrix | None:
    """The symmetric system, or None if float64 cannot hold it."""
    excess = np.asarray(graph.excess)
    weights = balance.scaled_weights(graph, scales.mantissa, scales.exponent)
    mantissa, exponent = np.frexp(excess)
    with np.errstate(all="ignore"):
        shift = np.clip(exponent + scales.exponent, -2000, 2000).astype(np.int32)
        scaled = np.ldexp(mantissa * scales.mantissa, shift)
    if not (graph.dominant and min(weights.min(initial=1), scaled[excess > 0].min()) >= _LEAST):
        return None
    indptr, indices = np.asarray(graph.indptr), np.asarray(graph.indices)
    diagonal, _ = summation.row_sums(scaled, 1.0, indptr, weights)
    matrix = Matrix(indptr, indices, weights, diagonal, symmetric=True, excess=scaled)
    return matrix if diagonal.max() <= _MOST else None


class Scaling(NamedTuple):
    """The system that is solved is diag(scales) A, or by columns A diag(scales), or nearly."""

    scales: Vector
    by_columns: bool
    # A bound on how far the inverse moves by the "nearly".
    effect: float = 0.0

    @property
    def error(self) -> float:
        """Scaling rows changes b, and scaling columns x, by one rounding."""
        return total(self.effect, 2 * ROUNDOFF)

    def inward(self, task: Task) -> Task:
        if self.by_columns:
            # What lies under the floor of a scaled x need not lie under that of x.
            return task._replace(floor_bits=math.inf)
        b = task.b
        return task._replace(b=Column(b.rows, *self.times(Vector(*b[1:3]), b.rows)[:2]))

    def outward(self, answer: Answer) -> Answer:
        x = self.times(answer.x, answer.rows) if self.by_columns else Vector(*answer.x[:2])
        return Answer(x, total(answer.bound, self.error), answer.rows, answer.rest_is_zero)

    def times(self, x: Vector, rows: Indices | None = None) -> Vector:
        scales = self.scales if rows is None else self.scales.at(rows)
        return Vector.of_sums(x.mantissa * scales.mantissa, None, x.exponent + scales.exponent)
