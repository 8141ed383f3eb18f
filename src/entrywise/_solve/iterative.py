"""Certified threshold decay: solve, prove, and try harder until the proof meets eps."""

import math
from functools import partial

from entrywise._base import tuning
from entrywise._base.monitor import OverBudget, Task
from entrywise._base.types import Indices
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector
from entrywise._kernels.proof.adjacency import Graph
from entrywise._proof.floor import (
    LOOSEST_BOUND,
    lifetime_from_excess,
    lifetime_from_solve,
    prove_above_floor,
)
from entrywise._proof.matrix import Matrix
from entrywise._proof.residual import prove
from entrywise._solve.decay import (
    FLOAT_NOISE,
    PRECISE_NOISE,
    Effort,
    Frozen,
    RuleMaker,
    ThresholdDecay,
)
from entrywise._solve.inner import InnerChoice, is_named
from entrywise._solve.sliding import may_slide, slide


class Decay:
    def __init__(
        self, matrix: Matrix, inner: InnerChoice, cover_rule: RuleMaker | None = None
    ) -> None:
        self._matrix, self._cover_rule = matrix, cover_rule
        self._windows = ThresholdDecay(matrix.graph, inner, cover_rule)
        self._is_free = cover_rule is None and is_named(inner, "auto")
        self._lifetime: float | None = None

    def solve(self, given: Task) -> Answer:
        # The proof under a floor adds weights to the excess, which must not cancel.
        floor_bits = given.floor_bits if self._matrix.is_dominant_by_rows else math.inf
        task = given._replace(eps=min(given.eps, LOOSEST_BOUND), floor_bits=floor_bits)
        best, guess, effort = NO_ANSWER, None, self._first_effort(task.eps)
        slides = self._is_free and not effort.precise and may_slide(self._matrix, task)
        for caution in tuning.CAUTIONS:
            task.monitor.attempt("cover" if self._cover_rule else "frontier")
            effort = effort._replace(caution=caution)
            try:
                answer = self._attempt(task, effort, guess, slides)
                if slides and answer.bound == math.inf:
                    # Other windows from the start may succeed where stricter attempts would stall.
                    answer = self._attempt(task, effort, guess, False)
            except OverBudget as stop:
                stop.best = best
                raise
            if (best := best.or_better(answer)).bound <= given.eps:
                break
            if answer.bound < LOOSEST_BOUND and answer.rows is None:
                guess = answer.x.positive_entries()
            step = min(tuning.RETRY_MARGIN * answer.bound / task.eps, tuning.GREATEST_RETRY_STEP)
            noise = max(effort.noise / step, PRECISE_NOISE)
            effort, slides = Effort(effort.eps / step, noise=noise), False
        return best

    def _attempt(self, task: Task, effort: Effort, guess: Column | None, slides: bool) -> Answer:
        graph, reach = self._matrix.graph, task.floor_bits
        if reach < math.inf:
            reach += self._lifetime_bits(task) - math.log2(effort.eps) + tuning.SPILL_BITS
        x, is_whole = slide(graph, task) if slides else (None, False)
        windows, deeper = self._windows_for(task, effort), task._replace(floor_bits=reach)
        found = Frozen(x) if x and is_whole else windows.run(deeper, effort, guess, x)
        if found is None:
            task.monitor.reasons.append("the inner solver stalled")
            return NO_ANSWER
        proof = partial(self._prove, effort, found.rows)
        if found.rows is None:
            return proof(graph, task, found.x)
        lifetime = self._lifetime_bits(task)
        return prove_above_floor(graph, task, found.rows, found.x, found.estimates, lifetime, proof)

    def _first_effort(self, eps: float) -> Effort:
        """Double-doubles from the start where float64 would most likely fail."""
        matrix = self._matrix
        if matrix.excess_share < tuning.LITTLE_EXCESS and matrix.contrast > tuning.HIGH_CONTRAST:
            return Effort(eps, noise=max(min(1e-14 * eps, 1e-20), PRECISE_NOISE))
        # A residual counts once for each step of a walk.
        share = matrix.excess_share if matrix.is_sddm else 1.0
        if eps < 0.99 * tuning.TIGHTEST_FLOAT_EPS or eps * share < FLOAT_NOISE:
            return Effort(eps, noise=max(min(1e-10, 1e-3 * share) * eps, PRECISE_NOISE))
        # A row with a negative sum would be held to a noise that a hub's rounding exceeds.
        share = 0.0 if matrix.is_dominant_by_rows else matrix.least_excess_share
        return Effort(eps, noise=max(tuning.COLUMN_NOISE * eps * share, FLOAT_NOISE))

    def _windows_for(self, task: Task, effort: Effort) -> ThresholdDecay:
        return self._windows

    def _prove(
        self, effort: Effort, rows: Indices | None, graph: Graph, task: Task, x: Vector
    ) -> Answer:
        """On the whole graph, or on its part in these rows, which leaves eps for the rest."""
        windows = self._windows if rows is None else ThresholdDecay(graph, self._windows.inner)
        task = task if rows is None else task._replace(eps=0.7 * task.eps)
        return prove(
            graph, task, x, partial(windows.solve_roughly, effort, task.monitor), effort.noise
        )

    def _lifetime_bits(self, task: Task) -> float:
        """log2 of a bound on inv(A) @ diagonal: how many steps a random walk lasts, on average."""
        if self._lifetime is None:
            if (bits := lifetime_from_excess(self._matrix.graph)) > tuning.PLAUSIBLE_LIFETIME_BITS:
                steps = Vector.of_floats(self._matrix.diagonal).positive_entries()
                bits = min(bits, lifetime_from_solve(self.solve(task.whole(steps, LOOSEST_BOUND))))
            self._lifetime = bits
        return self._lifetime
