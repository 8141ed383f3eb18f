"""Subtraction-free elimination, in the cheapest numbers that hold the factor."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Literal, TypeAlias

from entrywise._base import tuning
from entrywise._base.errors import TooLarge
from entrywise._base.monitor import Monitor, Task
from entrywise._base.threads import holding, thread_pool
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof import inversion
from entrywise._kernels.proof.elimination import Breakdown, Factor, OutOfRange
from entrywise._kernels.proof.substitution import solve_in_doubles
from entrywise._kernels.proof.symbolic import SymbolicFactor
from entrywise._proof.a_priori import DOUBLE, PRECISE, WIDE, diagonal_bound, elimination_bound
from entrywise._proof.diagonal import proved_diagonal
from entrywise._proof.matrix import Matrix
from entrywise._proof.residual import prove
from entrywise._solve.decay import FLOAT_NOISE, PRECISE_NOISE
from entrywise._solve.ordering import Ordering

FactorKind: TypeAlias = Literal["none", "double", "double-double"]


class Elimination:
    """A factor is made when first needed, and kept. Safe across threads."""

    def __init__(self, matrix: Matrix, memory_limit: float, in_doubt: bool = False) -> None:
        """`in_doubt` says that the matrix is not known to be a nonsingular M-matrix."""
        self._matrix, self._memory_limit, self._in_doubt = matrix, memory_limit, in_doubt
        self._lock = threading.RLock()
        self._factor: Factor | None = None
        # That of the kept factor. A copy is told its original's, so as to give the same bits.
        self.kind: FactorKind = "none"
        self.why_factored = "a factor is at hand"
        self.bad_pivot: int | None = None
        # Only an attempt shows this, where the weights themselves fit float64.
        self.overflows_doubles = False

    @cached_property
    def ordering(self) -> Ordering:
        return Ordering.of(self._matrix.graph)

    def _symbolic(self, meter: WorkMeter, flops: float = math.inf) -> SymbolicFactor:
        # A factor of this work has at least work^(2/3) entries, of 8 bytes each.
        return self.ordering.best(meter, min(flops, (self._memory_limit / 8) ** 1.5))

    def fits(self, work: float, meter: WorkMeter, uses: float = 0, front_weight: float = 1) -> bool:
        """Whether a factor fits the memory, and this work with `uses` for each of its entries."""
        matrix, sides = self._matrix, 1 if self._matrix.symmetric else 1.5
        if (spare := work - tuning.ORDERING_PRICE * (matrix.n + matrix.indices.size)) <= 0:
            return False
        front = self.ordering.quick(meter).largest_front
        if matrix.n > tuning.ALWAYS_ORDERED and tuning.FRONT_PRICE * front_weight * front**2 > work:
            return False
        symbolic = self._symbolic(meter, spare / tuning.FLOP_PRICE)
        price = sides * (tuning.ENTRY_PRICE * symbolic.entries + tuning.FLOP_PRICE * symbolic.work)
        price *= tuning.WIDE_SLOWDOWN if self.overflows_doubles else 1
        has_room = (
            Factor.peak_bytes(symbolic, WIDE if matrix.is_wide else DOUBLE) <= self._memory_limit
        )
        return has_room and price + uses * symbolic.entries <= spare

    def is_enough_for(self, eps: float, meter: WorkMeter) -> bool:
        """Whether a factor in 53 bits would meet eps without a certificate."""
        return elimination_bound(self._symbolic(meter), False) <= eps

    def factor(self, monitor: Monitor, precise: bool = False) -> Factor | None:
        """The factor, or None if a pivot is not positive. Raises `TooLarge`."""
        with holding(self._lock, monitor.meter):
            if self._factor is not None and (self._factor.width == PRECISE or not precise):
                return self._factor
            symbolic = self._symbolic(monitor.meter)
            width = WIDE if self.overflows_doubles else DOUBLE
            width = PRECISE if precise or self.kind == "double-double" else width
            while self.bad_pivot is None:
                try:
                    self._factor = self._new_factor(symbolic, width, monitor)
                    self.kind = "double-double" if width == PRECISE else "double"
                    return self._factor
                except OutOfRange:
                    if width != DOUBLE:
                        raise
                    width, self.overflows_doubles = WIDE, not self._matrix.is_wide
                    monitor.meter.beat()
                except Breakdown as breakdown:
                    if width == PRECISE or not self._deserves_second_opinion(symbolic):
                        self.bad_pivot = breakdown.args[0]
                    width = PRECISE
            return None

    def _new_factor(self, symbolic: SymbolicFactor, width: int, monitor: Monitor) -> Factor:
        # On a smaller machine, a copy does without the factor that its original had.
        self.kind = self.kind if self._factor else "none"
        self._check_memory(symbolic, width)
        self._factor, self.kind = None, "none"
        with suppress(IndexError):
            spare = self._matrix.spare_factor.pop()
            # Only the very factor that would be made, so that no answer depends on it.
            if spare.symbolic is symbolic and spare.width == width:
                return spare
        threads = min(monitor.workers, symbolic.entries // tuning.ENTRIES_PER_THREAD)
        while threads > 1 and Factor.peak_bytes(symbolic, width, threads) > self._memory_limit:
            threads //= 2
        with thread_pool(threads) as pool:
            # Only a dominant matrix is eliminated without subtraction, and its transpose will do.
            return Factor(symbolic, self._matrix.dominant_graph, width, monitor.meter, pool)

    def _deserves_second_opinion(self, symbolic: SymbolicFactor) -> bool:
        """Whether a bad pivot in 53 bits may well be the fault of rounding."""
        is_affordable = not self._in_doubt or symbolic.work <= tuning.SECOND_OPINION_FLOPS
        return is_affordable or self._matrix.contrast > tuning.HIGH_CONTRAST

    def has_factor_for(self, task: Task) -> bool:
        """Whether there is a factor whose answers meet eps without a certificate."""
        with suppress(TooLarge):
            factor = self.kind != "none" and self._matrix.is_dominant and self.factor(task.monitor)
            return bool(factor and _bound_of(factor) <= task.eps)
        return False

    def solve(self, matrix: Matrix, task: Task, precise: bool = False) -> Answer:
        """`matrix` is the one that is factored, or its transpose."""
        if (factor := self.factor(task.monitor, precise)) is None:
            return NO_ANSWER
        (answer,) = self.substitute(matrix, factor, [task.b], task.monitor)
        # The residual certificate knows nothing of exponents.
        if answer.bound <= task.eps or matrix.is_wide:
            return answer

        def again(b: Column) -> Vector:
            return self._substituted(matrix, factor, [b], task.monitor.meter)[0]

        noise = PRECISE_NOISE if factor.width == PRECISE else FLOAT_NOISE
        return answer.or_better(prove(matrix.graph, task, answer.x, again, noise))

    def substitute(
        self, matrix: Matrix, factor: Factor, columns: Sequence[Column], monitor: Monitor
    ) -> list[Answer]:
        """With their a priori bound, which is infinite without dominance."""
        monitor.attempt("elimination", "a priori")
        bound = _bound_of(factor) if self._matrix.is_dominant else math.inf
        return [Answer(x, bound) for x in self._substituted(matrix, factor, columns, monitor.meter)]

    def _substituted(
        self, matrix: Matrix, factor: Factor, columns: Sequence[Column], meter: WorkMeter
    ) -> list[Vector]:
        """In doubles, and with wide exponents for the columns that leave their range."""
        transposed = (matrix is self._matrix) == (self._matrix.column_sums is not None)
        quick = solve_in_doubles(factor, columns, transposed, meter)
        return [
            Vector(*(x or factor.solve(b.rows, b.mantissa, b.exponent, transposed, meter)))
            for b, x in zip(columns, quick, strict=True)
        ]

    def diagonal(self, eps: float, monitor: Monitor) -> Answer:
        """The diagonal of the inverse of a dominant matrix. Raises `TooLarge`."""
        matrix, meter, symbolic = self._matrix, monitor.meter, self._symbolic(monitor.meter)
        factor = self.factor(
            monitor, diagonal_bound(symbolic, False) + matrix.data_error > 0.99 * eps
        )
        assert factor is not None

        def invert(width: int) -> Vector:
            self._check_memory(symbolic, factor.width, inversion.scratch_bytes(symbolic, width))
            return Vector(*inversion.inverse_diagonal(factor, width, meter))

        try:
            x = invert(factor.width)
        except OutOfRange:
            x = invert(WIDE)
        monitor.attempt("elimination", "a priori")
        return proved_diagonal(x, factor, matrix.data_error, matrix.noise, meter)

    def _check_memory(self, symbolic: SymbolicFactor, width: int, besides: int = 0) -> None:
        if (needed := Factor.peak_bytes(symbolic, width) + besides) > self._memory_limit:
            way = (
                "leave out the lightest edges" if self._matrix.is_wide else "use method='frontier'"
            )
            raise TooLarge(
                f"Elimination would take {needed:.3g} bytes of memory ({symbolic.entries:,} "
                f"entries in the factor, {symbolic.work:.1g} operations), but memory_limit is "
                f"{self._memory_limit:.3g}. Raise memory_limit, or {way}."
            )


def _bound_of(factor: Factor) -> float:
    return elimination_bound(factor.symbolic, factor.width == PRECISE)
