"""The method behind a `Solver`, set up once, when it is first needed."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias

from entrywise._base.method import Method, best_of
from entrywise._base.monitor import Monitor, holding
from entrywise._base.vectors import Answer, Column
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.solve.frontier import Rule
from entrywise._kernels.solve.window import Window
from entrywise._proof.bounds import with_input_error
from entrywise._proof.noise import NoiseEffect
from entrywise._read.model import Model
from entrywise._read.options import read_memory_limit
from entrywise._solve.elimination import PRECISE, EliminationMethod, TooLarge
from entrywise._solve.inner import InnerChoice, is_named
from entrywise._solve.policy import Policy
from entrywise._solve.sampled import decay_method

FactorKind: TypeAlias = Literal["none", "double", "double-double"]


@dataclass
class Engine:
    """Safe across threads. A copy is told its original's `factor`, so as to give the same bits."""

    model: Model
    cover_rule: Callable[[Window], Rule] | None
    method: str
    inner: InnerChoice
    memory_limit: float | None
    first_factor: FactorKind = "none"

    def __post_init__(self) -> None:
        model = self.model
        self._lock = threading.RLock()
        self._ready: Method | None = None
        self._noise_effect = None if model.noise is None else NoiseEffect(model.graph, model.noise)

    @property
    def factor(self) -> FactorKind:
        """The kind of factor that is at hand."""
        if self._ready is None:
            return self.first_factor
        method = self._ready
        if isinstance(method, Policy) and method.ways.made:
            method = method.ways.made[0].elimination
        factor = method.kept_factor if isinstance(method, EliminationMethod) else None
        if factor is None:
            return "none"
        return "double-double" if factor.width == PRECISE else "double"

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        if self.method != "auto" or self.cover_rule is not None:
            monitor.reasons.append("the caller chose the method")
        return (self._ready or self.set_up(monitor.pulse)).attempts(b, eps, span, monitor)

    def best_answer(self, b: Column, eps: float, span: float, monitor: Monitor) -> Answer:
        """The first answer that meets eps, or else the best one."""
        data_error = self.model.parts.data_error
        answers = (
            answer._replace(bound=with_input_error(answer.bound, data_error, b))
            for answer in self.attempts(b, eps, span, monitor)
        )
        return best_of(answers, eps)

    def effect_on(self, answer: Answer, span: float, enough: float, monitor: Monitor) -> float:
        """A bound on how far the system's adjustments move the exact solution."""
        if self._noise_effect is None:
            return 0.0

        def solve(b: Column, eps: float) -> Answer:
            return self.best_answer(b, eps, math.inf, monitor)

        with monitor.aside():
            return self._noise_effect.bound(answer, span, enough, solve, monitor.pulse)

    def set_up(self, pulse: Pulse) -> Method:
        with holding(self._lock, pulse):
            if self._ready is None:
                self._ready = self._build(pulse)
            return self._ready

    def _build(self, pulse: Pulse) -> Method:
        if self.cover_rule is not None or self.method == "frontier":
            return decay_method(self.model, self.inner, self.cover_rule)
        memory_limit = read_memory_limit(self.memory_limit)
        precise = self.first_factor == "double-double"
        if self.method == "elimination":
            elimination = EliminationMethod(self.model, memory_limit)
            elimination.factor(pulse, precise)
            return elimination
        auto = Policy(self.model, self.inner, memory_limit)
        if not is_named(self.inner, "auto"):
            # An inner solver that does not suit the matrix is refused at once.
            auto.ways(pulse)
        if self.first_factor != "none":
            # On a smaller machine, the copy does without.
            with suppress(TooLarge):
                auto.ways(pulse).elimination.factor(pulse, precise)
        return auto
