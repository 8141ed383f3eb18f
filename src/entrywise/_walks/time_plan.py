"""The ways to move a chain through time, what each would cost, and their turns."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from entrywise._base import tuning
from entrywise._base.errors import InputError
from entrywise._base.memory import default_memory_limit
from entrywise._base.threads import ThreadPool, thread_pool
from entrywise._base.types import Indices, RowSplit
from entrywise._base.vectors import Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof import connectivity
from entrywise._proof.limbs import Arithmetic
from entrywise._proof.motion import Motion, Outcome
from entrywise._proof.series import Stepper, step_error
from entrywise._proof.squaring import AcyclicSquaring, ResolventSquaring, Squaring
from entrywise._walks.time_input import Settings

_MOST_ATTEMPTS = 5
# The series counts its terms in a double.
_MOST_STEPS = 2**53
# For each entry: some matrices of a few limbs, and the rows of an inverse.
_DENSE_BYTES = 250


class Way(NamedTuple):
    method: str
    reason: str
    # Its name, and how many limbs its numbers have.
    key: tuple[str, int]
    # As a `WorkMeter` counts it. It may be beyond float64.
    work: int
    run: Callable[[WorkMeter, ThreadPool | None], Outcome]


class TimePlan:
    """`distance` is the most moves that any state lies from the start.

    `deliver` gets each time with its vector, and again if another way is tried.
    """

    def __init__(
        self,
        motion: Motion,
        distance: int,
        settings: Settings,
        deliver: Callable[[Fraction, Vector], None],
    ) -> None:
        self._motion, self._settings, self._deliver = motion, settings, deliver
        self._n, self._eps, self._distance = motion.rates.n, settings.eps, distance
        self._step_work = motion.rates.indices.size + 4 * self._n
        self._spans = [b - a for a, b in pairwise([Fraction(0), *motion.times])]
        self.tried: list[Way] = []

    def run(self, report: Callable[[float], None]) -> Outcome:
        """The cheapest way, and the next until one meets eps. It reports the share that is done."""
        depth, fall, expected = (self._distance + 2) * tuning.DEPTH_PER_MOVE, 0.0, 1
        meter = WorkMeter(lambda meter: report(meter.work / expected))
        with thread_pool(self._settings.workers) as pool:
            while True:
                spent = {way.key for way in self.tried}
                ways = [way for way in self._ways(depth, fall) if way.key not in spent]
                self._require_allowed(way := min(ways, key=lambda way: way.work))
                self.tried.append(way)
                expected = meter.work + way.work
                outcome = way.run(meter, pool)
                is_last = len(ways) == 1 or len(self.tried) == _MOST_ATTEMPTS
                if outcome.bound <= self._eps or is_last:
                    return outcome
                depth, fall = max(depth, 2 * outcome.depth), max(fall, outcome.fall)

    @cached_property
    def _steps(self) -> int:
        """About as many products as the series takes."""
        if self._motion.stays is not None:
            return int(self._motion.times[-1])
        jumps = [math.ceil(span * self._motion.rate) for span in self._spans]
        return self._distance + sum(count + 7 * math.isqrt(count) + 8 for count in jumps)

    def _ways(self, depth: float, fall: float) -> Iterator[Way]:
        motion = self._motion
        yield self._series(is_precise=True)
        # Where rows are long, this may turn out to be too hopeful.
        if self._steps <= self._eps / step_error(motion.rates.indices.size // self._n + 3, False):
            yield self._series(is_precise=False)
        least = tuning.FEWEST_LEVELS * (tuning.LEVEL_PRICE + self._n**3 // 40)
        if self._steps * self._step_work < least or motion.times[-1] * motion.rate < 1:
            return
        if self._n**2 * _DENSE_BYTES > default_memory_limit():
            return
        kinds = [Squaring]
        if motion.stays is None:
            kinds.append(AcyclicSquaring if self._is_acyclic else ResolventSquaring)
        for kind in kinds:
            if (squaring := kind(motion, self._eps, depth, fall)).limbs:
                yield self._squaring(squaring)

    def _series(self, is_precise: bool) -> Way:
        def run(meter: WorkMeter, pool: ThreadPool | None) -> Outcome:
            stepper = Stepper(self._motion, is_precise, meter, self._split(meter, pool))
            for time, span in zip(self._motion.times, self._spans, strict=True):
                stepper.advance(span, self._eps / 4 / len(self._spans))
                self._deliver(time, stepper.vector())
            return Outcome(stepper.bound, stepper.products)

        method = "uniformisation" if self._motion.stays is None else "steps"
        work = self._steps * self._step_work * (tuning.PRECISE_STEP_SLOWDOWN if is_precise else 1)
        reason = method + " in double-doubles" * is_precise
        return Way(method, reason, (reason, 1 + is_precise), work, run)

    def _split(self, meter: WorkMeter, pool: ThreadPool | None) -> RowSplit | None:
        parts = min(pool.size, self._step_work // tuning.ENTRIES_PER_THREAD) if pool else 0
        if pool is None or parts < 2:
            return None
        return lambda work: pool.over_rows(work, self._n, parts, meter)

    def _squaring(self, squaring: Squaring) -> Way:
        def run(meter: WorkMeter, pool: ThreadPool | None) -> Outcome:
            motion = self._motion.reordered(order := self._order())
            stepper = Stepper(motion, self._eps < tuning.TIGHTEST_FLOAT_EPS, meter)
            ordered = type(squaring)(motion, self._eps, squaring.depth, squaring.fall)
            vectors, outcome = ordered.run(Arithmetic(meter, pool), stepper)
            place = np.argsort(order).astype(np.int32)
            for time, *parts in zip(motion.times, *vectors[:2], strict=True):
                self._deliver(time, Vector(*parts).at(place))
            return outcome

        n, limbs, times = self._n, squaring.limbs, self._motion.times
        terms = n**2 * (n // (5 if self._is_acyclic else 1) + tuning.ENTRY_TERMS)
        products = squaring.first_products * limbs[0] ** 2 + sum(count**2 for count in limbs)
        work = terms * products // 8 + len(limbs) * (tuning.LEVEL_PRICE + len(times) * n**2 // 4)
        reason = f"{squaring.name}: {len(limbs)} powers, in up to {53 * limbs[0]} bits"
        return Way("squaring", reason, (squaring.name, sum(limbs)), work, run)

    @cached_property
    def _blocks(self) -> Indices:
        return connectivity.strong_components(*self._motion.rates.rows[:2])[2]

    @property
    def _is_acyclic(self) -> bool:
        return bool(self._blocks.max() == self._n - 1)

    def _order(self) -> Indices:
        """Block triangular, which leaves tiles empty, and banded, which keeps their range small."""
        indptr, indices, weights = self._motion.rates.rows
        pattern = sp.csr_array((np.ones_like(weights), indices, indptr), (self._n, self._n))
        banded = reverse_cuthill_mckee(pattern)
        return banded[np.argsort(-self._blocks[banded], kind="stable")]

    def _require_allowed(self, way: Way) -> None:
        limit = self._settings.max_steps
        if limit is None:
            limit = max(tuning.STEPS_ALLOWED, tuning.BEARABLE_WORK / self._step_work)
        needed = self._steps
        if way.method == "squaring":
            needed = min(needed, -(-way.work // self._step_work))
        if needed <= min(limit, _MOST_STEPS):
            return
        cause = "the largest exit rate times the time" if self._motion.stays is None else "the time"
        if self._motion.stays is None and 2 * self._distance > self._steps:
            cause = "the number of moves to the farthest state"
        dense = f" Dense squaring would take as long as {_about(needed)} of them."
        raise InputError(
            f"This would take about {_about(self._steps)} steps, which is mostly {cause}. Each is "
            f"a product with a matrix of {self._n:,} states.{dense * (needed < self._steps)} "
            + (
                f"Pass max_steps={_about(needed + needed // 16 + 1)} to allow that, or ask"
                if needed <= _MOST_STEPS
                else "No max_steps allows over 2^53, so ask"
            )
            + " about a shorter time, fewer states, or a chain with its fastest moves lumped."
        )


def _about(count: int) -> str:
    """To two digits, at any size."""
    extra = max(int(math.log10(count)) - 100, 0)
    digits, _, exponent = f"{count // 10**extra:.1e}".partition("e")
    return f"{digits}e{int(exponent) + extra}"
