"""Subtraction-free elimination, in the cheapest numbers that prove eps."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from entrywise._base.errors import TooLarge
from entrywise._base.monitor import Monitor, holding
from entrywise._base.team import team_of
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof import inversion
from entrywise._kernels.proof.elimination import Breakdown, Factor, OutOfRange
from entrywise._kernels.proof.substitution import solve_in_doubles
from entrywise._kernels.proof.symbolic import Plan
from entrywise._kernels.pulse import Pulse
from entrywise._proof.a_priori import DOUBLE, PRECISE, WIDE, diagonal_bound, elimination_bound
from entrywise._proof.diagonal import proved_diagonal
from entrywise._proof.residual import prove
from entrywise._read.model import Model
from entrywise._solve.decay import FLOAT_NOISE, PRECISE_NOISE
from entrywise._solve.ordering import Planner

# A factor of up to this work is redone in double-doubles before a bad pivot is believed.
_SECOND_OPINION_WORK = 2e8
# The entries of the factor for each thread. With fewer, it takes longer to start than it saves.
_ENTRIES_PER_THREAD = 100_000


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

    def factor(self, pulse: Pulse, precise: bool = False, workers: int = 1) -> Factor | None:
        """The factor, or None if a pivot is not positive. Raises `TooLarge`."""
        with holding(self._lock, pulse):
            if self._factor is not None and (self._factor.width == PRECISE or not precise):
                return self._factor
            plan = self.planner.best(pulse)
            width = PRECISE if precise else DOUBLE
            while self.bad_pivot is None:
                self._check_memory(plan, width)
                self._factor = self._take_spare(plan, width)
                try:
                    with team_of(self._threads_for(plan, width, workers)) as team:
                        self._factor = self._factor or Factor(
                            plan, self._eliminated, width, pulse, team
                        )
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

    def _take_spare(self, plan: Plan, width: int) -> Factor | None:
        """Only the very factor that would be made, so that no answer depends on it."""
        with suppress(IndexError):
            spare = self._model.spare_factor.pop()
            return spare if spare.plan is plan and spare.width == width else None
        return None

    def solve_and_pass_on(self, b: Column, monitor: Monitor) -> Vector | None:
        """An answer without a bound. The factor is left with the model."""
        if (factor := self.factor(monitor.pulse)) is None:
            return None
        self._model.spare_factor.append(factor)
        return self._substitute(factor, monitor, b)

    def _threads_for(self, plan: Plan, width: int, workers: int) -> int:
        threads = min(workers, plan.entries // _ENTRIES_PER_THREAD)
        while threads > 1 and Factor.peak_bytes(plan, width, threads) > self._memory_limit:
            threads //= 2
        return threads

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
            factor = self.factor(monitor.pulse, precise, monitor.workers)
            if factor is None:
                return
            monitor.method = "elimination"
            monitor.attempts += 1
            x = self._substitute(factor, monitor, b)
            if self._eliminated.dominant:
                monitor.certificate = "a priori"
                yield Answer(x, _bound_of(factor))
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

    def is_enough_for(self, eps: float, pulse: Pulse) -> bool:
        """Whether a factor in 53 bits would meet eps without a certificate."""
        return elimination_bound(self.planner.best(pulse), False) <= eps

    def factor_for(self, eps: float) -> Factor | None:
        """The kept factor, if its answers meet eps without a certificate."""
        factor = self.kept_factor
        if factor is None or not self._eliminated.dominant:
            return None
        return factor if _bound_of(factor) <= eps else None

    def answers(self, columns: Sequence[Column], eps: float, monitor: Monitor) -> list[Answer]:
        """A block of columns at once. Empty unless there is a `factor_for` eps."""
        if (factor := self.factor_for(eps)) is None:
            return []
        _note_a_priori(monitor)
        bound = _bound_of(factor)
        return [Answer(x, bound) for x in self._substitute_all(factor, monitor, columns)]

    def diagonal(self, eps: float, monitor: Monitor) -> Answer | None:
        """The diagonal of the inverse, if it has an a priori bound. Raises `TooLarge`."""
        if not self._eliminated.dominant:
            return None
        model, pulse = self._model, monitor.pulse
        plan = self.planner.best(pulse)
        precise = diagonal_bound(plan, False) + model.parts.data_error > 0.99 * eps
        if (factor := self.factor(pulse, precise, monitor.workers)) is None:
            return None

        def invert(width: int) -> Vector:
            self._check_memory(plan, factor.width, inversion.scratch_bytes(plan, width))
            return Vector(*inversion.inverse_diagonal(factor, width, pulse))

        try:
            x = invert(factor.width)
        except OutOfRange:
            x = invert(WIDE)
        _note_a_priori(monitor)
        return proved_diagonal(x, factor, model.parts.data_error, model.noise, pulse)

    def _substitute(self, factor: Factor, monitor: Monitor, b: Column) -> Vector:
        return self._substitute_all(factor, monitor, [b])[0]

    def _substitute_all(
        self, factor: Factor, monitor: Monitor, columns: Sequence[Column]
    ) -> list[Vector]:
        """In doubles, and with wide exponents for the columns that leave their range."""
        quick = solve_in_doubles(factor, columns, self._transposed, monitor.pulse)
        return [
            Vector(*(x or factor.solve(*b[:3], self._transposed, monitor.pulse)))
            for b, x in zip(columns, quick, strict=True)
        ]

    def _check_memory(self, plan: Plan, width: int, besides: int = 0) -> None:
        needed = Factor.peak_bytes(plan, width) + besides
        if needed > self._memory_limit:
            raise TooLarge(
                f"Elimination would take {needed:.3g} bytes of memory ({plan.entries:,} entries in "
                f"the factor, {plan.work:.1g} operations), but memory_limit is "
                f"{self._memory_limit:.3g}. Raise memory_limit, or use method='frontier'."
            )


class TransposedElimination(EliminationMethod):
    """For the transpose of another method's matrix, on that method's factor."""

    def __init__(self, model: Model, original: EliminationMethod) -> None:
        super().__init__(model, original._memory_limit)
        self._original, self.planner = original, original.planner
        self._eliminated, self._transposed = original._eliminated, not original._transposed

    @property
    def kept_factor(self) -> Factor | None:
        return self._original.kept_factor

    def factor(self, pulse: Pulse, precise: bool = False, workers: int = 1) -> Factor | None:
        return self._original.factor(pulse, precise, workers)


def _bound_of(factor: Factor) -> float:
    return elimination_bound(factor.plan, factor.width == PRECISE)


def _note_a_priori(monitor: Monitor) -> None:
    monitor.method, monitor.certificate, monitor.attempts = "elimination", "a priori", 1
