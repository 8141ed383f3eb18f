"""A dominant system as Markov chains, and the proof of their stationary vectors by nearby ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from entrywise._base.sparse import transpose
from entrywise._base.types import ROUNDOFF, Integers, Rows, Weights
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._proof.bounds import total
from entrywise._proof.parts import Parts
from entrywise._proof.pieces import EXCESS_ROUNDING
from entrywise._proof.wide_parts import WideParts, widened


class Rates(NamedTuple):
    """The arguments of a `Chain`."""

    inward: Rows
    exponents: Integers | None
    sources: Vector
    leaks: Vector
    scales: Weights | None = None


class Stationary(NamedTuple):
    weights: Weights
    # From `distance_to_balance`.
    distance: float


@dataclass(frozen=True)
class Dominant:
    """The weights of a system times 2^exponents, and its sums on the side where it is dominant."""

    rows: Rows
    exponents: Integers | None
    sums: Vector
    by_columns: bool

    @classmethod
    def of(cls, parts: Parts | WideParts) -> Dominant:
        if isinstance(parts, Parts):
            sums = widened(*(parts.column_sums or (parts.excess, parts.excess_low)), 0)
            return cls(parts[:3], None, sums, parts.symmetric or parts.column_sums is not None)
        rows = parts.indptr, parts.indices, parts.weights.mantissa
        given = cls(rows, parts.weights.exponent, parts.excess, parts.symmetric)
        return given._transposed() if parts.transposed and not parts.symmetric else given

    @property
    def n(self) -> int:
        return self.sums.mantissa.size

    def _transposed(self) -> Dominant:
        if self.exponents is None:
            return Dominant(transpose(*self.rows), None, self.sums, not self.by_columns)
        *pattern, places = transpose(*self.rows[:2], np.arange(float(self.exponents.size)))
        order = places.astype(np.intp)
        rows = pattern[0], pattern[1], self.rows[2][order]
        return Dominant(rows, self.exponents[order], self.sums, not self.by_columns)

    def visiting_chain(self) -> Rates:
        """With a source of 1 in every state. For dominance by rows, it solves A.T y = 1."""
        side = self if self.by_columns else self._transposed()
        return Rates(side.rows, side.exponents, Vector.of_floats(np.ones(self.n)), self.sums)

    def answer(
        self, b: Column, visits: Stationary | None, solve: Callable[[Rates], Stationary]
    ) -> Answer:
        """`visits` belongs to the `visiting_chain`, and is None for dominance by columns."""
        unit = int(b.exponent.max())
        sources = Vector.of(b._replace(exponent=b.exponent - unit), self.n)
        if visits is None:
            found, inherited = solve(Rates(self.rows, self.exponents, sources, self.sums)), 0.0
        else:
            ones = Vector.of_floats(np.ones(self.n))
            found = solve(Rates(self.rows, self.exponents, sources, ones, visits.weights))
            # Its changes turn A into a nearby matrix, and are then left out of this chain.
            inherited = 2 * visits.distance
        mantissa, exponent = found.weights["mantissa"][:-1], found.weights["exponent"][:-1]
        x = Vector(mantissa.copy(), np.where(mantissa == 0, 0, exponent + unit))
        # One roundoff for dropping the low part of x, and one for terms of second order.
        return Answer(x, total(found.distance, inherited, self.n * EXCESS_ROUNDING, 2 * ROUNDOFF))
