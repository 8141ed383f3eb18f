"""Certified threshold decay: solve, prove, and try harder until the proof meets eps."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from entrywise._base.monitor import Monitor
from entrywise._base.types import Indices
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.solve.frontier import FrontierRule, Rule
from entrywise._kernels.solve.ledger import Ledger
from entrywise._kernels.solve.window import Window
from entrywise._proof.floor import (
    LOOSEST_BOUND,
    lifetime_from_excess,
    lifetime_from_solve,
    prove_above_floor,
)
from entrywise._proof.residual import prove
from entrywise._read.model import Model
from entrywise._solve.decay import FLOAT_NOISE, PRECISE_NOISE, Effort, ThresholdDecay, solve_roughly
from entrywise._solve.inner import InnerChoice, is_named
from entrywise._solve.sliding import may_slide, slide

# Below this, the rounding of a float64 x~ is usually more than the certificate can absorb.
_TIGHTEST_FLOAT_EPS = 1e-10
# The residual left where columns dominate, over eps and their excess. More risks a second attempt.
_COLUMN_NOISE = 1e-4
# A larger bound on the lifetime is worth a solve to sharpen.
_PLAUSIBLE_LIFETIME_BITS = 40
# The halo of each attempt, against the first. The last has no rim, at the price of large windows.
_CAUTIONS = 1.0, 1.3, 2.5, 1e4
# A new attempt aims this far under what the last one lacked: iterations, to spare a third attempt.
_MARGIN = 30
_GREATEST_STEP = 1e9
# Under a floor, the decay goes this much deeper than the proof needs at best, for the same reason.
_SPILL_BITS = 11


class IterativeMethod:
    def __init__(
        self, model: Model, inner: InnerChoice, cover_rule: Callable[[Window], Rule] | None = None
    ) -> None:
        self._model = model
        self._graph = model.graph
        self._decay = ThresholdDecay(model.graph, inner, cover_rule or FrontierRule)
        self._name = "cover" if cover_rule else "frontier"
        self._is_free = cover_rule is None and is_named(inner, "auto")
        self._lifetime: float | None = None

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """Ever more careful answers. Entries `span` bits under the largest may be left out."""
        eps = min(eps, LOOSEST_BOUND)
        effort = self._first_effort(eps)
        monitor.method = self._name
        guess = None
        if not self._graph.dominant:
            # The proof under a floor adds weights to the excess, which must not cancel.
            span = math.inf
        for caution in _CAUTIONS:
            monitor.attempts += 1
            effort = effort._replace(caution=caution)
            answer = self._attempt(b, eps, span, effort, guess, monitor)
            yield answer
            if answer.bound < LOOSEST_BOUND and answer.rows is None:
                guess = answer.x.positive_entries()
            tighter = 1 / min(_MARGIN * max(answer.bound / eps, 1.0), _GREATEST_STEP)
            effort = effort._replace(
                eps=effort.eps * tighter, noise=max(effort.noise * tighter, PRECISE_NOISE)
            )

    def _first_effort(self, eps: float) -> Effort:
        """Double-doubles from the start where float64 would most likely fail."""
        if self._model.has_little_excess and self._model.has_high_contrast:
            return Effort(eps, noise=max(min(1e-14 * eps, 1e-20), PRECISE_NOISE))
        if eps < _TIGHTEST_FLOAT_EPS:
            return Effort(eps, noise=1e-10 * eps)
        if self._model.is_dominant_by_rows:
            return Effort(eps)
        # A row with a negative sum would be held to a noise that a hub's rounding exceeds.
        noise = _COLUMN_NOISE * eps * self._model.least_excess_share
        return Effort(eps, noise=max(noise, FLOAT_NOISE))

    def _decay_for(self, eps: float, effort: Effort, pulse: Pulse) -> ThresholdDecay:
        return self._decay

    def _prove(
        self,
        graph: Graph,
        rows: Indices | None,
        b: Vector,
        x: Vector,
        eps: float,
        effort: Effort,
        monitor: Monitor,
    ) -> Answer:
        """On the whole graph, or on its part in these rows."""
        decay = self._decay if rows is None else ThresholdDecay(graph, self._decay.inner)
        # A part leaves some of eps to what lies outside it.
        enough = eps if rows is None else 0.7 * eps
        again = partial(solve_roughly, decay, effort, monitor)
        return prove(graph, b, x, monitor, enough=enough, second_solve=again, noise=effort.noise)

    def _attempt(
        self,
        b: Column,
        eps: float,
        span: float,
        effort: Effort,
        guess: Column | None,
        monitor: Monitor,
    ) -> Answer:
        if span == math.inf and self._is_first_and_free(effort) and may_slide(self._model, b):
            b_dense = Vector.of(b, self._graph.n)
            x, is_whole = slide(self._graph, b_dense, b.rows, eps, monitor)
            if is_whole:
                answer = self._prove(self._graph, None, b_dense, x, eps, effort, monitor)
            else:
                answer = self._on_windows(b, eps, span, effort, monitor, frozen=x)
            # Other windows from the start may succeed where stricter attempts would stall.
            if answer.bound < math.inf or not x.mantissa.any():
                monitor.slid |= is_whole
                return answer
        return self._on_windows(b, eps, span, effort, monitor, guess=guess)

    def _on_windows(
        self,
        b: Column,
        eps: float,
        span: float,
        effort: Effort,
        monitor: Monitor,
        guess: Column | None = None,
        frozen: Vector | None = None,
    ) -> Answer:
        reach = span
        if span < math.inf:
            reach += self._lifetime_bits(monitor) - math.log2(effort.eps) + _SPILL_BITS
        decay = self._decay_for(eps, effort, monitor.pulse)
        with decay.run(b, effort, monitor, span=reach, guess=guess, frozen=frozen) as ledger:
            if ledger is None:
                monitor.reasons.append("the inner solver stalled")
                return NO_ANSWER
            if span < math.inf and not (ledger.finished and ledger.frozen_count == self._graph.n):
                return self._prove_above_floor(b, ledger, eps, span, effort, monitor)
            x = Vector(*ledger.answer(effort.precise, compact=False))
        b_dense = Vector.of(b, self._graph.n)
        return self._prove(self._graph, None, b_dense, x, eps, effort, monitor)

    def _is_first_and_free(self, effort: Effort) -> bool:
        """Whether this is a first attempt in float64, with no rule or inner solver prescribed."""
        return self._is_free and effort.caution == _CAUTIONS[0] and not effort.precise

    def _prove_above_floor(
        self, b: Column, ledger: Ledger, eps: float, span: float, effort: Effort, monitor: Monitor
    ) -> Answer:
        def prove_part(part: Graph, b: Vector, x: Vector) -> Answer:
            return self._prove(part, rows, b, x, eps, effort, monitor)

        x = Vector(*ledger.answer(effort.precise, compact=True))
        # With no source left, what is not frozen is zero, whatever a window estimated there.
        estimates = (
            NO_ANSWER.x.positive_entries() if ledger.finished else Column(*ledger.estimates())
        )
        rows, lifetime = ledger.frozen_vertices(), self._lifetime_bits(monitor)
        return prove_above_floor(
            self._graph, b, rows, x, estimates, span, lifetime, prove_part, monitor.pulse
        )

    def _lifetime_bits(self, monitor: Monitor) -> float:
        """log2 of a bound on inv(A) @ diagonal: how many steps a random walk lasts, on average."""
        if self._lifetime is None:
            bits = lifetime_from_excess(self._graph)
            if bits > _PLAUSIBLE_LIFETIME_BITS:
                steps = Vector.of_floats(np.asarray(self._graph.diagonal)).positive_entries()
                solved = map(
                    lifetime_from_solve, self.attempts(steps, LOOSEST_BOUND, math.inf, monitor)
                )
                bits = next(filter(math.isfinite, solved), bits)
            self._lifetime = bits
        return self._lifetime
