"""Multilevel aggregation: any dominant system, as the stationary vector of a chain."""

import math
import threading
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from entrywise._base.monitor import Monitor, holding
from entrywise._base.sparse import transpose
from entrywise._base.types import Mask
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof.chain import WIDE_PAIR, Chain
from entrywise._kernels.proof.nearby import distance_to_balance
from entrywise._kernels.proof.structure import mark_reachable
from entrywise._kernels.solve.aggregation import improve
from entrywise._kernels.solve.arborescence import tree_weights
from entrywise._kernels.solve.correction import Corrector
from entrywise._proof.nearby import Dominant, Rates, Stationary, Weights
from entrywise._kernels.solve.flows import T
T.update(shrink=1.0001,omega=1.0,share=0.85,settle=0.5,basis=16,v=0,red=1e-6,c=3,rough=300,restarts=100)

# The shares of eps for x, and for the visits, which count twice.
_SHARE_OF_X, _SHARE_OF_VISITS = 0.59, 0.2
_GREATEST_EXPONENT = 2**34


class AggregationMethod:
    """Safe across threads. The visits, which all columns share, are kept."""

    def __init__(self, system: Dominant) -> None:
        self._system = system
        self._lock = threading.RLock()
        self._visits: dict[float, Stationary] = {}

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """One answer, with every entry resolved."""
        system = self._system
        monitor.method, monitor.certificate = "aggregation", "nearby chain"
        monitor.attempts += 1
        if not b.rows.size:
            yield Answer(Vector.of(b, system.n), 0.0)
            return
        try:
            visits = None if system.by_columns else self._visits_for(eps, monitor)
            if visits is not None and visits.distance == math.inf:
                return
            aim = eps * (0.99 if visits is None else _SHARE_OF_X)
            answer = system.answer(b, visits, partial(_stationary, aim=aim, monitor=monitor))
        except OverflowError:
            monitor.reasons.append("the numbers span too many digits for aggregation")
            return
        yield answer

    def _visits_for(self, eps: float, monitor: Monitor) -> Stationary:
        with holding(self._lock, monitor.pulse):
            if eps not in self._visits:
                self._visits[eps] = _stationary(self._system.visiting_chain(), _SHARE_OF_VISITS * eps, monitor)
        return self._visits[eps]


def _stationary(rates: Rates, aim: float, monitor: Monitor) -> Stationary:
    """The first weights that are proved to be within `aim`, or else the best."""
    reached, whole = _reached(rates), Chain(*rates)
    chain = whole if reached.all() else Chain(*_restricted(rates, reached))
    del rates
    best = None
    for x in _iterates(chain, aim, monitor):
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


def _iterates(chain: Chain, aim: float, monitor: Monitor) -> Iterator[Weights]:
    """Weights that look good enough, each better than the last, and then those at which it ends."""
    pulse, goal = monitor.pulse, aim / T["c"]
    x = tree_weights(chain, pulse)
    if np.abs(x["exponent"]).max() > _GREATEST_EXPONENT:
        raise OverflowError
    rough = restarts = 0
    while rough < T["rough"] and restarts < T["restarts"]:
        rough += 1
        monitor.iterations += 1
        monitor.hierarchies += 1
        change = improve(chain, x, T["share"], pulse)
        if T["v"]: print("rough", change)
        if change > T["settle"]:
            continue
        corrector, before = Corrector(chain, x, int(T["basis"]), pulse), math.inf
        while restarts < T["restarts"]:
            error = corrector.estimate()
            if T["v"]: print("est", error, monitor.iterations)
            if error <= goal:
                yield x
                goal = error / 30
            if not 0 < error < before / 2:
                break
            count, fits = corrector.correct(max(goal / error / 3, T["red"]))
            monitor.iterations += count
            restarts, before = restarts + 1, error
            if not fits:
                break
    yield x


def _reached(rates: Rates) -> Mask:
    """The states to which a path leads from the ground, and the ground. The others weigh 0."""
    reached = np.append(rates.sources.mantissa > 0, True)
    if not reached.all():
        mark_reachable(*transpose(*rates.inward)[:2], reached[:-1].view(np.uint8))
    return reached


def _restricted(rates: Rates, reached: Mask) -> Rates:
    (indptr, tails, values), inside = rates.inward, reached[:-1]
    edges = sp.csr_array((np.arange(tails.size), tails, indptr), (inside.size,) * 2)
    kept = edges[inside][:, inside]
    inward = kept.indptr.astype(np.int32), kept.indices.astype(np.int32), values[kept.data]
    exponents = None if rates.exponents is None else rates.exponents[kept.data]
    sources, leaks = (
        Vector._make(part if part is None else part[inside] for part in vector)
        for vector in (rates.sources, rates.leaks)
    )
    scales = None if rates.scales is None else rates.scales[reached]
    return Rates(inward, exponents, sources, leaks, scales)
