"""Subtraction-free elimination, in the cheapest numbers that prove eps."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import partial

from entrywise._base.errors import InputError
from entrywise._base.monitor import Monitor, holding
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof.elimination import Breakdown, Factor, OutOfRange
from entrywise._kernels.proof.symbolic import Plan
from entrywise._kernels.pulse import Pulse
from entrywise._proof.a_priori import elimination_bound
from entrywise._proof.residual import prove
from entrywise._read.model import Model
from entrywise._solve.decay import FLOAT_NOISE, PRECISE_NOISE
from entrywise._solve.ordering import Planner

# The bytes of a double, of one with a wide exponent, and of a double-double with one.
DOUBLE, WIDE, PRECISE = 8, 16, 24
# A factor of up to this work is redone in double-doubles before a bad pivot is believed.
_SECOND_OPINION_WORK = 2e8


class TooLarge(InputError):
    """The factor would not fit the memory limit."""


class EliminationMethod:
    """A factor is made when first needed, and kept. Safe across threads."""

    def __init__(self, model: Model, memory_limit: float, in_doubt: bool = False) -> None:
        """`in_doubt` says that the matrix is not known to be a nonsingular M-matrix."""
        self._model = model
        self._graph = graph = model.graph
        self._in_doubt = in_doubt
        # Only a dominant matrix is eliminated without subtraction, and its transpose will do.
        self._transposed = graph.dominant_transpose is not None
        self._eliminated = graph.dominant_transpose or graph
        self._memory_limit = memory_limit
        self._lock = threading.RLock()
        self.planner = Planner(graph, memory_limit)
        self._factor: Factor | None = None
        self.bad_pivot: int | None = None

    @property
    def kept_factor(self) -> Factor | None:
        return self._factor

    def factor(self, pulse: Pulse, precise: bool = False) -> Factor | None:
        """The factor, or None if a pivot is not positive. Raises `TooLarge`."""
        with holding(self._lock, pulse):
            if self._factor is not None and (self._factor.width == PRECISE or not precise):
                return self._factor
            plan = self.planner.best(pulse)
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
        return self._model.has_high_contrast

    def attempts(
        self, b: Column, eps: float, span: float, monitor: Monitor, patient: bool = True
    ) -> Iterator[Answer]:
        """Every entry is resolved, whatever the span. Only the `patient` get double-doubles."""
        for precise in (False, True)[: 1 + patient]:
            factor = self.factor(monitor.pulse, precise)
            if factor is None:
                return
            monitor.method = "elimination"
            monitor.attempts += 1
            x = self._substitute(factor, monitor, b)
            if self._eliminated.dominant:
                monitor.certificate = "a priori"
                yield Answer(x, elimination_bound(factor.plan, factor.width == PRECISE))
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
