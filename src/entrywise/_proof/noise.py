"""How far the solution for the matrix as passed lies from that for the adjusted one.

The passed matrix is A + diag(delta), apart from its averaged weights. Each bound here is on
|ln| of the ratio of the two exact solutions.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from entrywise._base.types import ROUNDOFF, Floats, Indices, Integers
from entrywise._base.vectors import Answer, Column, Vector, spread
from entrywise._kernels.proof import residual
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.pulse import Pulse
from entrywise._proof.bounds import log_error, round_up, total
from entrywise._proof.floor import LOOSEST_BOUND

# Gives a whole answer for a right-hand side, aiming at a bound. What it proves is what counts.
Solve: TypeAlias = Callable[[Column, float], Answer]

_WORTH_SIGNS = 10


class Noise(NamedTuple):
    """What was taken out of a matrix."""

    # The ascending rows (or columns) whose sums were taken as zero, and those sums: delta.
    rows: Indices
    sums: Floats
    # The mirror entries that were averaged, and a bound on what that does to the inverse.
    pairs: int = 0
    averaging: float = 0.0


class NoiseEffect:
    """Three bounds on the effect, in the order of their cost. The second is kept for later."""

    def __init__(self, graph: Graph, noise: Noise) -> None:
        self._graph = graph
        self._noise = noise
        self._exposure: float | None = None

    def bound(
        self, answer: Answer, span: float, enough: float, solve: Solve, pulse: Pulse
    ) -> float:
        """A bound at the resolved entries. No more is spent once it is at most `enough`."""
        averaging = self._noise.averaging
        error = total(answer.bound, averaging)
        if not error < 1:
            return math.inf
        effect = self._from_witness(answer, error, pulse)
        # Where the averaging alone is too much, a rough figure for the warning will do.
        enough = enough - averaging if averaging < enough else averaging
        if effect > enough:
            effect = min(effect, self._from_exposure(answer, error, span, solve))
        is_whole = answer.rows is None or answer.rest_is_zero
        # Signs cancel in the first order only, and the bound so far overrates the second.
        if is_whole and enough < effect < _WORTH_SIGNS * math.sqrt(enough):
            x = answer.x if answer.rows is None else spread(answer.x, answer.rows, self._graph.n)
            effect = min(effect, self._with_signs(x, error, 0.1 * enough / effect, solve))
        effect = total(effect, averaging)
        # More would use up the margin by which unresolved entries lie under the floor.
        return effect if is_whole or effect <= LOOSEST_BOUND else math.inf

    def _from_witness(self, answer: Answer, error: float, pulse: Pulse) -> float:
        """One pass: the z that proved the answer also bounds inv(A) |delta| x~."""
        if answer.witness is None:
            return math.inf
        rows = self._noise.rows
        sizes = np.zeros(self._graph.n)
        sizes[rows] = residual.in_row_units(self._graph, rows, np.abs(self._noise.sums))
        first = residual.relative_error(self._graph, answer.x, sizes, answer.witness, pulse)
        return log_error(_series(first * math.exp(self._noise.averaging + 2 * error)))

    def _from_exposure(self, answer: Answer, error: float, span: float, solve: Solve) -> float:
        """One solve for all right-hand sides, which also serves under a floor."""
        if self._exposure is None:
            sizes = Vector.of_floats(np.abs(self._noise.sums))
            z = solve(Column(self._noise.rows, sizes.mantissa, sizes.exponent), LOOSEST_BOUND)
            self._exposure = exposure_of(*z.x[:2], total(z.bound, self._noise.averaging))
        bits = bits_spanned(*answer.x[:2])
        if answer.rows is not None and not answer.rest_is_zero:
            bits = max(bits, span + 4)
        return effect_of_exposure(self._exposure, bits, error)

    def _with_signs(self, x: Vector, error: float, eps: float, solve: Solve) -> float:
        """Two solves, which let the positive and the negative row sums cancel."""
        responses, worst = [], 0.0
        for sign in (1, -1):
            chosen = (sign * self._noise.sums > 0) & (x.mantissa[self._noise.rows] > 0)
            rows = self._noise.rows[chosen]
            delta, exponent = np.frexp(np.abs(self._noise.sums[chosen]))
            mantissa, carry = np.frexp(delta * x.mantissa[rows])
            z = solve(Column(rows, mantissa, x.exponent[rows] + exponent + carry), eps)
            if not z.bound < 1:
                return math.inf
            # Roundings in delta, in its product with x~, in the ratio and in the difference.
            worst = max(worst, total(z.bound, self._noise.averaging, 8 * ROUNDOFF))
            responses.append(_ratio(z.x, x))
        up, down = responses
        size = float(np.max(up + down, initial=0.0))
        if not size < 1:
            return math.inf
        first = float(np.max(np.abs(up - down), initial=0.0)) + size * math.expm1(worst + error)
        ratio = size * math.exp(worst + 2 * error)
        return log_error(round_up(first * math.exp(error) + ratio * _series(ratio)))


def averaging_effect(pairs: int, n: int, tolerance: float) -> float:
    """How far the inverse moves when mirror entries within this relative distance are averaged."""
    return round_up(2 * min(2 * pairs, n) * tolerance)


def exposure_of(mantissa: Floats, exponent: Integers, bound: float) -> float:
    """A bound on the exposure max(inv(A) |delta|), from an answer for b = |delta|."""
    if not bound < 1:
        return math.inf
    sizes = np.ldexp(mantissa, np.clip(exponent, -1000, 10).astype(np.int32))
    return round_up(float(sizes.max(initial=0.0)) * math.exp(bound))


def bits_spanned(mantissa: Floats, exponent: Integers) -> float:
    """A bound on log2 of the largest entry over the least positive one."""
    positive = exponent[mantissa > 0]
    return float(np.ptp(positive)) + 1 if positive.size else 0.0


def effect_of_exposure(exposure: float, bits: float, error: float) -> float:
    """At entries within `bits` of the largest, in an answer whose bound is `error`."""
    if not exposure <= 0.5:
        return math.inf
    return round_up(2 * exposure * ((bits + 1) * math.log(2) + 2 * error))


def _series(ratio: float) -> float:
    """ratio + ratio^2 + ..."""
    ratio = round_up(ratio)
    return round_up(ratio / (1 - ratio)) if ratio < 1 else math.inf


def _ratio(z: Vector, x: Vector) -> Floats:
    """z / x where x is positive. Ratios under 2^-1000 are raised to that, and large ones cut."""
    positive = x.mantissa > 0
    gaps = np.clip(z.exponent - x.exponent, -1000, 10)[positive].astype(np.int32)
    return np.asarray(np.ldexp(z.mantissa[positive] / x.mantissa[positive], gaps))
