"""The vectors and answers that pass between the methods, the certificate and the solver."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from entrywise._base.types import Floats, Indices, Integers, Mask


class Column(NamedTuple):
    """The positive entries of a vector: mantissa * 2^exponent in the ascending rows."""

    rows: Indices
    mantissa: Floats
    exponent: Integers
    # A bound on the relative error of the entries, from rounding large integers.
    error: float = 0.0


class Vector(NamedTuple):
    """(mantissa + low) * 2^exponent, with a mantissa in [0.5, 1) or all three parts 0."""

    mantissa: Floats
    exponent: Integers
    low: Floats | None = None

    @classmethod
    def of(cls, column: Column, n: int) -> Vector:
        if column.rows.size == n:
            return cls(column.mantissa, column.exponent)
        return spread(cls(column.mantissa, column.exponent), column.rows, n)

    @classmethod
    def of_floats(cls, values: Floats) -> Vector:
        mantissa, exponent = np.frexp(values)
        return cls(mantissa, exponent.astype(np.int64))

    @classmethod
    def of_sums(cls, high: Floats, low: Floats | None, shift: Integers | int = 0) -> Vector:
        """(high + low) * 2^shift."""
        mantissa, exponent = np.frexp(high)
        with np.errstate(under="ignore"):
            low = None if low is None else np.ldexp(low, -exponent)
        return cls(mantissa, np.where(high == 0, 0, exponent.astype(np.int64) + shift), low)

    def at(self, rows: Indices | Mask) -> Vector:
        return Vector._make(part if part is None else part[rows] for part in self)

    def positive_entries(self) -> Column:
        rows = np.flatnonzero(self.mantissa > 0).astype(np.int32)
        return Column(rows, self.mantissa[rows], self.exponent[rows])

    def levels(self) -> Floats:
        """log2 of the entries, which must be positive."""
        return np.log2(self.mantissa) + self.exponent


def spread(x: Vector, rows: Indices, n: int) -> Vector:
    """A vector of length n that is x in these rows, and 0 elsewhere."""
    dense = Vector(np.zeros(n), np.zeros(n, np.int64))
    dense.mantissa[rows], dense.exponent[rows] = x.mantissa, x.exponent
    return dense


# Stands for the witness of the one-pass certificate, which is a function of x and is not stored.
LIFT = Vector.of_floats(np.zeros(0))


class Answer(NamedTuple):
    """One column of a solution, with the bound that was proved for it."""

    x: Vector
    bound: float
    # The rows that x holds, if not all. The others are exactly zero, or else unresolved.
    rows: Indices | None = None
    rest_is_zero: bool = False
    # The z of the residual certificate, if that gave the bound.
    witness: Vector | None = None
    # A bound on the effect of the system's adjustments, which `bound` does not include.
    effect: float = 0.0

    def or_better(self, other: Answer) -> Answer:
        return other if other.bound <= self.bound else self


NO_ANSWER = Answer(Vector.of_floats(np.zeros(0)), np.inf, np.zeros(0, np.int32))
