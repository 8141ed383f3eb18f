"""Uniformisation, or plain steps: one sparse product after the other."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from entrywise._base.exponential import negative_exp
from entrywise._base.sparse import expand_indptr
from entrywise._base.types import ROUNDOFF, Floats, RowSplit
from entrywise._base.vectors import Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.series import RUN_LENGTH, Series
from entrywise._proof.bounds import log_error, total
from entrywise._proof.matrix import Matrix
from entrywise._proof.motion import Motion
from entrywise._proof.walks import binary_exponent

# Of one operation on double-doubles, and of a diagonal entry, which may be 2^-10 of a row's sum.
_PRECISE_ROUNDOFF, _PRECISE_DIAGONAL = 2.0**-100, 2.0**-88
# The bound on the tail of the series needs its last term, and all rounding, to be under this.
_LARGEST_SHARE = 0.25


class Stepper:
    """Moves a vector through time, and counts what that costs in accuracy."""

    def __init__(
        self, motion: Motion, is_precise: bool, meter: WorkMeter, split: RowSplit | None = None
    ) -> None:
        rates, diagonal, self._entry_error = _one_step(motion)
        rates = rates.flipped() if motion.is_forward else rates
        extras = rates.exponents, rates.weights_low
        self._series = Series(rates.rows, *extras, diagonal, is_precise, meter, split)
        self._motion, self._longest = motion, int(np.diff(rates.indptr).max())
        self._is_precise, self.products = is_precise, 0
        self.restart()

    def restart(self) -> None:
        self._series.load(*self._motion.start[:2])
        self._steps, self._tails = 0, 0.0

    def advance(self, time: Fraction, tolerance: float) -> None:
        if self._motion.stays is not None:
            self._series.repeat(steps := int(time))
        else:
            scale, exponent = negative_exp(time * self._motion.rate)
            tolerance = min(tolerance, _LARGEST_SHARE)
            steps = self._series.advance(_parts(time), _parts(scale, exponent), tolerance)
            self._tails = total(self._tails, tolerance)
        # The scale of the first term counts as a step.
        self._steps, self.products = self._steps + steps + 1, self.products + steps

    def vector(self) -> Vector:
        found = Vector(np.empty(self._motion.rates.n), np.empty(self._motion.rates.n, np.int64))
        self._series.read(found.mantissa, found.exponent)
        return found

    @property
    def bound(self) -> float:
        each = step_error(self._longest, self._is_precise) + self._entry_error
        rounding = self._steps * log_error(each)
        return total(rounding, self._tails, ROUNDOFF) if rounding <= _LARGEST_SHARE else math.inf


def step_error(longest_row: int, is_precise: bool) -> float:
    """Of one product, its factor, and its addition to the series."""
    if is_precise:
        return (longest_row + 6) * _PRECISE_ROUNDOFF + _PRECISE_DIAGONAL
    return (min(longest_row, RUN_LENGTH + 3) + 6) * ROUNDOFF


def _one_step(motion: Motion) -> tuple[Matrix, Vector, float]:
    """Q + L I or the transition matrix, and what its entries err by beyond their rounding."""
    rates, (high, low), kept = motion.rates, motion.rests, motion.kept
    if not motion.is_plain:
        weights, exponents, _ = rates.wide_weights
        rates = replace(rates, weights=weights, exponents=exponents)
    if motion.stays is None or not kept.any():
        return rates, Vector.of_sums(high, low, motion.pace[1]), 0.0
    surplus = np.where(kept, motion.surplus, 0)
    change = -surplus / (1 + surplus)

    def divided(values: Floats, by_row: Floats) -> tuple[Floats, Floats]:
        with np.errstate(under="ignore"):
            result = values + (step := values * by_row)
            return result, step - (result - values)

    if surplus.any():
        weights, lows = divided(rates.weights, change[expand_indptr(rates.indptr)])
        rates = replace(rates, weights=weights, weights_low=lows)
    own, own_low = divided(motion.stays.mantissa, change)
    shift = np.where(kept, motion.stays.exponent, 0)
    diagonal = Vector.of_sums(np.where(kept, own, high), np.where(kept, own_low, low), shift)
    return rates, diagonal, 8 * ROUNDOFF * float(np.abs(surplus).max())


def _parts(value: Fraction, exponent: int = 0) -> tuple[float, float, int]:
    shift = binary_exponent(value)
    value /= Fraction(2) ** shift
    return float(value), float(value - Fraction(float(value))), exponent + shift
