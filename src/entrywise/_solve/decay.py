"""Threshold decay without a proof: the compiled loop and the memory that it reuses."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

from entrywise._base.monitor import Monitor
from entrywise._base.types import Floats
from entrywise._base.vectors import Column, Vector
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.solve.decay import Decay
from entrywise._kernels.solve.frontier import FrontierRule, Rule
from entrywise._kernels.solve.ledger import Ledger
from entrywise._kernels.solve.refiner import RowRefiner
from entrywise._kernels.solve.scales import ScaleRefiner
from entrywise._kernels.solve.window import Window
from entrywise._solve.inner import InnerChoice, inner_kernel, is_named

# The least residuals, relative to diagonal * x, that the two precisions reach.
FLOAT_NOISE = 2.0**-51
PRECISE_NOISE = 2.0**-99
# The witness may keep this share of its right-hand side as a residual.
WITNESS_RESIDUAL = 0.2


class Effort(NamedTuple):
    """How hard a run tries. refiner.pxd explains the fields."""

    eps: float
    of_rhs: float = 0.0
    noise: float = FLOAT_NOISE
    caution: float = 1.0

    @property
    def precise(self) -> bool:
        return self.noise < FLOAT_NOISE


class ThresholdDecay:
    """The decay loop on one graph, with one rule for the active set. Safe across threads."""

    def __init__(
        self,
        graph: Graph,
        inner: InnerChoice,
        rule: Callable[[Window], Rule] = FrontierRule,
        conductance: Floats | None = None,
    ) -> None:
        self.graph = graph
        self.inner = inner
        self.rule = rule
        self.conductance = conductance
        self._idle: list[_Workspace] = []

    @contextmanager
    def run(
        self,
        b: Column,
        effort: Effort,
        monitor: Monitor,
        *,
        span: float = math.inf,
        ceiling: float = math.inf,
        guess: Column | None = None,
        frozen: Vector | None = None,
    ) -> Iterator[Ledger | None]:
        """Solve down to `span` bits under the largest entry, or under 2^ceiling if lower.

        The positive entries of `frozen` are kept. Lends out the result, which is None if the inner
        solver stalled.
        """
        try:
            space = self._idle.pop()
        except IndexError:
            space = _Workspace(self)
        space.ledger.reset(b.rows, b.mantissa, b.exponent)
        if guess is not None:
            space.ledger.suggest(guess.rows, guess.mantissa, guess.exponent)
        if frozen is not None:
            space.ledger.adopt(frozen.mantissa, frozen.exponent)
        try:
            options = effort._asdict() | {"precise": effort.precise}
            with ThreadPoolExecutor(1) if monitor.workers > 1 else nullcontext() as helper:
                space.window.helper = helper
                solved = space.loop.run(options, span, ceiling, monitor.pulse)
        finally:
            monitor.add_rounds(
                space.loop.history(), space.inner.iterations, space.inner.hierarchies
            )
        monitor.sampled |= is_named(self.inner, "sampled")
        if space.rule.widenings:
            monitor.reasons.append("the cover's gap was too small, so windows were widened")
        yield space.ledger if solved else None
        # After an exception the workspace may be half updated, so it is dropped.
        self._idle.append(space)


def solve_roughly(
    decay: ThresholdDecay, effort: Effort, monitor: Monitor, b: Column
) -> Vector | None:
    """Just well enough for a witness."""
    with decay.run(b, effort._replace(eps=0.0, of_rhs=WITNESS_RESIDUAL), monitor) as ledger:
        return None if ledger is None else Vector(*ledger.answer(effort.precise, compact=False))


class _Workspace:
    def __init__(self, decay: ThresholdDecay) -> None:
        self.ledger = Ledger(decay.graph, decay.conductance)
        self.window = window = Window(self.ledger)
        refiner = (
            ScaleRefiner(window)
            if is_named(decay.inner, "sampled")
            else RowRefiner(window, inner_kernel(decay.inner, window))
        )
        self.inner, self.rule = refiner.inner, decay.rule(window)
        self.loop = Decay(self.rule, refiner)
