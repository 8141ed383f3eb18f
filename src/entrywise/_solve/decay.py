"""Threshold decay without a proof: the compiled loop and the memory that it reuses."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from entrywise._base.monitor import Monitor, Task
from entrywise._base.threads import thread_pool
from entrywise._base.types import Floats, Indices
from entrywise._base.vectors import NO_ANSWER, Column, Vector
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.solve.decay import Decay
from entrywise._kernels.solve.frontier import FrontierRule, Rule
from entrywise._kernels.solve.refiner import RowRefiner
from entrywise._kernels.solve.scales import ScaleRefiner
from entrywise._kernels.solve.state import DecayState
from entrywise._kernels.solve.window import Window
from entrywise._solve.inner import InnerChoice, inner_kernel, is_named, name_of

RuleMaker: TypeAlias = Callable[[Window], Rule]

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


class Frozen(NamedTuple):
    """All of x, or its entries in these rows with estimates at their neighbours."""

    x: Vector
    rows: Indices | None = None
    estimates: Column = NO_ANSWER.x.positive_entries()


class ThresholdDecay:
    """The decay loop on one graph, with one rule for the active set. Safe across threads."""

    def __init__(
        self,
        graph: Graph,
        inner: InnerChoice,
        rule: RuleMaker | None = None,
        conductance: Floats | None = None,
    ) -> None:
        self.graph, self.inner, self.conductance = graph, inner, conductance
        self.rule = rule or FrontierRule
        self._idle: list[_Workspace] = []

    def run(
        self,
        task: Task,
        effort: Effort,
        guess: Column | None = None,
        frozen: Vector | None = None,
        ceiling: float = math.inf,
    ) -> Frozen | None:
        """Solve down to the floor, which counts from 2^ceiling if the largest entry is higher.

        The positive entries of `frozen` are kept. The result is None if the inner solver stalled.
        """
        try:
            space = self._idle.pop()
        except IndexError:
            space = _Workspace(self)
        state, monitor, inner = space.state, task.monitor, space.inner
        state.reset(task.b.rows, task.b.mantissa, task.b.exponent)
        if guess is not None:
            state.suggest(guess.rows, guess.mantissa, guess.exponent)
        if frozen is not None:
            state.adopt(frozen.mantissa, frozen.exponent)
        try:
            options = effort._asdict() | {"precise": effort.precise}
            with thread_pool(min(monitor.workers, 2)) as pool:
                space.window.helper = pool and pool.others
                is_solved = space.loop.run(options, task.floor_bits, ceiling, monitor.meter)
        finally:
            name = name_of(self.inner, inner.hierarchies)
            monitor.add_rounds(space.loop.history(), inner.iterations * (name != "custom"), name)
        if space.rule.widenings:
            monitor.reasons.append("the cover's gap was too small, so windows were widened")
        found = _frozen_in(state, effort, task.floor_bits < math.inf) if is_solved else None
        # After an exception the workspace may be half updated, so it is dropped.
        self._idle.append(space)
        return found

    def solve_roughly(self, effort: Effort, monitor: Monitor, b: Column) -> Vector | None:
        """Just well enough for a witness."""
        rough = effort._replace(eps=0.0, of_rhs=WITNESS_RESIDUAL)
        return (
            None if (found := self.run(Task(b, 0.0, math.inf, monitor), rough)) is None else found.x
        )


def _frozen_in(state: DecayState, effort: Effort, has_floor: bool) -> Frozen:
    if not has_floor or (state.finished and state.frozen_count == state.graph.n):
        return Frozen(Vector(*state.answer(effort.precise, compact=False)))
    found = Frozen(Vector(*state.answer(effort.precise, compact=True)), state.frozen_vertices())
    # With no source left, what is not frozen is zero, whatever a window estimated there.
    return found if state.finished else found._replace(estimates=Column(*state.estimates()))


class _Workspace:
    def __init__(self, decay: ThresholdDecay) -> None:
        self.state = DecayState(decay.graph, decay.conductance)
        self.window = window = Window(self.state)
        refiner = (
            ScaleRefiner(window)
            if is_named(decay.inner, "sampled")
            else RowRefiner(window, inner_kernel(decay.inner, window))
        )
        self.inner, self.rule = refiner.inner, decay.rule(window)
        self.loop = Decay(self.rule, refiner)
