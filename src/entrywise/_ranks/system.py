"""A matrix that is spread over ranks: checked once, and solved with a proof for any b."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from entrywise._base import tuning
from entrywise._base.adjustments import UNADJUSTED, warn_of_matrix
from entrywise._base.errors import InputError
from entrywise._base.monitor import Monitor, Task
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector
from entrywise._kernels.solve.shard import Search, Shard
from entrywise._proof.bounds import total
from entrywise._proof.noise import count_effect, effect_of_positives
from entrywise._proof.ranks import shared
from entrywise._proof.residual import prove
from entrywise._ranks.decay import Decay, spread
from entrywise._ranks.inner import Inner
from entrywise._ranks.messages import Halo, Ranks, owned
from entrywise._ranks.reading import read_rows
from entrywise._wide.entries import require_range
from entrywise.errors import AccuracyError
from entrywise.solution import Solution
from entrywise.stats import summarize

# The witness needs a residual under half of its source, and none that is small beside itself.
_WITNESS_BITS = -200, -4


class SpreadSystem:
    def __init__(
        self, A: Any, ranks: Ranks, prefix: str, may_negate: bool, resources: ExitStack
    ) -> None:
        self._ranks, self._first = ranks, A.getOwnershipRange()[0]
        with ranks.agreeing():
            self._rows = rows = read_rows(A, may_negate)
            self._readers = rows.readers()
        self.n, self.signs, self._graph = rows.graph.n, rows.signs, rows.graph
        self._halo = Halo(ranks, A.getOwnershipRanges(), rows.ghosts, resources)
        self._dropped, self._deficits = ranks.gather(rows.positives.rows.size, rows.deficits).sum(1)
        self._require_drains()
        vertices, scale = self.n + rows.ghosts.size, self._common_scale(A)
        self._inner = owned(
            resources, Inner(rows.graph, vertices, self._halo, ranks, prefix, scale)
        )

    def _require_drains(self) -> None:
        search = Search(*self._readers)
        search.start(self._rows.drains)
        spread(search, search.advance, self._halo, self._ranks, math.inf)
        with self._ranks.agreeing():
            if search.rows.size < self.n:
                row = self._first + np.setdiff1d(np.arange(self.n), search.rows)[0]
                raise InputError(
                    f"A is singular or indefinite: no path leads from row {row} to a row whose sum "
                    "is positive by more than rounding noise. Add a Dirichlet condition or a leak."
                )

    def _common_scale(self, A: Any) -> float | None:
        """For all rows, if CG can solve them: they are symmetric, but for Dirichlet rows."""
        diagonal, is_free = np.asarray(self._graph.diagonal), ~self._rows.isolated
        levels, signs = np.frexp(diagonal[is_free])[1], 1.0 if self.signs is None else self.signs
        high, minus_low, is_skewed = self._ranks.most(
            levels.max(initial=-2000), -levels.min(initial=2000), len(set(A.getLocalSize())) > 1
        )
        if is_skewed or not 0 <= high + minus_low <= tuning.SYMMETRIC_ROW_BITS:
            return None
        scale = 2.0 ** min(max((minus_low - high) // 2, -1000), 1000)
        with ExitStack() as scratch, np.errstate(all="ignore"):
            probe, forth, back = (owned(scratch, A.createVecLeft()) for _ in range(3))
            probe.array = np.random.default_rng(self._ranks.rank).random(self.n) * is_free * scale
            A.mult(probe, forth)
            probe.array *= signs
            A.multTranspose(probe, back)
            gaps = np.abs(forth.array_r * signs - back.array_r)
            is_close = (gaps <= tuning.SYMMETRY_TOLERANCE * scale * diagonal)[is_free].all()
        return None if self._ranks.most(not is_close)[0] else scale

    def solve(self, b: Column, eps: float, start: float) -> Solution:
        """For this rank's rows, with the bound of all."""
        monitor, checked = Monitor(), time.perf_counter()
        best, cause = self._best_answer(Task(b, eps, math.inf, monitor))
        overdrawn = np.flatnonzero(np.less(self._graph.excess, 0))
        is_left_out = best.bound <= eps and not best.x.mantissa[overdrawn].all()
        if self._ranks.most(is_left_out)[0] and not self._is_m_matrix:
            best, cause = NO_ANSWER, "A could not be shown to be an M-matrix where x is zero"
        solution = None
        if best.bound < math.inf:
            x = Vector(best.x.mantissa[: self.n], best.x.exponent[: self.n])
            answers, adjustments = [Answer(x, best.bound, effect=best.effect)], UNADJUSTED
            if self._dropped:
                dropped = replace(UNADJUSTED, dropped_entries=int(self._dropped))
                answers, adjustments = count_effect(answers, dropped, eps)
            stats = replace(
                summarize(monitor),
                reason=f"frontier: the matrix is spread over {self._ranks.size} ranks",
                seconds=time.perf_counter() - start,
                setup_seconds=checked - start,
            )
            solution = Solution(answers, (self.n,), stats, adjustments)
        if solution is None or not best.bound <= eps:
            raise self._refusal(best.bound, eps, cause, solution)
        warn_of_matrix(solution.adjustments)
        return solution

    def _best_answer(self, task: Task) -> tuple[Answer, str]:
        """Each attempt refines the last. Also says why the answer is no better."""
        x, best, rows = self._zeros(), NO_ANSWER, task.b.rows
        (data_error,) = self._ranks.most(task.b.error)
        is_negative = False
        bits = math.floor(math.log2(task.eps)) - tuning.SLACK_UNDER_EPS_BITS
        while True:
            task.monitor.attempt("frontier")
            is_done = self._refine(x, task.b, rows, (bits, bits + tuning.SOURCE_SLACK_BITS), task)
            if is_done:
                is_negative = self._ranks.most(x.mantissa.min(initial=0) < 0)[0] > 0
            answer = self._proved(x, task, 2.0 ** (bits - 1), is_done)
            answer = answer._replace(bound=total(answer.bound, data_error))
            if total(answer.bound, answer.effect) <= task.eps:
                return answer, ""
            if answer.bound < best.bound:
                best = answer._replace(x=Vector(x.mantissa.copy(), x.exponent.copy()))
            if not is_done or best.bound <= task.eps or bits <= tuning.LEAST_SLACK_BITS:
                break
            bits = max(bits - tuning.RETRY_BITS, tuning.LEAST_SLACK_BITS)
            rows = np.arange(self.n, dtype=np.int32)
        if is_negative and self._deficits and best.bound == math.inf:
            raise InputError(
                "A is not a nonsingular M-matrix, or is too near the spectral limit to tell: the "
                "computed solution for a nonnegative b has negative entries. Enlarge the diagonal."
            )
        stall = f"the residual stopped falling; {self._inner.failure or 'no KSP failed'}"
        return best, "no residual is small enough" if is_done else stall

    def _zeros(self) -> Vector:
        size = self.n + self._rows.ghosts.size + 1
        return Vector(np.zeros(size), np.zeros(size, np.int64), np.zeros(size))

    def _refine(self, x: Vector, b: Column, rows: Any, bits: tuple[int, int], task: Task) -> bool:
        shard = Shard(self._graph, Vector.of(b, self.n), x, *bits)
        shard.settle(b.rows[self._rows.isolated[b.rows]])
        decay = Decay(shard, x, Search(*self._readers), self._inner, self._halo, self._ranks)
        return decay.run(rows, task.monitor)

    def _proved(self, x: Vector, task: Task, noise: float, may_solve: bool) -> Answer:
        def share(vector: Vector) -> Vector:
            # Larger exponents would not travel exactly.
            with self._ranks.agreeing():
                require_range(vector.exponent[: self.n])
            return shared(vector, self.n, self._halo.update, self._ranks.most)

        def second_solve(source: Column) -> Vector:
            mantissa, carry = np.frexp(source.mantissa)
            source, z = Column(source.rows, mantissa, source.exponent + carry), self._zeros()
            self._refine(z, source, source.rows, _WITNESS_BITS, task)
            return share(z)

        def split(work: Callable[[int, int], Any]) -> Any:
            return self._ranks.gather(*np.atleast_1d(work(0, self.n))).T.squeeze()

        graph, meter = self._graph, task.monitor.meter
        answer = prove(graph, task, share(x), second_solve if may_solve else None, noise, split)
        if not (self._dropped and answer.bound < 1):
            return answer
        effect = effect_of_positives(graph, self._rows.positives, answer, meter, split)
        if answer.bound <= task.eps < total(answer.bound, effect) and may_solve:
            # A witness from a second solve is the sharper one.
            answer = prove(graph, task._replace(eps=0.0), x, second_solve, noise, split)
            effect = effect_of_positives(graph, self._rows.positives, answer, meter, split)
        return answer._replace(effect=effect)

    @cached_property
    def _is_m_matrix(self) -> bool:
        """A proof for a positive b covers every row."""
        ones = Vector.of_floats(np.ones(self.n)).positive_entries()
        return self._best_answer(Task(ones, 0.5, math.inf, Monitor()))[0].bound < math.inf

    def _refusal(
        self, bound: float, eps: float, cause: str, best: Solution | None
    ) -> AccuracyError:
        doubt = " A is not diagonally dominant, and may be no M-matrix." if self._deficits else ""
        return AccuracyError(
            f"The best bound that could be proved is {bound:.2g}, but eps is {eps:g} ({cause})."
            f"{doubt} Across ranks every proof rests on a residual, which high contrast or very "
            "long walks defeat. Try a larger eps, a stronger preconditioner under the prefix "
            "entrywise_, or one rank, where other methods take over."
            + ("" if best is None else " The best attempt is this error's .solution."),
            best,
        )
