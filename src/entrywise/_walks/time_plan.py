"""The ways to move a chain through time, what each would cost, and their turns."""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from entrywise._base import tuning
from entrywise._base.errors import InputError
from entrywise._base.memory import default_memory_limit
from entrywise._base.threads import ThreadPool, thread_pool
from entrywise._base.types import Indices
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof import connectivity
from entrywise._proof.limbs import Arithmetic
from entrywise._proof.motion import Motion, Outcome
from entrywise._proof.series import Stepper, step_error, step_through
from entrywise._proof.squaring import AcyclicSquaring, ResolventSquaring, Squaring, depth_of
from entrywise._walks.time_input import Settings
from entrywise.progress import Tracker

_ATTEMPTS = 5
# For each entry: some matrices of a few limbs, and the rows of an inverse.
_DENSE_BYTES = 250


class Way(NamedTuple):
    method: str
    reason: str
    # As a `WorkMeter` counts it. It is an integer, which may be beyond float64.
    work: int
    run: Callable[[WorkMeter, ThreadPool | None], Outcome]


class TimePlan:
    """`distance` is the most edges that lie between the start and any state."""

    def __init__(self, motion: Motion, distance: int, settings: Settings) -> None:
        self._motion, self._settings, self._eps = motion, settings, settings.eps
        self._n, self._entries = motion.rates.n, motion.rates.indices.size
        self._step_work, self._distance = self._entries + 4 * self._n, distance
        self._steps = self._steps_for([b - a for a, b in pairwise([Fraction(0), *motion.times])])

    def run(self, tracker: Tracker, total: int) -> tuple[Outcome, list[Way]]:
        """The first outcome that meets eps or else the best, and the ways that ran up to it."""
        tried: list[Way] = []
        depth = (self._distance + 2) * tuning.DEPTH_PER_EDGE
        best, expected = None, 1

        def report(meter: WorkMeter) -> None:
            tracker.update(0, total * meter.work // expected, 0)

        meter = WorkMeter(report)
        with thread_pool(self._settings.workers) as pool:
            for _ in range(_ATTEMPTS):
                ways = [w for w in self._ways(depth) if w.reason not in (t.reason for t in tried)]
                way = min(ways, key=lambda way: way.work)
                self._require_allowed(way)
                tried, expected = [*tried, way], meter.work + max(way.work, 1)
                outcome = way.run(meter, pool)
                if best is None or outcome.bound < best[0].bound:
                    best = outcome, tried
                if outcome.bound <= self._eps or len(ways) == 1:
                    break
                depth = max(depth, 2 * depth_of(outcome))
        assert best is not None
        return best

    def _steps_for(self, spans: list[Fraction]) -> int:
        """An estimate for these times in a row."""
        if self._motion.stays is not None:
            return int(sum(spans))
        jumps = [math.ceil(span * self._motion.rate) for span in spans]
        return self._distance + sum(count + 7 * math.isqrt(count) + 8 for count in jumps)

    def _ways(self, depth: float) -> Iterator[Way]:
        motion, rates = self._motion, self._motion.rates
        longest = self._n if motion.is_forward else int(np.diff(rates.indptr).max())
        yield self._series(is_precise=True)
        if self._steps <= self._eps / step_error(longest, False):
            yield self._series(is_precise=False)
        if self._steps * self._step_work < tuning.LEVEL_PRICE or motion.times[-1] * motion.rate < 1:
            return
        if self._n**2 * _DENSE_BYTES > default_memory_limit():
            return
        kinds = [Squaring]
        if motion.stays is None:
            kinds.append(AcyclicSquaring if self._is_acyclic else ResolventSquaring)
        for kind in kinds:
            if (squaring := kind(motion, self._eps, depth)).limbs:
                yield self._squaring(squaring)

    @cached_property
    def _blocks(self) -> Indices:
        return connectivity.strong_components(*self._motion.rates.rows[:2])[2]

    @property
    def _is_acyclic(self) -> bool:
        return bool(self._blocks.max() == self._n - 1)

    def _order(self) -> Indices:
        """Block triangular, which leaves tiles empty, and banded, which keeps their range small."""
        indptr, indices, weights = self._motion.rates.rows
        banded = reverse_cuthill_mckee(sp.csr_array((weights, indices, indptr), (self._n,) * 2))
        return banded[np.argsort(-self._blocks[banded], kind="stable")]

    def _series(self, is_precise: bool) -> Way:
        def run(meter: WorkMeter, pool: ThreadPool | None) -> Outcome:
            stepper = Stepper(self._motion, is_precise, meter, self._split(meter, pool))
            return step_through(stepper, self._motion, self._eps / 4)

        method = "uniformisation" if self._motion.stays is None else "steps"
        work = self._steps * self._step_work * (tuning.PRECISE_STEP_SLOWDOWN if is_precise else 1)
        return Way(method, method + " in double-doubles" * is_precise, work, run)

    def _split(self, meter: WorkMeter, pool: ThreadPool | None) -> Any:
        parts = min(pool.size, self._step_work // tuning.ENTRIES_PER_THREAD) if pool else 0
        if pool is None or parts < 2:
            return None
        cuts = [self._n * part // parts for part in range(parts + 1)]
        return lambda work: pool.run(lambda part, _: work(*cuts[part : part + 2]), parts, meter)

    def _squaring(self, squaring: Squaring) -> Way:
        n, limbs, times = self._n, squaring.limbs, self._motion.times
        terms = n**2 * (n // (5 if self._is_acyclic else 1) + tuning.ENTRY_TERMS)
        products = squaring.first_products * limbs[0] ** 2 + sum(count**2 for count in limbs)
        work = terms * products // 8 + len(limbs) * (tuning.LEVEL_PRICE + len(times) * n**2 // 4)
        is_precise = self._eps < tuning.TIGHTEST_FLOAT_EPS

        def run(meter: WorkMeter, pool: ThreadPool | None) -> Outcome:
            motion = self._motion.reordered(order := self._order())
            ordered = type(squaring)(motion, self._eps, squaring.depth)
            found = ordered.run(Arithmetic(meter, pool), Stepper(motion, is_precise, meter))
            place = np.argsort(order)
            return Outcome(found.mantissa[:, place], found.exponent[:, place], *found[2:])

        reason = f"{squaring.name}: {len(limbs)} powers, with {sum(limbs)} doubles an entry in all"
        return Way("squaring", reason, work, run)

    def _require_allowed(self, way: Way) -> None:
        limit = self._settings.max_steps
        if limit is None:
            limit = max(tuning.STEPS_ALLOWED, tuning.BEARABLE_WORK / self._step_work)
        is_dense = way.method == "squaring"
        needed = min(self._steps, -(-way.work // self._step_work)) if is_dense else self._steps
        if needed <= limit:
            return
        steps, enough = f"{Decimal(self._steps):.2g}", f"{Decimal(needed) * Decimal('1.06'):.2g}"
        dense = f" Squaring a dense matrix would take as long as {Decimal(needed):.2g} of them."
        raise InputError(
            f"This would take about {steps} steps, each a product with a matrix of {self._n:,} "
            f"states and {self._entries:,} rates.{dense * is_dense} Pass max_steps={enough} to "
            "allow that. Or ask about a shorter time, or lump the states that are joined by the "
            "fastest rates."
        )
