"""Multilevel aggregation: any dominant system, as the stationary vector of a chain."""

from __future__ import annotations

import copy
import itertools
import math
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.sparse as sp

from entrywise._base.monitor import Monitor, Once, holding
from entrywise._base.types import Floats, Mask, Weights
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector
from entrywise._kernels.proof.chain import WIDE_PAIR, Chain
from entrywise._kernels.proof.nearby import distance_to_balance
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.solve.aggregation import improve
from entrywise._kernels.solve.arborescence import tree_weights
from entrywise._kernels.solve.correction import Corrector
from entrywise._proof.nearby import Dominant, Rates, Stationary
from entrywise._read.checks import draining

# The cycles and restarts after which it gives up: while other methods are left, and at last.
_BRIEF, _PATIENT = 40, 400
# So many visits to one state, in bits, make a trap that the decay is slow to drain.
_TRAP_BITS = 24
# The shares of eps for x and for the visits, which count twice.
_SHARE_OF_X, _SHARE_OF_VISITS = 0.49, 0.25
# The visits are found for powers of this, so that few are kept, and none depends on earlier calls.
_AIM_STEP = 4
# Rough cycles end once their factors span fewer bits.
_SETTLED = 4
# For the first four steps, the next four, and so on: the sweeps of a rough cycle, and the price of
# a visit to a level. Long slopes and long paths need more visits than linear work allows.
_EFFORTS = (4, 1.8), (4, 1.4), (4, 0.95), (8, 0.95), (8, 0.95), (8, 0.8)
# So the work is limited too: to these passes over the chain for each step, plus about a second.
_PASSES_PER_STEP, _LEAST_WORK = 100, 2e8
# The bound is seldom more than this many times the estimate, and a proof costs ten iterations.
_UNDERESTIMATE = 10
# A run of GMRES that gains less needs new levels. None gains more, as its flows have 24 bits.
_LEAST_GAIN, _GREATEST_GAIN = 10, 1e6
# The exponents of flows must fit a packed number.
_GREATEST_EXPONENT = 2**34
# The peak on expanders, whose levels shrink the slowest.
_BYTES_PER_EDGE, _BYTES_PER_STATE = 130, 400


class AggregationMethod:
    """Safe across threads. The visits, which all columns share, are kept."""

    def __init__(self, system: Dominant) -> None:
        self._system, self._steps = system, _PATIENT
        self._lock = threading.RLock()
        self._guessed_visits = Once(lambda pulse: _guess(Chain(*system.visiting_chain()), pulse))
        self._visits: dict[tuple[float, int], Stationary] = {}
        # An estimate on the high side, for one column.
        self.peak_bytes = _BYTES_PER_EDGE * system.rows[1].size + _BYTES_PER_STATE * system.n

    def briefly(self) -> AggregationMethod:
        """The same, but it gives up sooner."""
        brief = copy.copy(self)
        brief._steps = _BRIEF
        return brief

    def finds_trap(self, diagonal: Floats, pulse: Pulse) -> bool:
        """Whether a walk can return to one state very often, as far as its likeliest paths tell."""
        with suppress(OverflowError):
            levels = self._guessed_visits(pulse)["exponent"][:-1] + np.frexp(diagonal)[1]
            return bool(levels.max() > _TRAP_BITS)
        return False

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """One answer. Every entry is resolved, whatever the span."""
        monitor.method, monitor.certificate = "aggregation", "nearby chain"
        monitor.attempts += 1
        try:
            answer = self._answer(b, eps, monitor)
        except OverflowError:
            monitor.reasons.append("the numbers span too many digits for aggregation")
            answer = NO_ANSWER
        yield answer

    def _answer(self, b: Column, eps: float, monitor: Monitor) -> Answer:
        system, solve = self._system, partial(_stationary, steps=self._steps, monitor=monitor)
        if not b.rows.size:
            return Answer(Vector.of(b, system.n), 0.0)
        if system.by_columns:
            return system.answer(b, None, partial(solve, aim=0.99 * eps))
        aim = _AIM_STEP ** math.floor(math.log(_SHARE_OF_VISITS * eps, _AIM_STEP))
        with holding(self._lock, monitor.pulse):
            if (visits := self._visits.get((aim, self._steps))) is None:
                guess = self._guessed_visits(monitor.pulse).copy()
                visits = solve(system.visiting_chain(), aim=aim, guess=guess)
                self._visits[aim, self._steps] = visits
        if visits.distance == math.inf:
            return NO_ANSWER
        return system.answer(b, visits, partial(solve, aim=_SHARE_OF_X * eps))


