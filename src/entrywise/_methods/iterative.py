"""Certified threshold decay: solve, prove, and try harder until the proof meets eps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from entrywise._input.columns import Column
from entrywise._kernels.graph import Graph
from entrywise._kernels.ledger import Ledger
from entrywise._methods.decay import FLOAT_NOISE, PRECISE_NOISE, Effort, ThresholdDecay
from entrywise._methods.graph import has_high_contrast, has_little_excess
from entrywise._methods.monitor import Monitor
from entrywise._methods.vectors import NO_ANSWER, Answer, Vector
from entrywise._proof.certificate import prove
from entrywise._proof.floor import (
    LOOSEST_BOUND,
    lifetime_from_excess,
    lifetime_from_solve,
    prove_above_floor,
)

# Below this, the rounding of a float64 x~ is usually more than the certificate can absorb.
_TIGHTEST_FLOAT_EPS = 1e-10
# A larger bound on the lifetime is worth a solve to sharpen.
_PLAUSIBLE_LIFETIME_BITS = 40


class IterativeMethod:
    def __init__(self, decay: ThresholdDecay, name: str = "frontier") -> None:
        self._decay = decay
        self._name = name
        self._graph = decay.graph
        self._lifetime: float | None = None

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """Ever more careful answers. Entries `span` bits under the largest may be left out."""
        eps = min(eps, LOOSEST_BOUND)
        effort = Effort(eps, noise=FLOAT_NOISE)
        if self._is_ill_conditioned:
            effort = Effort(eps, noise=max(min(1e-14 * eps, 1e-20), PRECISE_NOISE))
        elif eps < _TIGHTEST_FLOAT_EPS:
            effort = Effort(eps, noise=1e-10 * eps)
        monitor.method = self._name
        guess = None
        if not self._graph.dominant:
            # The proof under a floor adds weights to the excess, which must not cancel.
            span = math.inf
        for caution in (1.0, 1.3, 2.5, 1e4):
            monitor.attempts += 1
            effort = effort._replace(caution=caution)
            answer = self._attempt(b, eps, span, effort, guess, monitor)
            yield answer
            if answer.bound < LOOSEST_BOUND and answer.rows is None:
                guess = answer.x.positive_entries()
            tighter = 1 / min(30 * max(answer.bound / eps, 1.0), 1e9)
            effort = effort._replace(
                eps=effort.eps * tighter, noise=max(effort.noise * tighter, PRECISE_NOISE)
            )

    @cached_property
    def _is_ill_conditioned(self) -> bool:
        return has_little_excess(self._graph) and has_high_contrast(self._graph)

    def _attempt(
        self,
        b: Column,
        eps: float,
        span: float,
        effort: Effort,
        guess: Column | None,
        monitor: Monitor,
    ) -> Answer:
        reach = span
        if span < math.inf:
            reach += self._lifetime_bits(monitor) - math.log2(effort.eps) + 11
        with self._decay.run(b, effort, monitor, span=reach, guess=guess) as ledger:
            if ledger is None:
                monitor.reasons.append("the inner solver stalled")
                return NO_ANSWER
            if span < math.inf and not (ledger.finished and ledger.frozen_count == self._graph.n):
                return self._prove_above_floor(b, ledger, eps, span, effort, monitor)
            x = Vector(*ledger.answer(effort.precise, compact=False))
        b_dense = Vector.of(b, self._graph.n)
        return _prove(self._decay, b_dense, x, eps, effort, monitor)

    def _prove_above_floor(
        self, b: Column, ledger: Ledger, eps: float, span: float, effort: Effort, monitor: Monitor
    ) -> Answer:
        def prove_part(part: Graph, b: Vector, x: Vector) -> Answer:
            return _prove(ThresholdDecay(part, self._decay.inner), b, x, 0.7 * eps, effort, monitor)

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


def _prove(
    decay: ThresholdDecay, b: Vector, x: Vector, eps: float, effort: Effort, monitor: Monitor
) -> Answer:
    second_solve = partial(_solve_roughly, decay, effort._replace(eps=0.0, of_rhs=0.2), monitor)
    return prove(
        decay.graph, b, x, monitor, enough=eps, second_solve=second_solve, noise=effort.noise
    )


def _solve_roughly(
    decay: ThresholdDecay, effort: Effort, monitor: Monitor, b: Column
) -> Vector | None:
    with decay.run(b, effort, monitor) as ledger:
        return None if ledger is None else Vector(*ledger.answer(effort.precise, compact=False))
