"""Scaling and squaring: the matrix of a short step h, then of 2 h, 4 h and so on.

Each time is a count of steps, and its binary digits say which powers multiply its vector. The
*depth* of an entry is ln(1 / its probability).
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from entrywise._base.exponential import LARGEST_LOG, split_exp
from entrywise._base.sparse import expand_indptr
from entrywise._base.types import ROUNDOFF
from entrywise._base.vectors import Vector
from entrywise._kernels.proof.limbs import MOST_LIMBS
from entrywise._proof import limbs as wide
from entrywise._proof.bounds import log_error, total
from entrywise._proof.limbs import Arithmetic, Limbs, normalising_error, product_error
from entrywise._proof.motion import LOWEST_EXPONENT, Motion, Outcome
from entrywise._proof.series import Stepper
from entrywise._proof.walks import binary_exponent

# The limbs of the vectors.
_CARRIED = 2
# Of two exponentials, their arguments and their product.
_DIAGONAL_ERROR = 16 * ROUNDOFF
# Of the exit rates, times the largest exponent.
_EXIT_ERROR = 2.0**-46


def depth_of(vectors: Vector) -> float:
    """An upper bound for the entries in range. A start has a mass of up to n."""
    least = int(vectors.exponent.min(where=vectors.exponent >= LOWEST_EXPONENT, initial=0))
    return (1 - least) * math.log(2) + math.log(vectors.mantissa.shape[1]) + 2


def _floor_log2(value: Fraction) -> int:
    return (exponent := binary_exponent(value)) - (value < Fraction(2) ** exponent)


def drift_effect(drift: float, depth: float) -> float:
    """The most that a depth changes by if its square root moves by `drift`."""
    return total(drift * (2 * math.sqrt(depth) + drift))


class Squaring:
    """For any chain. Rows are kept stochastic, so that errors grow by only sqrt(2) a squaring."""

    name = "squaring"

    def __init__(self, motion: Motion, eps: float, depth: float, fall: float = 0.0) -> None:
        """What is expected of the outcome decides only the number of limbs and of powers."""
        self.motion, self.n, self.eps = motion, motion.rates.n, eps
        self.depth, self.fall = depth, fall
        # A time of under one jump is left to the series.
        self.long = [motion.stays is not None or t * motion.rate >= 1 for t in motion.times]
        self.shortest = motion.times[self.long.index(True)]

    @cached_property
    def unit(self) -> int:
        """The exponent of h."""
        if self.motion.stays is not None:
            return 0
        return min(-self.motion.pace[1] - 3, _floor_log2(self.shortest / (8 * self.n)))

    @cached_property
    def counts(self) -> list[int]:
        step, times = Fraction(2) ** self.unit, self.motion.times
        return [time // step * is_long for time, is_long in zip(times, self.long, strict=True)]

    @cached_property
    def _fewest(self) -> int:
        return next(filter(None, self.counts))

    @cached_property
    def _jumps(self) -> float:
        """A bound on the mean number in one step of the uniformised walks to any one state."""
        return float(self.motion.rate * Fraction(2) ** self.unit) + self.n / self._fewest

    @property
    def levels(self) -> int:
        return self.counts[-1].bit_length()

    @cached_property
    def order(self) -> int:
        """Of the Taylor polynomial of the first power."""
        order = 0
        while self.motion.stays is None and self._truncation(order) > self.eps / 64:
            order += 1
        return order

    @property
    def first_products(self) -> int:
        """Those of a dense chain's first power."""
        return self.order

    @cached_property
    def limbs(self) -> list[int]:
        """Of each power. Empty if the kernel has too few."""
        allowed = self.eps / math.sqrt(self.depth)
        while limbs := self._limbs_within(allowed):
            if self._rounding(limbs, self.depth) <= self.eps / 2:
                break
            allowed /= 2
        return limbs

    def _limbs_within(self, drift: float) -> list[int]:
        limbs = [1]
        for level in reversed(range(self.levels)):
            limbs.append(limbs[-1])
            while self._drift(level, limbs[-1]) > drift:
                limbs[-1] += 1
                if limbs[-1] == MOST_LIMBS:
                    return []
        return limbs[:0:-1]

    def run(self, arithmetic: Arithmetic, stepper: Stepper) -> tuple[Vector, Outcome]:
        """A row for each time."""
        starts, start_error = self._starts(stepper)
        vectors = self._climb(arithmetic, starts, self.counts)
        rounding = self._rounding(self.limbs, depth := depth_of(vectors))
        bound = total(start_error, rounding, self._truncation(self.order))
        return vectors, Outcome(bound, stepper.products + self.levels, depth)

    def _starts(self, stepper: Stepper) -> tuple[Vector, float]:
        """Each time's vector after what its whole steps leave of it, and their bound."""
        rows, bound = [], 0.0
        for time, count in zip(self.motion.times, self.counts, strict=True):
            stepper.restart()
            if rest := self._rest(time, count):
                stepper.advance(rest, self.eps / 32)
            rows.append(stepper.vector()[:2])
            bound = max(bound, stepper.bound)
        return Vector(*map(np.array, zip(*rows, strict=True))), bound

    def _rest(self, time: Fraction, count: int) -> Fraction:
        return time - count * Fraction(2) ** self.unit

    def _climb(self, arithmetic: Arithmetic, starts: Vector, counts: list[int]) -> Vector:
        vectors = wide.padded(wide.from_wide(starts), _CARRIED)
        power = self._first_power(arithmetic, self.limbs[0])
        for level, limbs in enumerate(self.limbs):
            if level:
                power = arithmetic.product(power, power, limbs)
            power = self._settled(arithmetic, power, level)
            if rows := [row for row, count in enumerate(counts) if count >> level & 1]:
                factor = power if self.motion.is_forward else power.transpose(0, 2, 1)
                vectors[:, rows] = arithmetic.product(vectors[:, rows], factor, _CARRIED)
        return Vector(vectors[1].copy(), np.where(vectors[1] > 0, vectors[0], 0).astype(np.int64))

    def _settled(self, arithmetic: Arithmetic, power: Limbs, level: int) -> Limbs:
        return arithmetic.normalised(power, self.limbs[level])

    def _scaled_rates(self) -> Limbs:
        """The rates times h, with zeros on the diagonal."""
        rates, matrix = self.motion.rates, wide.zeros(self.n)
        mantissa, exponent, _ = rates.wide_weights
        matrix[:, expand_indptr(rates.indptr), rates.indices] = exponent + self.unit, mantissa
        return matrix

    def _first_power(self, arithmetic: Arithmetic, limbs: int) -> Limbs:
        """The transition matrix, or the Taylor polynomial of h (Q + L I), with rows of any sum."""
        motion, n, states = self.motion, self.n, np.arange(self.n)
        rates, bits = self._scaled_rates(), wide.bits_of(limbs + 1)
        exits = arithmetic.row_sums(rates, limbs + 1)
        whole = int(motion.rate * Fraction(2) ** (self.unit + bits))
        rests = [max(whole - part, 0) for part in wide.wholes_of(exits, bits, exits[0, :, 0])]
        step = wide.padded(rates, limbs)
        step[:, states, states] = wide.column_of([(rest, -bits) for rest in rests], limbs)[..., 0]
        if motion.stays is not None:
            kept = states[motion.kept].astype(np.int32)
            step[2:, kept, kept], step[:2, kept, kept] = 0, wide.from_wide(motion.stays.at(kept))
            return step
        power, unit = wide.zeros(n), wide.identity(n)
        for degree in reversed(range(self.order + 1)):
            shift = bits + (divisor := math.factorial(degree)).bit_length()
            factor = wide.column_of([(2**shift // divisor, -shift)], limbs)
            power = arithmetic.scaled(factor, unit, limbs, arithmetic.product(step, power, limbs))
        return power

    def _first_error(self, limbs: int) -> float:
        """Of each entry, before the rows are normalised."""
        return (self.order + 1) * (product_error(limbs, self.n) + product_error(limbs, 2))

    def _truncation(self, order: int) -> float:
        """The share of an entry that is owed to walks with more jumps than that in some step."""
        if self.motion.stays is not None:
            return 0.0
        each = 1 + math.log(self._jumps / (order + 1))
        log_share = math.log(self.counts[-1]) + (order + 1) * each
        return log_error(2 * math.exp(min(log_share, 0)))

    def _drift(self, level: int, limbs: int) -> float:
        """How far the rounding of one power moves the square root of any depth."""
        if level:
            error = product_error(limbs, self.n) + normalising_error(limbs, self.n)
        else:
            error = self._first_error(limbs)
        steps = min(self.counts[-1] >> level, 2**2000)
        return (error + product_error(limbs, 1)) * (math.isqrt(steps) + 1) * math.sqrt(0.5)

    def _rounding(self, limbs: list[int], depth: float) -> float:
        drift = total(*map(self._drift, range(self.levels), limbs))
        misses = (normalising_error(count, self.n) for count in limbs)
        return total(drift_effect(drift, depth), *misses, self._vector_error())

    def _vector_error(self) -> float:
        return self.levels * product_error(_CARRIED, self.n) + 2 * ROUNDOFF


class AcyclicSquaring(Squaring):
    """For a chain in continuous time that visits no state twice.

    Every power gets its exact diagonal, so only the steps that hold a jump err, and a walk has
    fewer than n of those.
    """

    name = "squaring with exact diagonals"

    @cached_property
    def limbs(self) -> list[int]:
        for limbs in 1, 2:
            if self._rounding(chosen := [2] + [limbs] * (self.levels - 1), 0) <= 0.9 * self.eps:
                return chosen
        return []

    def _settled(self, arithmetic: Arithmetic, power: Limbs, level: int) -> Limbs:
        power = power if level else super()._settled(arithmetic, power, level)
        (high, exponent, low), states = self.motion.exits, np.arange(self.n)
        scale = np.clip(exponent + self.unit + level, -200, 60).astype(np.int32)
        logs = np.minimum(np.ldexp(high, scale), LARGEST_LOG)
        with np.errstate(under="ignore"):
            rest = np.zeros(self.n) if low is None else np.ldexp(low, scale) * (logs < LARGEST_LOG)
            mantissa, shift = split_exp(-logs)
        power[2:, states, states] = 0
        power[:2, states, states] = wide.from_wide(
            Vector.of_sums(mantissa * np.exp(-rest), None, shift)
        )
        return power

    def _rounding(self, limbs: list[int], depth: float) -> float:
        errors = [product_error(count, self.n) for count in limbs]
        errors[0] = 2 * self._first_error(limbs[0]) + normalising_error(limbs[0], self.n)
        each = log_error(sum(errors) + self.levels * _DIAGONAL_ERROR)
        return total(self.n * each, _EXIT_ERROR, self._vector_error())


class ResolventSquaring(Squaring):
    """For a chain in continuous time, from inv(I - h Q), so that h need not resolve the rates.

    Its powers give the chain at a random time, and how little that differs follows from the
    steepest increase that n states allow.
    """

    name = "squaring of the resolvent"

    @cached_property
    def unit(self) -> int:
        steps = self.n**2 * max(300 / self.eps, 1200 * (self.depth + 50))
        # No number of limbs serves a larger fall.
        more = math.ceil(min(self.fall, 2000) / math.log(2))
        return _floor_log2(self.shortest / Fraction(steps)) - more

    @property
    def first_products(self) -> int:
        return 3

    def run(self, arithmetic: Arithmetic, stepper: Stepper) -> tuple[Vector, Outcome]:
        n, size = self.n, len(self.counts)
        starts, start_error = self._starts(stepper)
        earlier = [count - 5 * count // (6 * n) for count in self.counts]
        doubled = Vector(np.tile(starts.mantissa, (2, 1)), np.tile(starts.exponent, (2, 1)))
        mantissa, exponent, _ = vectors = self._climb(arithmetic, doubled, self.counts + earlier)
        rounding = self._rounding(self.limbs, depth := depth_of(vectors))
        logs = np.log(mantissa, where=mantissa > 0, out=np.zeros(mantissa.shape))
        falls = (exponent[size:] - exponent[:size]) * math.log(2) + logs[size:] - logs[:size]
        fall = float(falls.max()) + 2 * rounding if exponent.min() >= LOWEST_EXPONENT else math.inf
        bound = total(start_error, rounding, blur_error(n, self._fewest, fall, depth + rounding))
        outcome = Outcome(bound, stepper.products + self.levels, depth, fall)
        return Vector(mantissa[:size], exponent[:size]), outcome

    def _rest(self, time: Fraction, count: int) -> Fraction:
        """What is less than a step counts in the blur."""
        return Fraction(0) if count else time

    def _first_power(self, arithmetic: Arithmetic, limbs: int) -> Limbs:
        """Where the chain is when it is stopped at the rate 1 / h."""
        rows = wide.joined([self._scaled_rates(), wide.identity(self.n)], 2)
        return arithmetic.absorption(rows, limbs)

    def _first_error(self, limbs: int) -> float:
        return wide.absorption_roundings(self.n) * normalising_error(limbs, 2 * self.n)


def blur_error(n: int, steps: int, fall: float, depth: float) -> float:
    """For a time that is a sum of random steps. Entries were exp(fall) as large a little before."""
    near = math.log(130 * n**2) - math.log(steps) + fall
    far = math.log(5) + depth - min(steps // (1200 * n**2), 2**100)
    return log_error(math.exp(min(near, 0)) + math.exp(min(far, 0)))
