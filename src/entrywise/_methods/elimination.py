"""Subtraction-free elimination, in the cheapest numbers that prove eps."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import partial

from entrywise._input.columns import Column
from entrywise._kernels.elimination import Breakdown, Factor, OutOfRange
from entrywise._kernels.graph import Graph
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.symbolic import Plan
from entrywise._methods.decay import FLOAT_NOISE, PRECISE_NOISE
from entrywise._methods.graph import has_high_contrast
from entrywise._methods.monitor import Monitor, holding
from entrywise._methods.ordering import best_plan, quick_plan
from entrywise._methods.vectors import Answer, Vector
from entrywise._proof.a_priori import elimination_bound
from entrywise._proof.certificate import prove
from entrywise.errors import InputError

# The bytes of a double, of one with a wide exponent, and of a double-double with one.
DOUBLE, WIDE, PRECISE = 8, 16, 24
# A factor of up to this work is redone in double-doubles before a bad pivot is believed.
_SECOND_OPINION_WORK = 2e8


class TooLarge(InputError):
    """The factor would not fit the memory limit."""


class EliminationMethod:
    """Plans and factors are made when first needed, and kept. Safe across threads."""

    def __init__(self, graph: Graph, memory_limit: float, in_doubt: bool = False) -> None:
        """`in_doubt` says that the matrix is not known to be a nonsingular M-matrix."""
        self._graph = graph
        self._in_doubt = in_doubt
        # Only a dominant matrix is eliminated without subtraction, and its transpose will do.
        self._transposed = graph.dominant_transpose is not None
        self._eliminated = graph.dominant_transpose or graph
        self._memory_limit = memory_limit
        self._lock = threading.RLock()
        self._quick_plan: Plan | None = None
        self._plan: Plan | None = None
        self._factor: Factor | None = None
        self.bad_pivot: int | None = None

    @property
    def kept_factor(self) -> Factor | None:
        return self._factor

    def quick_plan(self, pulse: Pulse) -> Plan:
        with holding(self._lock, pulse):
            if self._quick_plan is None:
                self._quick_plan = quick_plan(self._graph, pulse)
            return self._quick_plan

    def plan(self, pulse: Pulse) -> Plan:
        if self._plan is not None:
            return self._plan
        with holding(self._lock, pulse):
            if self._plan is None:
                self._plan = best_plan(self.quick_plan(pulse), self._memory_limit, pulse)
                # The quick one may be large, and the best one answers the same questions.
                self._quick_plan = self._plan
            return self._plan

    def factor(self, pulse: Pulse, precise: bool = False) -> Factor | None:
        """The factor, or None if a pivot is not positive. Raises `TooLarge`."""
        with holding(self._lock, pulse):
            if self._factor is not None and (self._factor.width == PRECISE or not precise):
                return self._factor
            plan = self.plan(pulse)
            width = PRECISE if precise else DOUBLE
            while self.bad_pivot is None:
                self._check_memory(plan, width)
                self._factor = None
                try:
                    self._factor = Factor(plan, self._eliminated, width, pulse)
                    return self._factor
                except OutOfRange:
                    if width != DOUBLE:
                        raise
                    width = WIDE
                except Breakdown as breakdown:
                    if width == PRECISE or not self._deserves_second_opinion(plan):
                        self.bad_pivot = breakdown.args[0]
                    width = PRECISE
            return None

    def _deserves_second_opinion(self, plan: Plan) -> bool:
        """Whether a bad pivot in 53 bits may well be the fault of rounding."""
        if not self._in_doubt or plan.work <= _SECOND_OPINION_WORK:
            return True
        return has_high_contrast(self._graph)

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """Ever better proved answers. Every entry is resolved, whatever the span."""
        for precise in (False, True):
            factor = self.factor(monitor.pulse, precise)
            if factor is None:
                return
            monitor.method = "elimination"
            monitor.attempts += 1
            x = self._substitute(factor, monitor, b)
            if self._eliminated.dominant:
                monitor.certificate = "a priori"
                yield Answer(
                    x, elimination_bound(self.plan(monitor.pulse), factor.width == PRECISE)
                )
            yield prove(
                self._graph,
                Vector.of(b, self._graph.n),
                x,
                monitor,
                enough=eps,
                second_solve=partial(self._substitute, factor, monitor),
                noise=PRECISE_NOISE if factor.width == PRECISE else FLOAT_NOISE,
            )
            if factor.width == PRECISE:
                return

    def _substitute(self, factor: Factor, monitor: Monitor, b: Column) -> Vector:
        parts = factor.solve(b.rows, b.mantissa, b.exponent, self._transposed, monitor.pulse)
        return Vector(*parts)

    def _check_memory(self, plan: Plan, width: int) -> None:
        needed = Factor.peak_bytes(plan, width)
        if needed > self._memory_limit:
            raise TooLarge(
                f"Elimination would take {needed:.3g} bytes of memory ({plan.entries:,} entries in "
                f"the factor, {plan.work:.1g} operations), but memory_limit is "
                f"{self._memory_limit:.3g}. Raise memory_limit, or use method='frontier'."
            )
