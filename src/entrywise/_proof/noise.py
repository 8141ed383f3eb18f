"""How far the solution for the matrix as passed lies from that for the adjusted one.

The passed matrix is A + diag(delta) + P, apart from its averaged weights. P holds its positive
off-diagonal entries. Each bound here is on |ln| of the ratio of the two exact solutions.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from entrywise._base.adjustments import Adjustments
from entrywise._base.types import ROUNDOFF, Floats, Indices, Integers, Mask, RowSplit
from entrywise._base.vectors import LIFT, Answer, Column, Vector, spread
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof import residual
from entrywise._kernels.proof.adjacency import Graph
from entrywise._proof.bounds import log_error, round_up, total
from entrywise._proof.floor import LOOSEST_BOUND
from entrywise._proof.positives import Positives, diagonal_above, stand_ins_at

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
    positives: Positives | None = None

    def outweighed(self, rows: list[Indices], sizes: list[Floats]) -> "Noise":
        """The record of a diagonal alone: |delta| plus these sizes, which stand in for P."""
        diagonal = diagonal_above([self.rows, *rows], [abs(self.sums), *sizes])
        return Noise(*diagonal, self.pairs, self.averaging)


class NoiseEffect:
    """Three bounds on the effect, in the order of their cost. The second is kept for later."""

    def __init__(self, graph: Graph, noise: Noise) -> None:
        self._graph = graph
        self._noise = noise
        self._exposure: float | None = None
        self._for_any_b: NoiseEffect | None = None
        if (positives := noise.positives) is not None:
            self._for_any_b = self._standing_in(positives, positives.stand_ins)

    def bound(
        self, answer: Answer, floor_bits: float, enough: float, solve: Solve, meter: WorkMeter
    ) -> float:
        """A bound at the resolved entries. No more is spent once it is at most `enough`."""
        averaging = self._noise.averaging
        error = total(answer.bound, averaging)
        if not error < 1:
            return math.inf
        # Where the averaging alone is too much, a rough figure for the warning will do.
        enough = enough - averaging if averaging < enough else averaging
        if (positives := self._noise.positives) is None:
            effect = self._of_diagonal(answer, error, floor_bits, enough, solve, meter)
        else:
            effect = self._of_positives(positives, answer, error, floor_bits, enough, solve, meter)
        effect = total(effect, averaging)
        is_whole = _is_whole(answer)
        # More would use up the margin by which unresolved entries lie under the floor.
        return effect if is_whole or effect <= LOOSEST_BOUND else math.inf

    def _of_diagonal(
        self,
        answer: Answer,
        error: float,
        floor_bits: float,
        enough: float,
        solve: Solve,
        meter: WorkMeter,
    ) -> float:
        effect = self._from_witness(answer, error, meter)
        if effect > enough:
            effect = min(effect, self._from_exposure(answer, error, floor_bits, solve))
        # Signs cancel in the first order only, and the bound so far overrates the second.
        if _is_whole(answer) and enough < effect < _WORTH_SIGNS * math.sqrt(enough):
            x = self._in_full(answer)
            effect = min(effect, self._with_signs(x, error, 0.1 * enough / effect, solve))
        return effect

    def _of_positives(
        self,
        positives: Positives,
        answer: Answer,
        error: float,
        floor_bits: float,
        enough: float,
        solve: Solve,
        meter: WorkMeter,
    ) -> float:
        """A diagonal stands in for P, either at this answer or at every solution."""
        for_this_b = None
        if _is_whole(answer):
            x = self._in_full(answer)
            for_this_b = self._standing_in(positives, stand_ins_at(positives, x))
        effect = math.inf if for_this_b is None else for_this_b._from_witness(answer, error, meter)
        if effect > enough and self._for_any_b is not None:
            rise = self._for_any_b._from_exposure(answer, error, floor_bits, solve)
            # P may lower an entry by as much as its stand-in raises it.
            effect = min(effect, log_error(round_up(math.expm1(min(rise, 1.0)))))
        if effect > enough and for_this_b is not None:
            effect = min(effect, for_this_b._from_response(x, error, solve))
        return effect

    def _standing_in(self, positives: Positives, sizes: Floats) -> "NoiseEffect | None":
        noise = self._noise.outweighed([positives.rows], [sizes])
        return NoiseEffect(self._graph, noise) if np.isfinite(noise.sums).all() else None

    def _in_full(self, answer: Answer) -> Vector:
        return answer.x if answer.rows is None else spread(answer.x, answer.rows, self._graph.n)

    def _from_response(self, x: Vector, error: float, solve: Solve) -> float:
        """One solve for inv(A) |delta| x~, where no signs are known to cancel."""
        z = solve(self._times(x, self._noise.sums != 0), LOOSEST_BOUND)
        if not z.bound < 1:
            return math.inf
        slack = total(z.bound, 2 * error, self._noise.averaging)
        return log_error(_series(float(_ratio(z.x, x).max(initial=0.0)) * math.exp(slack)))

    def _times(self, x: Vector, among: Mask) -> Column:
        """|delta| x~, for these of the sums."""
        chosen = among & (x.mantissa[self._noise.rows] > 0)
        rows = self._noise.rows[chosen]
        delta, exponent = np.frexp(np.abs(self._noise.sums[chosen]))
        mantissa, carry = np.frexp(delta * x.mantissa[rows])
        return Column(rows, mantissa, x.exponent[rows] + exponent + carry)

    def _from_witness(
        self, answer: Answer, error: float, meter: WorkMeter, split: RowSplit | None = None
    ) -> float:
        """One pass: the z that proved the answer also bounds inv(A) |delta| x~."""
        if answer.witness is None:
            return math.inf
        rows = self._noise.rows
        sizes = np.zeros(self._graph.n)
        sizes[rows] = residual.in_row_units(self._graph, rows, np.abs(self._noise.sums))
        z = residual.concave_lift(answer.x) if answer.witness is LIFT else answer.witness
        first = residual.relative_error(self._graph, answer.x, sizes, z, meter, split)
        return log_error(_series(first * math.exp(self._noise.averaging + 2 * error)))

    def _from_exposure(
        self, answer: Answer, error: float, floor_bits: float, solve: Solve
    ) -> float:
        """One solve for all right-hand sides, which also serves under a floor."""
        if self._exposure is None:
            sizes = Vector.of_floats(np.abs(self._noise.sums))
            z = solve(Column(self._noise.rows, sizes.mantissa, sizes.exponent), LOOSEST_BOUND)
            self._exposure = exposure_of(*z.x[:2], total(z.bound, self._noise.averaging))
        bits = bits_spanned(*answer.x[:2])
        if answer.rows is not None and not answer.rest_is_zero:
            bits = max(bits, floor_bits + 4)
        return effect_of_exposure(self._exposure, bits, error)

    def _with_signs(self, x: Vector, error: float, eps: float, solve: Solve) -> float:
        """Two solves, which let the positive and the negative row sums cancel."""
        responses, worst = [], 0.0
        for sign in (1, -1):
            z = solve(self._times(x, sign * self._noise.sums > 0), eps)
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


def effect_of_positives(
    graph: Graph, positives: Positives, answer: Answer, meter: WorkMeter, split: RowSplit
) -> float:
    """From the witness alone, for rows that are one rank's. `split` joins the results of all."""
    noise = Noise(*diagonal_above([positives.rows], [stand_ins_at(positives, answer.x)]))
    if not all(split(lambda *_: np.isfinite(noise.sums).all())):
        return math.inf
    return NoiseEffect(graph, noise)._from_witness(answer, answer.bound, meter, split)


