"""Engines for weights beyond float64: on scaled rows where that is exact, else on the exponents."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from entrywise._base.errors import InputError, TooLarge
from entrywise._base.method import Method
from entrywise._base.monitor import Monitor, Once
from entrywise._base.types import Integers
from entrywise._base.vectors import Answer, Column
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.proof.symbolic import Plan
from entrywise._kernels.pulse import Pulse
from entrywise._proof.nearby import Dominant
from entrywise._proof.parts import Parts
from entrywise._proof.wide_parts import (
    SCALED_EXPONENT,
    WideParts,
    row_shifts,
    scaled_parts,
    shifted_answer,
    shifted_column,
    wide_graph_of,
)
from entrywise._read.model import Model
from entrywise._read.options import read_memory_limit
from entrywise._solve.aggregation import AggregationMethod
from entrywise._solve.costs import SMALL, Costs
from entrywise._solve.elimination import EliminationMethod
from entrywise._solve.engine import Engine, named_aggregation
from entrywise._solve.inner import is_named

_TOO_WIDE = f"a row's weights and excess span over {2 * SCALED_EXPONENT} bits"


def wide_engine(parts: WideParts, **options: Any) -> Engine:
    """The options are those of `Engine`."""
    shift = row_shifts(parts.indptr, parts.weights, parts.excess, parts.symmetric)
    if shift is not None:
        model = Model(scaled_parts(parts, shift))
        return ScaledEngine(model, None, shift=shift, transposed=parts.transposed, **options)
    if options["method"] == "frontier" or (
        options["method"] == "auto" and not is_named(options["inner"], "auto")
    ):
        raise InputError(
            f"Only elimination and aggregation can solve this system, as {_TOO_WIDE}. Leave out "
            "method and inner."
        )
    mantissas = parts.weights.mantissa, parts.excess.mantissa, parts.excess.mantissa
    outline = Parts(*parts[:2], *mantissas, parts.symmetric, data_error=parts.data_error)
    return ExponentEngine(_Outline(outline, wide=parts), None, **options)


@dataclass(kw_only=True)
class ScaledEngine(Engine):
    """The model is D A with D = 2^shift, so b is scaled alike. Or it is (D A).T, and x is."""

    shift: Integers
    transposed: bool

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        return map(self._out, super().attempts(self._in(b), eps, self._span(span), monitor))

    def block_answers(
        self, columns: Sequence[Column], eps: float, span: float, monitor: Monitor
    ) -> list[Answer]:
        scaled = [self._in(b) for b in columns]
        return [self._out(x) for x in super().block_answers(scaled, eps, self._span(span), monitor)]

    def diagonal(self, eps: float, monitor: Monitor) -> Answer | None:
        answer = super().diagonal(eps, monitor)
        return None if answer is None else shifted_answer(answer, self.shift)

    def _in(self, b: Column) -> Column:
        return b if self.transposed else shifted_column(b, self.shift)

    def _out(self, answer: Answer) -> Answer:
        return shifted_answer(answer, self.shift) if self.transposed else answer

    def _span(self, span: float) -> float:
        """What lies under the floor of a scaled x need not lie under that of x."""
        return math.inf if self.transposed else span


@dataclass(frozen=True, eq=False, kw_only=True)
class _Outline(Model):
    """Its parts hold bare mantissas, so only the graph and the data error mean anything."""

    wide: WideParts

    @cached_property
    def graph(self) -> Graph:
        return wide_graph_of(self.wide)


class _WideElimination(EliminationMethod):
    def __init__(self, model: _Outline, memory_limit: float) -> None:
        super().__init__(model, memory_limit)
        self._transposed = model.wide.transposed

    def attempts(
        self, b: Column, eps: float, span: float, monitor: Monitor, patient: bool = True
    ) -> Iterator[Answer]:
        """A priori bounds only, as the residual certificate knows nothing of the exponents."""
        for precise in (False, True)[not self.is_enough_for(eps, monitor.pulse) :]:
            self.factor(monitor.pulse, precise, monitor.workers)
            yield from self.answers([b], math.inf, monitor)

    def _check_memory(self, plan: Plan, width: int, besides: int = 0) -> None:
        try:
            super()._check_memory(plan, width, besides)
        except TooLarge as error:
            finding = str(error).partition(" Raise ")[0]
            raise TooLarge(
                f"{finding} The decay does not apply, as {_TOO_WIDE}. Raise memory_limit, or leave "
                "out the lightest edges."
            ) from None


class _WidePolicy:
    """A quick factor, or else aggregation, or else any factor that fits."""

    def __init__(
        self, model: _Outline, elimination: EliminationMethod, memory_limit: float
    ) -> None:
        self._elimination, self._costs = elimination, Costs(model, elimination.planner)
        self._aggregation = AggregationMethod(Dominant.of(model.wide))
        self._may_aggregate = self._aggregation.peak_bytes <= memory_limit
        self._is_small = model.n <= SMALL

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        elimination, pulse = self._elimination, monitor.pulse
        is_quick = self._is_small or elimination.kept_factor or self._costs.is_quick(pulse)
        if self._may_aggregate and not is_quick:
            monitor.reasons.append(f"aggregation: {_TOO_WIDE}")
            yield from self._aggregation.briefly().attempts(b, eps, span, monitor)
            if not self._costs.is_bearable(pulse):
                yield from self._aggregation.attempts(b, eps, span, monitor)
        monitor.reasons.append(f"elimination: {_TOO_WIDE}")
        try:
            yield from elimination.attempts(b, eps, span, monitor)
        except TooLarge:
            if not self._may_aggregate:
                raise
            monitor.reasons.append("its factor would exceed memory_limit")
            yield from self._aggregation.attempts(b, eps, span, monitor)


class ExponentEngine(Engine):
    """For a system that no scaling of its rows takes into float64."""

    model: _Outline

    def __post_init__(self) -> None:
        super().__post_init__()
        model, limit = self.model, self.memory_limit
        self._elimination = Once(lambda _: _WideElimination(model, read_memory_limit(limit)))

    def diagonal(self, eps: float, monitor: Monitor) -> Answer | None:
        if self.method == "aggregation":
            return None
        monitor.reasons.append("elimination: selected inversion")
        return self._elimination(monitor.pulse).diagonal(eps, monitor)

    def block_answers(
        self, columns: Sequence[Column], eps: float, span: float, monitor: Monitor
    ) -> list[Answer]:
        """Wide numbers gain nothing from blocks."""
        return []

    def _build(self, pulse: Pulse, workers: int) -> Method:
        memory_limit = read_memory_limit(self.memory_limit)
        if self.method == "aggregation":
            return named_aggregation(self.model.wide, memory_limit)
        elimination = self._elimination(pulse)
        if self.first_factor != "none":
            with suppress(TooLarge):
                elimination.factor(pulse, self.first_factor == "double-double", workers)
        if self.method == "elimination":
            return elimination
        return _WidePolicy(self.model, elimination, memory_limit)
