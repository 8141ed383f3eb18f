"""The methods of one system, and the loop that takes a column through the table of steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from entrywise._base import tuning
from entrywise._base.errors import InputError, TooLarge
from entrywise._base.monitor import Method, Monitor, OverBudget, Task
from entrywise._base.threads import Lazy
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._proof.bounds import with_input_error
from entrywise._proof.matrix import Matrix
from entrywise._proof.scaling import Scaling
from entrywise._proof.wide_rows import SCALED_EXPONENT, in_float64
from entrywise._reduce.balancing import symmetrise
from entrywise._reduce.blocks import Blocks
from entrywise._solve.aggregation import Aggregation
from entrywise._solve.decay import RuleMaker
from entrywise._solve.elimination import Elimination
from entrywise._solve.inner import InnerChoice, is_named
from entrywise._solve.iterative import Decay
from entrywise._solve.plain import solve_by_krylov
from entrywise._solve.sampled import SampledDecay
from entrywise._solve.search import Search
from entrywise._solve.steps import AUTO, PRECISE, named_steps


class Options(NamedTuple):
    memory_limit: float
    method: str = "auto"
    inner: InnerChoice = "auto"
    cover_rule: RuleMaker | None = None
    # Whether the matrix is not yet known to be a nonsingular M-matrix.
    in_doubt: bool = False


class Plan:
    """Safe across threads. Whatever a method sets up is kept for the next column."""

    def __init__(
        self,
        matrix: Matrix,
        options: Options,
        scaling: Scaling | None = None,
        original: Plan | None = None,
    ) -> None:
        """`scaling` led to this matrix. `original` is for its transpose, and shares its factor."""
        if matrix.is_wide and (scaled := in_float64(matrix)):
            powers = Vector.of_sums(np.ones(matrix.n), None, scaled[1])
            matrix, scaling = scaled[0], Scaling(powers, not matrix.is_dominant_by_rows)
        self.matrix, self.options, self.scaling = matrix, options, scaling
        self.pass_work = matrix.n + matrix.indices.size + 1
        self.is_free = is_free = options.method == "auto" and is_named(options.inner, "auto")
        self.steps = AUTO if self.is_free else named_steps(options.method)
        own = Elimination(matrix, options.memory_limit, options.in_doubt)
        elimination = original.elimination if original else own
        self.elimination: Elimination = elimination
        self.aggregation = aggregation = Aggregation(matrix, options.memory_limit)
        self.symmetrised = symmetrised = Lazy(partial(_symmetrised, matrix, options))
        decay = "cover" if options.cover_rule else "frontier"
        # Each sets its method up, or gives None if there is nothing to reduce. None refers to
        # `self`, so that a factor is freed with its solver and not by the cycle collector.
        self.methods: dict[str, Callable[[WorkMeter], Any]] = {
            "elimination": lambda _: partial(elimination.solve, matrix),
            PRECISE: lambda _: partial(elimination.solve, matrix, precise=True),
            "aggregation": lambda _: (aggregation if is_free else aggregation.if_suitable()).solve,
            "krylov": lambda _: partial(solve_by_krylov, matrix),
            decay: Lazy(partial(decay_for, matrix, options)),
            "sampled factor": Lazy(lambda _: SampledDecay(matrix).solve),
            "symmetrising": lambda meter: (plan := symmetrised(meter)) and plan.solve,
            "blocks": Lazy(partial(_by_blocks, matrix, options, False)),
            "all blocks": Lazy(partial(_by_blocks, matrix, options, True)),
        }

    def set_up(self, monitor: Monitor) -> None:
        """Refuse a named method that does not suit the matrix, and make a named factor."""
        if not self.is_free:
            self.methods[self.steps[0].method](monitor.meter)
        if self.options.method == "elimination":
            self.elimination.factor(monitor)

    def solve(self, given: Task) -> Answer:
        """The first answer that meets eps for the system as it was passed, or else the best."""
        task, monitor, best = self._inward(given), given.monitor, NO_ANSWER
        search = Search(self, task)
        while not best.bound <= task.eps and (step := search.next_step()):
            try:
                with monitor.checked_by(search.check):
                    method: Method = self.methods[step.method](monitor.meter)
                    best = best.or_better(method(task))
            except OverBudget as stop:
                best = best.or_better(stop.best)
            except TooLarge:
                if self.options.method != "auto" or not (search.may_decay or search.may_aggregate):
                    raise
                monitor.reasons.append("its factor would exceed memory_limit")
        return self._outward(best, given.b)

    def has_ready_factor(self, given: Task) -> bool:
        """Whether elimination is the first step, and meets eps by substitution alone."""
        if self.elimination.kind == "none":
            return False
        first = Search(self, task := self._inward(given)).step_that_applies()
        return bool(
            first and first.method == "elimination" and self.elimination.has_factor_for(task)
        )

    def substitute(self, tasks: Sequence[Task]) -> list[Answer]:
        """A panel of columns at once, if it `has_ready_factor`."""
        columns, monitor = [self._inward(task).b for task in tasks], tasks[0].monitor
        Search(self, tasks[0]).next_step()
        factor = self.elimination.factor(monitor)
        assert factor is not None
        answers = self.elimination.substitute(self.matrix, factor, columns, monitor)
        return [self._outward(x, task.b) for x, task in zip(answers, tasks, strict=True)]

    def diagonal(self, eps: float, monitor: Monitor) -> Answer | None:
        """The diagonal of the inverse, or None if that takes a solve for each entry."""
        may_factor = self.is_free and self.elimination.fits(tuning.BEARABLE_WORK, monitor.meter)
        if not (self.matrix.is_dominant and (may_factor or self.options.method == "elimination")):
            return None
        monitor.reasons.append("elimination: selected inversion")
        with suppress(*[TooLarge] if may_factor else []):
            answer = self.elimination.diagonal(eps, monitor)
            # These scales are powers of two, and the diagonal takes them from either side.
            return answer._replace(x=self.scaling.times(answer.x)) if self.scaling else answer
        return None

    def _inward(self, task: Task) -> Task:
        """With the room that the rounding of the input and the scaling leave of eps."""
        taken = with_input_error(
            self.scaling.error if self.scaling else 0, self.matrix.data_error, task.b
        )
        task = task._replace(
            eps=(task.eps - taken) * (1 - 1e-12) if 0 < taken < task.eps else task.eps
        )
        return self.scaling.inward(task) if self.scaling else task

    def _outward(self, answer: Answer, b: Column) -> Answer:
        answer = self.scaling.outward(answer) if self.scaling else answer
        return answer._replace(bound=with_input_error(answer.bound, self.matrix.data_error, b))


def _by_blocks(matrix: Matrix, options: Options, insist: bool, _: WorkMeter) -> Method | None:
    if (blocks := Blocks.of(matrix, insist)) is None:
        return None
    return partial(blocks.solve, [Plan(piece.matrix, options).solve for piece in blocks.pieces])


def _symmetrised(matrix: Matrix, options: Options, meter: WorkMeter) -> Plan | None:
    found = symmetrise(matrix, meter)
    return Plan(found[0], options, found[1]) if found else None


def decay_for(matrix: Matrix, options: Options, meter: WorkMeter) -> Method:
    """The decay that the caller's `inner` asks for."""
    if matrix.is_wide:
        raise InputError(
            "Only elimination and aggregation can solve this system, as a row's weights and excess "
            f"span over {2 * SCALED_EXPONENT} bits. Leave out method and inner."
        )
    if not is_named(options.inner, "sampled"):
        return Decay(matrix, options.inner, options.cover_rule).solve
    if matrix.is_sddm:
        return SampledDecay(matrix, options.cover_rule).solve
    named = options._replace(method="cover" if options.cover_rule else "frontier")
    if (plan := _symmetrised(matrix, named, meter)) is None:
        raise InputError(
            "inner='sampled' needs a diagonally dominant matrix that is symmetric, or that scaling "
            "its rows or its columns makes so within the range of float64, as for a reversible "
            "chain. Use inner='auto'."
        )
    return plan.solve
