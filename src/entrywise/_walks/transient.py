"""A chain at given times: where it is, and whether it has arrived."""

import time
from dataclasses import replace
from fractions import Fraction

import numpy as np

from entrywise._base.adjustments import UNADJUSTED, Adjustments
from entrywise._base.errors import InputError, warn
from entrywise._base.memory import require_room
from entrywise._base.types import Floats, Integers, Mask
from entrywise._base.vectors import Answer, Vector
from entrywise._kernels.proof import structure
from entrywise._proof.bounds import round_up, total
from entrywise._proof.motion import LOWEST_EXPONENT, Motion
from entrywise._proof.walks import WEIGHT_ROUNDING, at_most_one
from entrywise._walks.derived import ROUNDED_INTEGERS, Defects, refusal, with_effect
from entrywise._walks.network import Network
from entrywise._walks.time_input import Settings, Times, require_moderate
from entrywise._walks.time_plan import TimePlan
from entrywise._wide.entries import require_range
from entrywise.progress import track
from entrywise.solution import Solution
from entrywise.stats import a_priori
from entrywise.wide import WideArray

# The result, and the rows that a method returns.
_BYTES_PER_ENTRY = 48


def distribution_at(
    network: Network, start: WideArray, times: Times, settings: Settings
) -> Solution:
    began, reached = time.perf_counter(), np.array(start > 0)
    distance = structure.mark_reachable(network.indptr, network.indices, reached.view(np.uint8))
    question = _Question(network, reached, reached, Vector(*start.frexp()), times, settings, True)
    return question.answer(distance, began)


def arrival_by(
    network: Network, target: Mask, stops: Mask, times: Times, settings: Settings
) -> Solution:
    """`stops` holds the target, and the states to avoid."""
    began, reaching, back = time.perf_counter(), target.copy(), network.stopped_at(stops).flipped()
    distance = structure.mark_reachable(back.indptr, back.indices, reaching.view(np.uint8))
    del back
    moving = reaching & ~stops
    network, inside = network.stopped_at(~moving), moving.copy()
    inside[network.indices] = True
    values = Vector.of_floats(target.astype(np.float64))
    return _Question(network, inside, moving, values, times, settings, False).answer(
        distance, began
    )


class _Question:
    """No rate leads out of the states `inside`. Only those that are `moving` change their value."""

    def __init__(
        self,
        network: Network,
        inside: Mask,
        moving: Mask,
        start: Vector,
        times: Times,
        settings: Settings,
        is_forward: bool,
    ) -> None:
        if network.data_error:
            raise InputError(f"P cannot be followed through time exactly: {ROUNDED_INTEGERS}.")
        self._shape = (*times.shape, network.n)
        require_room(self._shape, _BYTES_PER_ENTRY, "Ask for fewer times.")
        self._network, self._inside, self._moving = network, inside, moving
        self._start, self._times, self._settings = start, times.values, settings
        top = int(start.exponent.max(where=start.mantissa > 0, initial=-(2**53)))
        self._top = top if is_forward else 0
        stays = network.stays
        if stays is not None:
            given = np.where(moving, np.maximum(stays.mantissa, 0), 1.0)
            stays = Vector.of_sums(given, None, np.where(moving, stays.exponent, 0)).at(inside)
        self._motion = Motion(
            network if inside.all() else network.restricted(inside),
            stays,
            is_forward,
            Vector.of_sums(start.mantissa, None, start.exponent - self._top).at(inside),
            sorted(set(times.values) - {0}),
        )

    def answer(self, distance: int, began: float) -> Solution:
        motion, eps, count = self._motion, self._settings.eps, len(self._times)
        mantissa, exponent = (np.tile(part, (count, 1)) for part in self._start[:2])
        stats, bound = a_priori("none", "nothing moves"), WEIGHT_ROUNDING
        with track(self._settings.progress, mantissa.size, 1) as tracker:
            if motion.times and motion.rates.indices.size:
                require_moderate(motion.pace[1], "The largest exit rate")
                share = 0.5 if Defects(self._network, self._moving) else 0.99
                plan = TimePlan(motion, distance, self._settings._replace(eps=share * eps))
                outcome, ways = plan.run(tracker, mantissa.size)
                self._place(*outcome[:2], mantissa, exponent)
                stats = a_priori(ways[-1].method, "; ".join(way.reason for way in ways))
                stats = replace(stats, attempts=len(ways), iterations=outcome.products)
                bound = total(bound, outcome.bound)
            tracker.update(0, 0, 0, finished=True)
        bound, adjustments = self._with_diagonal(bound)
        answer = self._in_range(mantissa.ravel(), exponent.ravel(), bound)
        stats = replace(stats, seconds=time.perf_counter() - began)
        solution = Solution([answer], self._shape, stats, adjustments)
        if not bound <= eps:
            raise refusal(solution, eps, stats.reason, bound)
        return solution

    def _place(self, found: Floats, scales: Integers, mantissa: Floats, exponent: Integers) -> None:
        """Put the rows of the distinct times among those of the start."""
        row_of = {time: row for row, time in enumerate(self._motion.times)}
        moving = slice(None) if self._moving.all() else self._moving
        among = slice(None) if self._moving.all() else self._moving[self._inside]
        is_probability = not self._motion.is_forward or self._has_unit_mass()
        for row, moment in enumerate(self._times):
            if moment:
                part, scale = found[row_of[moment], among], scales[row_of[moment], among]
                scale = np.where((part > 0) & (scale >= LOWEST_EXPONENT), scale + self._top, scale)
                entries = at_most_one(part, scale) if is_probability else (part, scale)
                mantissa[row, moving], exponent[row, moving] = entries

    def _has_unit_mass(self) -> bool:
        return bool(WideArray._adopt(*self._start[:2]).sum() <= 1)

    def _with_diagonal(self, bound: float) -> tuple[float, Adjustments]:
        """The bound, with the effect of what the rows' sums miss wherever that fits in eps."""
        motion, defects, eps = (
            self._motion,
            Defects(self._network, self._moving),
            self._settings.eps,
        )
        longest = max(self._times, default=Fraction(0))

        def effect(changes: Floats) -> float:
            return round_up(float(min(Fraction(changes.max(initial=0)) * longest, 2**100)))

        adjustments = UNADJUSTED
        if defects:
            sizes = defects.sizes[self._inside]
            sizes = sizes if motion.stays is None else motion.changes()[sizes > 0]
            adjustments = defects.record(effect(sizes), bound, eps)
        if motion.stays is not None and (whole := total(bound, effect(motion.changes()))) <= eps:
            return whole, adjustments
        return with_effect(bound, adjustments), adjustments

    def _in_range(self, mantissa: Floats, exponent: Integers, bound: float) -> Answer:
        if not (lost := exponent < LOWEST_EXPONENT).any():
            require_range(exponent)
            return Answer(Vector(mantissa, exponent), bound)
        state = self._network.labels.name(int(np.argmax(lost)) % self._network.n)
        warn(
            f"{np.count_nonzero(lost)} entries, the first at state {state}, are under 2^-(2^52) of "
            "the start, and too small for a WideArray. They are given as 0, and are False in the "
            "result's .resolved. The error bound holds for all others.",
            RuntimeWarning,
        )
        require_range(exponent[rows := np.flatnonzero(~lost)])
        return Answer(Vector(mantissa[rows], exponent[rows]), bound, rows.astype(np.int32))