def _guess(chain: Chain, pulse: Pulse) -> Weights:
    x = tree_weights(chain, pulse)
    if np.abs(x["exponent"]).max() > _GREATEST_EXPONENT:
        raise OverflowError
    return x


def _stationary(
    rates: Rates, aim: float, steps: int, monitor: Monitor, guess: Weights | None = None
) -> Stationary:
    """The first weights that are proved within `aim`, or else the best. The guess is used up."""
    reached, whole = _reached(rates), Chain(*rates)
    chain = whole if reached.all() else Chain(*_restricted(rates, reached))
    del rates
    x = _guess(chain, monitor.pulse) if guess is None else guess
    best = None
    for _ in _refine(chain, x, aim / _UNDERESTIMATE, steps, monitor):
        weights = np.zeros(reached.size, WIDE_PAIR)
        weights[reached] = x
        with monitor.certifying():
            found = Stationary(weights, distance_to_balance(whole, weights, monitor.pulse))
        best = found if best is None or found.distance < best.distance else best
        if best.distance <= aim:
            return best
    monitor.reasons.append("aggregation stalled")
    assert best is not None
    return best


def _refine(chain: Chain, x: Weights, goal: float, steps: int, monitor: Monitor) -> Iterator[None]:
    """Improves x in place. Pauses when its errors seem to sum to under the goal, and at the end."""
    pulse, corrector, before, is_near = monitor.pulse, None, math.inf, False
    limit = pulse.work + steps * _PASSES_PER_STEP * len(chain.tails) + _LEAST_WORK
    for step in itertools.takewhile(lambda _: pulse.work < limit, range(steps)):
        sweeps, price = _EFFORTS[min(step // 4, len(_EFFORTS) - 1)]
        if not is_near:
            monitor.iterations += 1
            if not (is_near := improve(chain, x, sweeps, price, pulse) <= _SETTLED):
                continue
        if corrector is None:
            corrector, before = Corrector(chain, x, price, pulse), math.inf
        if (error := corrector.estimate()) <= goal:
            # The proof gets its memory, as it nearly always ends the search.
            corrector, goal = None, error / _UNDERESTIMATE
            yield
            if not goal:
                return
        elif error < before / _LEAST_GAIN:
            # All entries are found at once, so progress is the share of the digits that are won.
            left = math.log(error / goal) / math.log(chain.ground / goal)
            pulse.solved = int(chain.ground * max(1 - left, 0))
            count, is_near = corrector.correct(max(goal / error / 2, 1 / _GREATEST_GAIN))
            monitor.iterations += count
            corrector, before = corrector if is_near else None, error
        else:
            # A rough cycle would spoil all but seven digits.
            corrector, is_near = None, error < 1
    yield


def _reached(rates: Rates) -> Mask:
    """The states to which a path leads from the ground, and the ground. The others weigh 0."""
    return np.append(draining(rates.inward, rates.sources.mantissa > 0, False), True)


def _restricted(rates: Rates, reached: Mask) -> Rates:
    (indptr, tails, values), inside = rates.inward, reached[:-1]
    places = sp.csr_array((np.arange(tails.size), tails, indptr), (inside.size, inside.size))
    kept = places[inside][:, inside]
    inward = kept.indptr.astype(np.int32), kept.indices.astype(np.int32), values[kept.data]
    exponents = None if rates.exponents is None else rates.exponents[kept.data]
    sources, leaks = (
        Vector._make(part if part is None else part[inside] for part in vector)
        for vector in (rates.sources, rates.leaks)
    )
    scales = None if rates.scales is None else rates.scales[reached]
    return Rates(inward, exponents, sources, leaks, scales)
