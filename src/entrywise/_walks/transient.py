"""A chain at given times: where it is, and whether it has arrived."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from time import perf_counter

import numpy as np

from entrywise._base.adjustments import UNADJUSTED, Adjustments
from entrywise._base.errors import InputError, warn
from entrywise._base.memory import require_room
from entrywise._base.types import Mask
from entrywise._base.vectors import Answer, Vector
from entrywise._kernels.proof import structure
from entrywise._proof.bounds import total
from entrywise._proof.motion import LOWEST_EXPONENT, Motion, effect_over
from entrywise._proof.walks import WEIGHT_ROUNDING, at_most_one
from entrywise._walks.derived import ROUNDED_INTEGERS, Defects, refusal, total_of, with_effect
from entrywise._walks.network import Network
from entrywise._walks.time_input import Settings, Times, require_moderate
from entrywise._walks.time_plan import TimePlan
from entrywise._wide.entries import require_range
from entrywise.progress import track
from entrywise.solution import Solution
from entrywise.stats import a_priori
from entrywise.wide import WideArray

_BYTES_PER_ENTRY = 20


def distribution_at(
    network: Network, start: WideArray, times: Times, settings: Settings
) -> Solution:
    began, reached = perf_counter(), np.array(start > 0)
    distance = _spread(network, reached)
    question = _Question(network, reached, reached, start, True, times)
    return question.answer(distance, settings, began)


def arrival_by(
    network: Network, target: Mask, stops: Mask, times: Times, settings: Settings
) -> Solution:
    """`stops` holds the target, and the states to avoid."""
    began, network, reaching = perf_counter(), network.stopped_at(stops), target.copy()
    distance = _spread(network.flipped(), reaching)
    if not (reaching | stops).all():
        network = network.stopped_at(~reaching)
    moving = reaching & ~stops
    inside = moving.copy()
    inside[network.indices] = True
    question = _Question(network, inside, moving, WideArray(target), False, times)
    return question.answer(distance, settings, began)


def _spread(network: Network, marked: Mask) -> int:
    return structure.mark_reachable(network.indptr, network.indices, marked.view(np.uint8))


class _Question:
    """No rate leads out of the states `inside`. Only those that are `moving` change their value."""

    def __init__(
        self,
        network: Network,
        inside: Mask,
        moving: Mask,
        start: WideArray,
        is_forward: bool,
        times: Times,
    ) -> None:
        if network.data_error:
            raise InputError(f"P cannot be followed through time exactly: {ROUNDED_INTEGERS}.")
        self._shape = (*times.shape, network.n)
        require_room(self._shape, _BYTES_PER_ENTRY, "Ask for fewer times.")
        self._network, self._inside, self._moving = network, inside, moving
        self._rows_of: dict[Fraction, list[int]] = defaultdict(list)
        for row, time in enumerate(times.values):
            self._rows_of[time].append(row)
        mantissa, exponent = start.frexp()
        copies = len(times.values), 1
        self._x = Vector(np.tile(mantissa, copies), np.tile(exponent, copies))
        self._is_probability = not is_forward or bool(total_of(start) <= 1)
        self._unit = int(exponent.max(where=mantissa > 0, initial=-(2**53))) if is_forward else 0
        if (stays := network.stays) is not None:
            given = np.where(moving, np.maximum(stays.mantissa, 0), 1.0)
            stays = Vector.of_sums(given, None, np.where(moving, stays.exponent, 0)).at(inside)
        self._motion = Motion(
            network if inside.all() else network.restricted(inside),
            stays,
            is_forward,
            Vector.of_sums(mantissa, None, exponent - self._unit).at(inside),
            sorted(filter(None, self._rows_of)),
        )

    def answer(self, distance: int, settings: Settings, began: float) -> Solution:
        motion, eps, size = self._motion, settings.eps, self._x.mantissa.size
        stats, bound = a_priori("none", "nothing moves"), WEIGHT_ROUNDING
        defects = Defects(self._network, self._moving)
        with track(settings.progress, size, 1) as tracker:
            if motion.times and motion.rates.indices.size:
                require_moderate(motion.pace[1], "The largest exit rate")
                # Half of eps is left for the effect of defects.
                share = settings._replace(eps=(0.5 if defects else 0.99) * eps)
                plan = TimePlan(motion, distance, share, self._place)
                outcome = plan.run(lambda done: tracker.update(0, int(size * done), 0))
                stats = a_priori(plan.tried[-1].method, "; ".join(w.reason for w in plan.tried))
                stats = replace(stats, attempts=len(plan.tried), iterations=outcome.products)
                bound = total(bound, outcome.bound)
            tracker.update(0, 0, 0, finished=True)
        bound, adjustments = self._with_diagonal(bound, defects, eps)
        answer, stats = self._in_range(bound), replace(stats, seconds=perf_counter() - began)
        solution = Solution([answer], self._shape, stats, adjustments)
        if not bound <= eps:
            raise refusal(solution, eps, stats.reason, bound)
        return solution

    def _place(self, time: Fraction, found: Vector) -> None:
        """Write the entries that move over those of the start."""
        mantissa, exponent, _ = found.at(self._moving[self._inside])
        exponent[(mantissa > 0) & (exponent >= LOWEST_EXPONENT)] += self._unit
        if self._is_probability:
            mantissa, exponent = at_most_one(mantissa, exponent)
        for row in self._rows_of[time]:
            self._x.mantissa[row, self._moving] = mantissa
            self._x.exponent[row, self._moving] = exponent

    def _with_diagonal(
        self, bound: float, defects: Defects, eps: float
    ) -> tuple[float, Adjustments]:
        """The bound, with the effect of what the rows' sums miss wherever that fits in eps."""
        longest, adjustments = max(self._rows_of, default=Fraction(0)), UNADJUSTED
        changes = None if self._motion.stays is None else self._motion.changes()
        if defects:
            sizes = defects.sizes[self._inside]
            sizes = sizes if changes is None else changes[sizes > 0]
            adjustments = defects.record(effect_over(longest, sizes), bound, eps)
        if changes is not None and (whole := total(bound, effect_over(longest, changes))) <= eps:
            return whole, adjustments
        return with_effect(bound, adjustments), adjustments

    def _in_range(self, bound: float) -> Answer:
        x = Vector(self._x.mantissa.ravel(), self._x.exponent.ravel())
        if x.exponent.min(initial=0) >= LOWEST_EXPONENT:
            require_range(x.exponent)
            return Answer(x, bound)
        lost = x.exponent < LOWEST_EXPONENT
        state = self._network.labels.name(int(np.argmax(lost)) % self._network.n)
        warn(
            f"{np.count_nonzero(lost)} entries, the first at state {state}, are too small for a "
            "WideArray, which ends near 1e-2700000000000000. They are given as 0, and are False in "
            "the result's .resolved. The error bound holds for all others.",
            RuntimeWarning,
        )
        require_range(x.exponent[~lost])
        return Answer(x.at(~lost), bound, np.flatnonzero(~lost).astype(np.int32))