def count_effect(
    answers: list[Answer], adjustments: Adjustments, eps: float
) -> tuple[list[Answer], Adjustments]:
    """Bounds for the matrix as it was passed, if they all meet eps."""
    widened = [answer._replace(bound=total(answer.bound, answer.effect)) for answer in answers]
    counted = all(answer.bound <= eps for answer in widened)
    effect = max((answer.effect for answer in answers), default=0.0)
    return widened if counted else answers, replace(adjustments, effect=effect, counted=counted)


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


def effect_on_largest(exposure: float) -> float:
    """At the largest entry of a solution, where the exposure is max(inv(A) (|delta| + P) 1)."""
    return log_error(_series(exposure))


def _is_whole(answer: Answer) -> bool:
    return answer.rows is None or answer.rest_is_zero


def _series(ratio: float) -> float:
    """ratio + ratio^2 + ..."""
    ratio = round_up(ratio)
    return round_up(ratio / (1 - ratio)) if ratio < 1 else math.inf


def _ratio(z: Vector, x: Vector) -> Floats:
    """z / x where x is positive. Ratios under 2^-1000 are raised to that, and large ones cut."""
    positive = x.mantissa > 0
    gaps = np.clip(z.exponent - x.exponent, -1000, 10)[positive].astype(np.int32)
    return np.asarray(np.ldexp(z.mantissa[positive] / x.mantissa[positive], gaps))
