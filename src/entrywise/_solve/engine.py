"""The method behind a `Solver`, set up once, when it is first needed."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

from entrywise._base.errors import InputError, TooLarge
from entrywise._base.method import Method, best_of
from entrywise._base.monitor import Monitor, Once, holding
from entrywise._base.vectors import Answer, Column
from entrywise._kernels.proof.substitution import MOST_COLUMNS
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.solve.frontier import Rule
from entrywise._kernels.solve.window import Window
from entrywise._proof.a_priori import PRECISE
from entrywise._proof.bounds import with_input_error
from entrywise._proof.nearby import Dominant
from entrywise._proof.noise import NoiseEffect
from entrywise._proof.parts import Parts
from entrywise._proof.wide_parts import WideParts
from entrywise._read.model import Model
from entrywise._read.options import read_memory_limit
from entrywise._solve.aggregation import AggregationMethod
from entrywise._solve.demand import History
from entrywise._solve.elimination import EliminationMethod, TransposedElimination
from entrywise._solve.inner import InnerChoice, is_named
from entrywise._solve.policy import FEWEST_IN_BLOCK, Policy
from entrywise._solve.sampled import decay_method

FactorKind: TypeAlias = Literal["none", "double", "double-double"]

_CHOSEN = "the caller chose the method"


@dataclass
class Engine:
    """Safe across threads. A copy is told its original's `factor`, so as to give the same bits."""

    model: Model
    cover_rule: Callable[[Window], Rule] | None
    method: str
    inner: InnerChoice
    memory_limit: float | None
    first_factor: FactorKind = "none"
    # The engine of the transpose, whose factor this one uses.
    original: Engine | None = None

    def __post_init__(self) -> None:
        model = self.model
        self._lock = threading.RLock()
        self._ready: Method | None = None
        self._elimination = Once(partial(_elimination_of, model, self.memory_limit, self.original))
        self.history = History()
        self._noise_effect = None if model.noise is None else NoiseEffect(model.graph, model.noise)

    @property
    def factor(self) -> FactorKind:
        """The kind of factor that is at hand."""
        made = self._elimination.made
        if (factor := made[0].kept_factor if made else None) is None:
            return self.first_factor if self._ready is None else "none"
        return "double-double" if factor.width == PRECISE else "double"

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        if self.method != "auto" or self.cover_rule is not None:
            monitor.reasons.append(_CHOSEN)
        return self.set_up(monitor).attempts(b, eps, span, monitor)

    def best_answer(self, b: Column, eps: float, span: float, monitor: Monitor) -> Answer:
        """The first answer that meets eps, or else the best one."""
        answers = self.attempts(b, eps, span, monitor)
        return best_of((self._as_passed(answer, b) for answer in answers), eps)

    def _as_passed(self, answer: Answer, b: Column) -> Answer:
        bound = with_input_error(answer.bound, self.model.parts.data_error, b)
        return answer._replace(bound=bound)

    def prepare_for(self, columns: int, eps: float, span: float, monitor: Monitor) -> int:
        """Get ready for a call with this many columns. Returns how many make a block."""
        demand = self.history.demand(columns)
        if not columns or (columns < FEWEST_IN_BLOCK and not demand.later):
            return 1
        if isinstance(method := self.set_up(monitor), Policy):
            method.anticipate(demand, eps, span, monitor)
        is_ready = columns >= FEWEST_IN_BLOCK and self._ready_elimination(eps, span, monitor)
        return MOST_COLUMNS if is_ready else 1

    def block_answers(
        self, columns: Sequence[Column], eps: float, span: float, monitor: Monitor
    ) -> list[Answer]:
        """An answer for each column from one substitution, or none if no factor is ready."""
        if (elimination := self._ready_elimination(eps, span, monitor)) is None:
            return []
        method = self._ready
        monitor.reasons.append(
            f"elimination: {method.why_factored}" if isinstance(method, Policy) else _CHOSEN
        )
        return [
            self._as_passed(x, b)
            for b, x in zip(columns, elimination.answers(columns, eps, monitor), strict=False)
        ]

    def diagonal(self, eps: float, monitor: Monitor) -> Answer | None:
        """The diagonal of the inverse, or None if that takes a solve for each entry."""
        method = self.set_up(monitor)
        monitor.reasons.append("elimination: selected inversion")
        if isinstance(method, EliminationMethod):
            return method.diagonal(eps, monitor)
        with suppress(TooLarge):
            return method.diagonal(eps, monitor) if isinstance(method, Policy) else None
        return None

    def _ready_elimination(
        self, eps: float, span: float, monitor: Monitor
    ) -> EliminationMethod | None:
        method = self.set_up(monitor)
        if isinstance(method, Policy):
            return method.ready_elimination(eps, span)
        return method if isinstance(method, EliminationMethod) and method.factor_for(eps) else None

    def effect_on(self, answer: Answer, span: float, enough: float, monitor: Monitor) -> float:
        """A bound on how far the system's adjustments move the exact solution."""
        if self._noise_effect is None:
            return 0.0

        def solve(b: Column, eps: float) -> Answer:
            return self.best_answer(b, eps, math.inf, monitor)

        with monitor.aside():
            return self._noise_effect.bound(answer, span, enough, solve, monitor.pulse)

    def set_up(self, monitor: Monitor) -> Method:
        if self._ready is None:
            with holding(self._lock, monitor.pulse):
                self._ready = self._ready or self._build(monitor.pulse, monitor.workers)
        return self._ready

    def _build(self, pulse: Pulse, workers: int) -> Method:
        if self.cover_rule is not None or self.method == "frontier":
            return decay_method(self.model, self.inner, self.cover_rule)
        memory_limit = read_memory_limit(self.memory_limit)
        if self.method == "aggregation":
            return named_aggregation(self.model.parts, memory_limit)
        precise = self.first_factor == "double-double"
        if self.method == "elimination":
            elimination = self._elimination(pulse)
            elimination.factor(pulse, precise, workers)
            return elimination
        auto = Policy(self.model, self.inner, memory_limit, shared=self._elimination)
        if self.original or not is_named(self.inner, "auto"):
            # A shared factor is then found, and an unsuitable inner solver refused at once.
            auto.ways(pulse)
        if self.first_factor != "none":
            # On a smaller machine, the copy does without.
            with suppress(TooLarge):
                auto.ways(pulse).elimination.factor(pulse, precise, workers)
        return auto


def named_aggregation(parts: Parts | WideParts, memory_limit: float) -> Method:
    if isinstance(parts, Parts) and not parts.is_dominant:
        raise InputError(
            "Aggregation needs a matrix that is diagonally dominant by rows or by columns, but A "
            "has both a negative row sum and a negative column sum. Leave out method."
        )
    method = AggregationMethod(Dominant.of(parts))
    if method.peak_bytes > memory_limit:
        raise TooLarge(
            f"Aggregation may take {method.peak_bytes:.3g} bytes of memory, but memory_limit is "
            f"{memory_limit:.3g}. Raise memory_limit, or leave out method."
        )
    return method


def _elimination_of(
    model: Model, memory_limit: float | None, original: Engine | None, pulse: Pulse
) -> EliminationMethod:
    if original is None:
        return EliminationMethod(model, read_memory_limit(memory_limit))
    return TransposedElimination(model, original._elimination(pulse))
