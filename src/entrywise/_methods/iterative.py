"""Certified threshold decay: solve, prove, and try harder until the proof meets eps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from entrywise._input.columns import Column
from entrywise._kernels.ledger import Ledger
from entrywise._methods.certificate import log_error, prove, round_up
from entrywise._methods.decay import FLOAT_NOISE, PRECISE_NOISE, Effort, ThresholdDecay
from entrywise._methods.graph import has_high_contrast, has_little_excess
from entrywise._methods.monitor import Monitor
from entrywise._methods.vectors import NO_ANSWER, Answer, Vector

# A looser answer would save little, and could not show that unresolved entries are under a floor.
_LOOSEST_EPS = 0.1
# Below this, the rounding of a float64 x~ is usually more than the certificate can absorb.
_TIGHTEST_FLOAT_EPS = 1e-10
# A larger bound on the lifetime is worth a solve to sharpen.
_PLAUSIBLE_LIFETIME = 1e12


class IterativeMethod:
    def __init__(self, decay: ThresholdDecay, name: str = "frontier") -> None:
        self._decay = decay
        self._name = name
        self._graph = decay.graph
        self._lifetime: float | None = None

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """Ever more careful answers. Entries `span` bits under the largest may be left out."""
        eps = min(eps, _LOOSEST_EPS)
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
            if answer.bound < _LOOSEST_EPS and answer.rows is None:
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
                return self._prove_above_floor(ledger, eps, span, effort, monitor)
            x = Vector(*ledger.answer(effort.precise, compact=False))
        b_dense = Vector.of(b, self._graph.n)
        return Answer(x, _prove(self._decay, b_dense, x, eps, effort, monitor))

    def _prove_above_floor(
        self, ledger: Ledger, eps: float, span: float, effort: Effort, monitor: Monitor
    ) -> Answer:
        """Prove x~ on the frozen vertices alone, then add what the others could contribute."""
        part, mantissa, exponent, spill = ledger.frozen_system()
        x = Vector(*ledger.answer(effort.precise, compact=True))
        decay = ThresholdDecay(part, self._decay.inner)
        bound = _prove(decay, Vector(mantissa, exponent), x, 0.7 * eps, effort, monitor)
        rows = ledger.frozen_vertices()
        if ledger.finished:
            return Answer(x, bound, rows, rest_is_zero=True)
        # Whole exponents decide, since a level loses its fraction when it is huge.
        lowest = int(x.exponent.max()) - 2 - math.ceil(span)
        kept = x.exponent > lowest
        outside = math.ceil(spill) + 2 - lowest + self._lifetime_bits(monitor)
        if bound <= _LOOSEST_EPS and outside < -4:
            bound = round_up(
                bound + log_error(round_up(2.0 ** max(outside, -1000) * math.exp(bound)))
            )
        else:
            bound = math.inf
        return Answer(Vector(x.mantissa[kept], x.exponent[kept]), bound, rows[kept])

    def _lifetime_bits(self, monitor: Monitor) -> float:
        """log2 of a bound on inv(A) @ diagonal: how many steps a random walk lasts, on average."""
        if self._lifetime is None:
            diagonal, excess = np.asarray(self._graph.diagonal), np.asarray(self._graph.excess)
            with np.errstate(all="ignore"):
                lifetime = float(np.max(diagonal / np.abs(excess), initial=1))
            if lifetime <= _PLAUSIBLE_LIFETIME:
                self._lifetime = math.log2(lifetime) + 1e-6
            else:
                steps = Vector.of_floats(diagonal).positive_entries()
                attempts = self.attempts(steps, _LOOSEST_EPS, math.inf, monitor)
                proved = next((answer for answer in attempts if answer.bound < 0.5), None)
                self._lifetime = math.inf if proved is None else float(proved.x.exponent.max() + 1)
        return self._lifetime


def _prove(
    decay: ThresholdDecay, b: Vector, x: Vector, eps: float, effort: Effort, monitor: Monitor
) -> float:
    second_solve = partial(_solve_roughly, decay, effort._replace(eps=0.0, of_rhs=0.2), monitor)
    return prove(
        decay.graph, b, x, monitor, enough=eps, second_solve=second_solve, noise=effort.noise
    )


def _solve_roughly(
    decay: ThresholdDecay, effort: Effort, monitor: Monitor, b: Column
) -> Vector | None:
    with decay.run(b, effort, monitor) as ledger:
        return None if ledger is None else Vector(*ledger.answer(effort.precise, compact=False))
