"""Symmetrising: a reversible chain, or its transpose, is a symmetric system with scaled rows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from entrywise._base.method import Method
from entrywise._base.monitor import Monitor
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.reduce.balancing import balancing_scales
from entrywise._proof.balance import balance_effect, carried_back, scaled_column, symmetric_parts
from entrywise._read.model import Model

# The most that symmetrising may take of eps, and in all: a floor has little margin to spare.
_SHARE_OF_EPS = 0.5
_GREATEST_EFFECT = 0.01


@dataclass(frozen=True)
class Balanced:
    """A symmetric dominant `model`, whose answers stand for those of another."""

    model: Model
    scales: Vector
    effect: float
    by_columns: bool

    @classmethod
    def of(cls, given: Model, pulse: Pulse) -> Balanced | None:
        if given.parts.symmetric or len(given.graph.indices) != given.parts.indices.size:
            return None
        graph = given.graph.dominant_transpose or given.graph
        if not graph.dominant or (found := balancing_scales(graph, pulse)) is None:
            return None
        mantissa, exponent = found
        # The heaviest row is scaled to 1, or else to the top of the range, for more room below.
        heaviest = int((np.frexp(np.asarray(graph.diagonal))[1] + exponent).max())
        for top in (0, 1018):
            scales = Vector(mantissa, exponent + (top - heaviest))
            if (parts := symmetric_parts(graph, scales)) is not None:
                effect = balance_effect(graph, scales)
                balanced = cls(Model(parts), scales, effect, graph is not given.graph)
                return balanced if effect <= _GREATEST_EFFECT else None
        return None

    def serves(self, eps: float) -> bool:
        return self.effect <= _SHARE_OF_EPS * eps


@dataclass(frozen=True)
class BalancedMethod:
    balanced: Balanced
    symmetric: Method

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        balanced = self.balanced
        if balanced.by_columns:
            span, x_scales = math.inf, balanced.scales
        else:
            b, x_scales = scaled_column(b, balanced.scales), None
        share = 0.999 * max(eps - balanced.effect, (1 - _SHARE_OF_EPS) * eps)
        for answer in self.symmetric.attempts(b, share, span, monitor):
            yield carried_back(answer, balanced.effect, x_scales)
