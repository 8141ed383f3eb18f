"""Replacing a system by a symmetric one that it nearly equals once its rows are scaled."""

import numpy as np

from entrywise._base.types import ROUNDOFF
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof import balance, summation
from entrywise._kernels.proof.adjacency import Graph
from entrywise._proof.bounds import round_up, total
from entrywise._proof.parts import Parts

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


def symmetric_parts(graph: Graph, scales: Vector) -> Parts | None:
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
    return (
        Parts(indptr, indices, weights, scaled, diagonal, True) if diagonal.max() <= _MOST else None
    )


def scaled_column(b: Column, scales: Vector) -> Column:
    """b times the scales, with one rounding."""
    mantissa, carry = np.frexp(b.mantissa * scales.mantissa[b.rows])
    return Column(b.rows, mantissa, b.exponent + scales.exponent[b.rows] + carry)


def carried_back(answer: Answer, effect: float, scales: Vector | None) -> Answer:
    """An answer of the symmetric system, as one of the given system.

    Scaling rows changes b, by one rounding. Scaling columns changes x by these `scales` instead.
    """
    x = Vector(*answer.x[:2])
    if scales is not None:
        rows = slice(None) if answer.rows is None else answer.rows
        mantissa, carry = np.frexp(x.mantissa * scales.mantissa[rows])
        x = Vector(mantissa, np.where(mantissa > 0, x.exponent + scales.exponent[rows] + carry, 0))
    return Answer(x, total(answer.bound, effect, 2 * ROUNDOFF), answer.rows, answer.rest_is_zero)
