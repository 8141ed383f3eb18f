"""A question about a chain at given times: its matrix of one step, and what it does to a vector."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from entrywise._base.sparse import expand_indptr
from entrywise._base.types import Floats, Indices, Mask
from entrywise._base.vectors import Vector
from entrywise._kernels.proof import summation
from entrywise._kernels.proof.series import PLAIN_WEIGHTS
from entrywise._proof.bounds import round_up
from entrywise._proof.matrix import Matrix
from entrywise._proof.wide_rows import clipped, wide_sums

# A smaller chance to stay is not taken as 1 less the other entries, as those leave it few digits.
LEAST_REST = 2.0**-10
# Of a row's rest, where one double does not hold its exit rate.
_SUM_ERROR = 2.0**-98
# Under this, with the start's largest entry near 1, exponents are no longer exact.
LOWEST_EXPONENT = 2**32 - 2**53


class Outcome(NamedTuple):
    # It leaves out the entries under `LOWEST_EXPONENT`.
    bound: float
    # Those with the sparse matrix, and the squarings.
    products: int
    # Where the bound depends on them: the largest ln(1 / entry), and the most that it rose by
    # shortly before its time.
    depth: float = 0.0
    fall: float = 0.0


@dataclass(frozen=True, eq=False)
class Motion:
    rates: Matrix
    # The caller's diagonal, if time goes in steps.
    stays: Vector | None
    # Whether the vector is a distribution, which multiplies from the left, or a value by state.
    is_forward: bool
    # No entry exceeds 1.
    start: Vector
    # Ascending, distinct and positive.
    times: list[Fraction]

    @cached_property
    def is_plain(self) -> bool:
        """Whether the kernel of the series can take the weights without exponents."""
        least, most = self.rates.weights.min(initial=1), self.rates.weights.max(initial=1)
        return not self.rates.is_wide and bool(
            PLAIN_WEIGHTS[0] <= least <= most <= PLAIN_WEIGHTS[1]
        )

    @cached_property
    def exits(self) -> Vector:
        """The sum of each row, to a relative 2^-100."""
        rates = self.rates
        if self.is_plain:
            zeros = np.zeros(rates.n)
            return Vector.of_sums(*summation.row_sums(zeros, 1.0, rates.indptr, rates.weights))
        return wide_sums(rates.indptr, rates.wide_weights)

    @cached_property
    def pace(self) -> tuple[float, int]:
        """L as mantissa and exponent: 1 for steps, and else a little over the largest exit rate."""
        if self.stays is not None:
            return 1.0, 0
        mantissa, exponent, _ = self.exits
        top = int(exponent.max(where=mantissa > 0, initial=-(2**60)))
        return float(mantissa.max(where=exponent == top, initial=0)) * (1 + 2 * LEAST_REST), top

    @cached_property
    def rate(self) -> Fraction:
        return Fraction(self.pace[0]) * Fraction(2) ** self.pace[1]

    @cached_property
    def rests(self) -> tuple[Floats, Floats]:
        """L less the exit rates, as high and low parts in the unit of L's exponent."""
        (level, unit), exits = self.pace, self.exits
        high = clipped(exits, -unit)
        rest = level - high
        low = (level - rest) - high
        if exits.low is not None:
            with np.errstate(under="ignore"):
                low -= clipped(Vector(exits.low, exits.exponent), -unit)
        return rest + low, low - ((rest + low) - rest)

    @cached_property
    def kept(self) -> Mask:
        """The rows that keep their diagonal entry, and are divided by their sum instead."""
        if self.stays is None:
            return np.zeros(self.rates.n, np.bool_)
        return np.less(self._least_stays, LEAST_REST)

    @cached_property
    def _least_stays(self) -> Floats:
        """The smaller of each diagonal entry as passed, and as 1 less the others."""
        assert self.stays is not None
        return np.minimum(clipped(self.stays, 0), self.rests[0])

    @cached_property
    def surplus(self) -> Floats:
        """By how much the sum of each row of a transition matrix exceeds 1."""
        assert self.stays is not None
        return (clipped(self.stays, 0) - self.rests[0]) - self.rests[1]

    def reordered(self, order: Indices) -> Motion:
        """With the state order[i] as its state i."""
        rates, place = self.rates, np.argsort(order).astype(np.int32)
        tails, heads = place[expand_indptr(rates.indptr)], place[rates.indices]
        moved = np.argsort(tails.astype(np.int64) * rates.n + heads)
        indptr = np.searchsorted(tails[moved], np.arange(rates.n + 1)).astype(np.int32)
        exponents = None if rates.exponents is None else rates.exponents[moved]
        rows = indptr, heads[moved], rates.weights[moved]
        rates, stays = Matrix(*rows, rates.diagonal, exponents=exponents), self.stays
        return replace(
            self, rates=rates, stays=stays and stays.at(order), start=self.start.at(order)
        )

    def changes(self) -> Floats:
        """For each row, a bound on |ln| of the ratios of its entries as passed and as used."""
        scale = np.where(self.kept, np.minimum(1 + self.surplus, 1), self._least_stays)
        unknown = 0.0 if self.exits.low is None else _SUM_ERROR * (self.exits.low != 0)
        with np.errstate(under="ignore"):
            changes: Floats = (np.abs(self.surplus) + unknown) / scale * round_up(1.0)
        return changes


def effect_over(time: Fraction, changes: Floats) -> float:
    """Of changes to ln of a walk's weight, which are by state and for each unit of time."""
    return round_up(float(min(Fraction(changes.max(initial=0)) * time, Fraction(2**100))))
