"""A dominant system as Markov chains, and the proof of their stationary vectors by nearby ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from entrywise._base.types import ROUNDOFF, Weights
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof.chain import Chain
from entrywise._proof.bounds import total
from entrywise._proof.matrix import EXCESS_ROUNDING, Matrix


class Rates(NamedTuple):
    """Those into each state, those out of the ground and into it, and a factor for each row."""

    inward: Matrix
    sources: Vector
    exits: Vector
    scales: Weights | None = None

    def chain(self) -> Chain:
        return Chain(self.inward.rows, self.inward.exponents, self.sources, self.exits, self.scales)


class Stationary(NamedTuple):
    weights: Weights
    # From `distance_to_balance`.
    distance: float


def is_chain(matrix: Matrix) -> bool:
    """Whether the columns are dominant, so that x is a stationary vector as it stands."""
    return matrix.symmetric or matrix.column_sums is not None


def visiting_chain(matrix: Matrix) -> Rates:
    """With a source of 1 in every state. For dominance by rows, it solves A.T y = 1."""
    inward = matrix if is_chain(matrix) else matrix.flipped()
    return Rates(inward, Vector.of_floats(np.ones(matrix.n)), matrix.wide_sums)


def answer_by_chain(
    matrix: Matrix, b: Column, visits: Stationary | None, solve: Callable[[Rates], Stationary]
) -> Answer:
    """`visits` belongs to the `visiting_chain`, and is None where the matrix `is_chain`."""
    unit = int(b.exponent.max())
    sources = Vector.of(b._replace(exponent=b.exponent - unit), matrix.n)
    if visits is None:
        found, inherited = solve(Rates(matrix, sources, matrix.wide_sums)), 0.0
    else:
        found = solve(Rates(matrix, sources, Vector.of_floats(np.ones(matrix.n)), visits.weights))
        # Its changes turn A into a nearby matrix, and are then left out of this chain.
        inherited = 2 * visits.distance
    mantissa, exponent = found.weights["mantissa"][:-1], found.weights["exponent"][:-1]
    x = Vector(mantissa.copy(), np.where(mantissa == 0, 0, exponent + unit))
    # One roundoff for dropping the low part of x, and one for terms of second order.
    return Answer(x, total(found.distance, inherited, matrix.n * EXCESS_ROUNDING, 2 * ROUNDOFF))
