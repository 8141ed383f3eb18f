"""Multilevel aggregation: any dominant system, as the stationary vector of a chain."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from entrywise._base import tuning
from entrywise._base.errors import InputError, TooLarge
from entrywise._base.monitor import Monitor, Task
from entrywise._base.threads import Lazy, holding
from entrywise._base.types import Weights
from entrywise._base.vectors import NO_ANSWER, Answer, Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.chain import WIDE_PAIR, Chain
from entrywise._kernels.proof.nearby import distance_to_balance
from entrywise._kernels.solve.aggregation import improve
from entrywise._kernels.solve.arborescence import tree_weights
from entrywise._kernels.solve.correction import Corrector
from entrywise._proof.matrix import Matrix
from entrywise._proof.nearby import Rates, Stationary, answer_by_chain, is_chain, visiting_chain
from entrywise._read.checks import draining

# The shares of eps for x and for the visits, which count twice.
_SHARE_OF_X, _SHARE_OF_VISITS = 0.49, 0.25
# The exponents of flows must fit a packed number.
_GREATEST_EXPONENT = 2**34


class Aggregation:
    """Safe across threads. The visits, which all columns share, are kept."""

    def __init__(self, matrix: Matrix, memory_limit: float) -> None:
        self._matrix, self._memory_limit = matrix, memory_limit
        self._lock = threading.RLock()
        self._guessed_visits = Lazy(lambda meter: _guess(visiting_chain(matrix).chain(), meter))
        self._visits: dict[float, Stationary] = {}
        # An estimate on the high side, for one column.
        self.peak_bytes = (
            tuning.BYTES_PER_EDGE * matrix.weights.size + tuning.BYTES_PER_STATE * matrix.n
        )
        self.fits_memory = self.peak_bytes <= memory_limit

    def if_suitable(self) -> Aggregation:
        if not self._matrix.is_dominant:
            raise InputError(
                "Aggregation needs a matrix that is diagonally dominant by rows or by columns, but "
                "A has both a negative row sum and a negative column sum. Leave out method."
            )
        if not self.fits_memory:
            raise TooLarge(
                f"Aggregation may take {self.peak_bytes:.3g} bytes of memory, but memory_limit is "
                f"{self._memory_limit:.3g}. Raise memory_limit, or leave out method."
            )
        return self

    def finds_trap(self, meter: WorkMeter) -> bool:
        """Whether a walk can return to one state very often, as far as its likeliest paths tell."""
        with suppress(OverflowError):
            levels = (
                self._guessed_visits(meter)["exponent"][:-1] + np.frexp(self._matrix.diagonal)[1]
            )
            return bool(levels.max() > tuning.TRAP_BITS)
        return False

    def solve(self, task: Task) -> Answer:
        matrix, (b, eps, _, monitor) = self._matrix, task
        monitor.attempt("aggregation", "nearby chain")
        if not b.rows.size:
            return Answer(Vector.of(b, matrix.n), 0.0)
        try:
            visits = None if is_chain(matrix) else self._visits_for(eps, monitor)
            if visits and visits.distance == math.inf:
                return NO_ANSWER
            aim = eps * (_SHARE_OF_X if visits else 0.99)
            return answer_by_chain(
                matrix, b, visits, partial(_stationary, aim=aim, monitor=monitor)
            )
        except OverflowError:
            monitor.reasons.append("the numbers span too many digits for aggregation")
            return NO_ANSWER

    def _visits_for(self, eps: float, monitor: Monitor) -> Stationary:
        # For powers of four, so that few are kept, and none depends on earlier calls.
        aim = 4 ** math.floor(math.log(_SHARE_OF_VISITS * eps, 4))
        with holding(self._lock, monitor.meter):
            if aim not in self._visits:
                guess = self._guessed_visits(monitor.meter).copy()
                self._visits[aim] = _stationary(visiting_chain(self._matrix), aim, monitor, guess)
            return self._visits[aim]


def _guess(chain: Chain, meter: WorkMeter) -> Weights:
    x = tree_weights(chain, meter)
    if np.abs(x["exponent"]).max() > _GREATEST_EXPONENT:
        raise OverflowError
    return x


def _stationary(
    rates: Rates, aim: float, monitor: Monitor, guess: Weights | None = None
) -> Stationary:
    """The first weights that are proved within `aim`, or else the best. The guess is used up."""
    # The states to which no path leads from the ground weigh 0.
    reached = np.append(inside := draining(rates.inward, rates.sources.mantissa > 0, False), True)
    chain = whole = rates.chain()
    if not inside.all():
        scales = None if rates.scales is None else rates.scales[reached]
        ends = rates.sources.at(inside), rates.exits.at(inside)
        chain = Rates(rates.inward.restricted(inside), *ends, scales).chain()
    del rates
    x = _guess(chain, monitor.meter) if guess is None else guess
    best = None
    for _ in _refine(chain, x, aim / tuning.UNDERESTIMATE, monitor):
        weights = np.zeros(reached.size, WIDE_PAIR)
        weights[reached] = x
        with monitor.certifying():
            found = Stationary(weights, distance_to_balance(whole, weights, monitor.meter))
        best = found if best is None or found.distance < best.distance else best
        if best.distance <= aim:
            return best
    monitor.reasons.append("aggregation stalled")
    assert best is not None
    return best


def _refine(chain: Chain, x: Weights, goal: float, monitor: Monitor) -> Iterator[None]:
    """Improves x in place. Pauses when its errors seem to sum to under the goal, and at the end."""
    meter, corrector, before, is_near = monitor.meter, None, math.inf, False
    steps, efforts = tuning.AGGREGATION_STEPS, tuning.CYCLE_EFFORTS
    limit = meter.work + steps * tuning.PASSES_PER_STEP * len(chain.tails) + 20 * tuning.LEAST_WORK
    for step in itertools.takewhile(lambda _: meter.work < limit, range(steps)):
        sweeps, price = efforts[min(step // 4, len(efforts) - 1)]
        if not is_near:
            monitor.iterations += 1
            if not (is_near := improve(chain, x, sweeps, price, meter) <= tuning.SETTLED_BITS):
                continue
        if corrector is None:
            corrector, before = Corrector(chain, x, price, meter), math.inf
        if (error := corrector.estimate()) <= goal:
            # The proof gets its memory, as it nearly always ends the search.
            corrector, goal = None, error / tuning.UNDERESTIMATE
            yield
            if not goal:
                return
        elif error < before / tuning.LEAST_GAIN:
            # All entries are found at once, so progress is the share of the digits that are won.
            left = math.log(error / goal) / math.log(chain.ground / goal)
            meter.solved = int(chain.ground * max(1 - left, 0))
            count, is_near = corrector.correct(max(goal / error / 2, 1 / tuning.GREATEST_GAIN))
            monitor.iterations += count
            corrector, before = corrector if is_near else None, error
        else:
            # A rough cycle would spoil all but seven digits.
            corrector, is_near = None, error < 1
    yield
