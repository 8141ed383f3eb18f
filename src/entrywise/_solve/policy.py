"""method="auto": choose from cheap evidence, and change course when that proves wrong."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, repeat
from typing import NamedTuple, TypeAlias

import numpy as np

from entrywise._base.errors import TooLarge
from entrywise._base.method import Method
from entrywise._base.monitor import Monitor, Once, OverBudget
from entrywise._base.vectors import Answer, Column
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.solve.plain_cg import layers_from
from entrywise._proof.nearby import Dominant
from entrywise._read.model import Model
from entrywise._reduce.reductions import Reductions
from entrywise._solve.aggregation import AggregationMethod
from entrywise._solve.costs import (
    DECAY_PASSES,
    HOPELESS_CONTRAST,
    SLOW_SHARE,
    SMALL,
    STUCK_PASSES,
    TRAP_PASSES,
    Costs,
)
from entrywise._solve.demand import Demand
from entrywise._solve.elimination import EliminationMethod
from entrywise._solve.inner import InnerChoice, is_named
from entrywise._solve.plain import PlainMethod
from entrywise._solve.relaxation import RelaxationMethod
from entrywise._solve.sampled import SampledMethod, decay_method

# Reductions of reductions stop here, as each level multiplies the solves.
_DEEPEST = 4
# Fewer columns are quicker one by one than as a block.
FEWEST_IN_BLOCK = 4
# From here on a residual proves what the a priori bound misses. Under it a factor may be wasted.
_CERTIFIABLE_EPS = 1e-9
# A graph of so many breadth-first layers has room for a decay that aggregation is slow to follow.
_LONG = 400
# With this share of excess everywhere, a decay is done before it would need multigrid.
_SHORT_WALKS = 0.02

# Runs a method for a reason.
_Run: TypeAlias = Callable[[Method, str], Iterator[Answer]]


class _Ways(NamedTuple):
    """The methods for a system as a whole. They need its graph, which a sweep does without."""

    iterative: Method
    sampled: Method | None
    elimination: EliminationMethod
    costs: Costs


class Policy:
    def __init__(
        self,
        model: Model,
        inner: InnerChoice,
        memory_limit: float,
        in_doubt: bool = False,
        depth: int = 0,
        shared: Once[EliminationMethod] | None = None,
    ) -> None:
        """`in_doubt` says that the matrix is not known to be a nonsingular M-matrix."""
        self._model = model
        self._in_doubt = in_doubt
        self._is_free = is_named(inner, "auto")
        is_trivial = model.n <= SMALL and model.parts.is_dominant
        self._may_reduce = self._is_free and not (in_doubt or is_trivial or depth > _DEEPEST)
        for_piece = partial(Policy, inner=inner, memory_limit=memory_limit, depth=depth + 1)
        self._reductions = Reductions(model, for_piece)

        def build(pulse: Pulse) -> _Ways:
            sampled = SampledMethod(model) if is_named(inner, "auto") and model.is_sddm else None
            elimination = (
                shared(pulse) if shared else EliminationMethod(model, memory_limit, in_doubt)
            )
            return _Ways(
                decay_method(model, inner), sampled, elimination, Costs(model, elimination.planner)
            )

        self.ways = Once(build)
        self.why_factored = "a factor is at hand"

        self._may_aggregate = self._is_free and model.parts.is_dominant
        self._aggregation = Once(lambda _: AggregationMethod(Dominant.of(model.parts)))
        self._memory_limit = memory_limit

    def anticipate(self, demand: Demand, eps: float, span: float, monitor: Monitor) -> None:
        """Make a factor now if the columns to come will repay it."""
        in_blocks = demand.now >= FEWEST_IN_BLOCK
        if not self._is_free or self._is_local(span):
            return
        if demand.each is None and not in_blocks and not self._is_slow_and_plain():
            return
        pulse, each = monitor.pulse, demand.each
        if each is None and self._may_reduce and self._reductions.blocks(pulse):
            # A sweep may be as quick as any factor, which only counting can tell.
            each = 0.0
        _, _, elimination, costs = self.ways(pulse)
        if elimination.kept_factor is not None or not self._model.parts.is_dominant:
            return
        each = costs.expected_decay() if each is None else each
        if self._model.n <= SMALL:
            reason = "the system is small"
        elif costs.repays(demand.now + demand.later, each, in_blocks, pulse):
            reason = f"{'repeated solves' if demand.later else 'many columns'} repay a factor"
        else:
            return
        is_certifiable = self._model.is_sddm and eps >= _CERTIFIABLE_EPS
        if is_certifiable or elimination.is_enough_for(eps, pulse):
            with suppress(TooLarge):
                elimination.factor(pulse, workers=monitor.workers)
                self.why_factored = reason

    def ready_elimination(self, eps: float, span: float) -> EliminationMethod | None:
        """Elimination, if it is the choice and only has to substitute."""
        if not (self.ways.made and self._is_free) or self._is_local(span):
            return None
        elimination = self.ways.made[0].elimination
        return elimination if elimination.factor_for(eps) else None

    def diagonal(self, eps: float, monitor: Monitor) -> Answer | None:
        """The diagonal of the inverse by selected inversion, if a factor can be afforded."""
        _, _, elimination, costs = self.ways(monitor.pulse)
        if not (self._is_free and self._model.parts.is_dominant):
            return None
        return elimination.diagonal(eps, monitor) if costs.is_bearable(monitor.pulse) else None

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """Proved answers. The caller stops at the first that meets eps."""
        pulse = monitor.pulse

        def run(method: Method, reason: str) -> Iterator[Answer]:
            monitor.reasons.append(reason)
            return method.attempts(b, eps, span, monitor)

        if self._may_reduce and (yield from self._reduce(run, eps, span, pulse)):
            return

        ways, eliminate = self.ways(pulse), partial(self._eliminate, b, eps, monitor)
        has_factored = has_decayed = False
        reason = self.reason_to_eliminate(span, pulse)
        reason = reason or (yield from self._iterate_plainly(run, b, eps, span, pulse))
        if reason:
            has_factored = yield from eliminate(reason)
            reason = "elimination did not prove eps"
        elif not (reason := self._reason_for_specialist(eps, span, pulse)):
            reason, has_decayed = yield from self._decay(b, eps, span, monitor)
            if (ways.costs.is_quick if self._may_aggregate else ways.costs.is_way_out)(pulse):
                has_factored = yield from eliminate(reason)

        if specialist := self._specialist(eps, pulse):
            yield from run(specialist[1], f"{specialist[0]}: {reason}")
        if not has_factored and ways.costs.is_bearable(pulse):
            yield from eliminate(reason, patient=True)
        elif not has_factored:
            monitor.reasons.append("elimination would take too much time or memory")
        if not (has_decayed or (self._in_doubt and ways.elimination.bad_pivot is not None)):
            yield from self._decay(b, eps, span, monitor, "elimination did not prove eps")
        if self._may_aggregate:
            yield from run(self._aggregation(pulse), "aggregation: nothing else proved eps")
        is_whole = self._may_reduce and not (self._may_aggregate or self._reductions.blocks(pulse))
        if is_whole and (blocks := self._reductions.all_blocks(pulse)):
            yield from run(blocks, "the system falls into many blocks")

    def _iterate_plainly(
        self, run: _Run, b: Column, eps: float, span: float, pulse: Pulse
    ) -> Generator[Answer, None, str]:
        """The methods that need no windows. Returns a reason to eliminate, if they showed one."""
        model = self._model
        if not self._is_free or self._is_local(span):
            return ""
        if model.is_drifting and not model.is_screened:
            yield from run(RelaxationMethod(model), "relaxation: walks may be short")
            is_slow = model.has_little_excess and model.is_disordered
            if is_slow and self.ways(pulse).costs.is_quick(pulse):
                return "walks are long, and the factor is cheap"
        elif (plain := PlainMethod(model)).suits(b, eps):
            yield from run(plain, "krylov: x should have a narrow range")
        return ""

    def _reduce(
        self, run: _Run, eps: float, span: float, pulse: Pulse
    ) -> Generator[Answer, None, bool]:
        """The reductions, after a factor that is ready. Returns whether nothing else can help."""
        if ready := self.ready_elimination(eps, span):
            yield next(run(ready, f"elimination: {self.why_factored}"))
        if not self._is_local(span) and (blocks := self._reductions.blocks(pulse)):
            yield (answer := next(run(blocks, "the system falls into blocks")))
            if answer.bound == math.inf:
                return True
        if symmetrised := self._reductions.symmetrised(eps, pulse):
            yield from run(symmetrised, "scaling makes the system symmetric")
        return symmetrised is not None

    def _is_local(self, span: float) -> bool:
        """Whether a floor can save work, which it does in a decay only."""
        return (
            span < math.inf
            and self._model.is_dominant_by_rows
            and not self._model.has_little_excess
        )

    def _is_slow_and_plain(self) -> bool:
        """Whether the decay would run, and slowly. Other systems have rules of their own."""
        model = self._model
        return (
            model.n > SMALL
            and model.is_sddm
            and model.excess_share < SLOW_SHARE
            and not _difficulty(model)
        )

    def reason_to_eliminate(self, span: float, pulse: Pulse) -> str:
        """Empty if a decay should go first."""
        model, (_, _, elimination, costs) = self._model, self.ways(pulse)
        if not self._is_free:
            return ""
        if model.n <= SMALL:
            return "the system is small"
        if self._is_local(span):
            return ""
        if costs.is_small_and_dense:
            return "the system is small and dense"
        if costs.is_forest(pulse):
            return "the graph is a forest, or nearly"
        # Where a decay is sure to be quick, the factor has to be quick too.
        is_hard = (model.has_little_excess and not self._may_aggregate) or self._in_doubt
        is_easy = not _difficulty(model) or (model.is_drifting and not model.has_high_contrast)
        if not is_easy and (costs.is_cheap if is_hard else costs.is_quick)(pulse):
            return f"{_difficulty(model)}, and the factor is cheap"
        return "" if elimination.kept_factor is None else self.why_factored

    def _reason_for_specialist(self, eps: float, span: float, pulse: Pulse) -> str:
        """Empty if a decay should go first."""
        model = self._model
        if self._is_local(span):
            return ""
        # As in a stationary distribution. Aggregation then takes one chain, and not two.
        lasts_long = model.has_little_excess and not model.is_dominant_by_rows
        if not ((model.is_stiff or lasts_long) and self._specialist(eps, pulse)):
            return ""
        if lasts_long and not _is_long(model):
            return "there is little excess"
        return _difficulty(model) if model.parts.symmetric or self._has_trap(pulse) else ""

    def _specialist(self, eps: float, pulse: Pulse) -> tuple[str, Method] | None:
        """The method that is made for this kind of system when it is hard, and its name."""
        if sampled := self.ways(pulse).sampled:
            return "sampled factor", sampled
        if self._may_reduce and (symmetrised := self._reductions.symmetrised(eps, pulse, True)):
            return "symmetrised", symmetrised
        if self._may_aggregate and self._aggregation(pulse).peak_bytes <= self._memory_limit:
            return "aggregation", self._aggregation(pulse).briefly()
        return None

    def _has_trap(self, pulse: Pulse) -> bool:
        model = self._model
        may_have = self._may_aggregate and not (model.parts.symmetric or model.is_screened)
        return may_have and self._aggregation(pulse).finds_trap(model.parts.diagonal, pulse)

    def _decay(
        self, b: Column, eps: float, span: float, monitor: Monitor, as_last_resort: str = ""
    ) -> Generator[Answer, None, tuple[str, bool]]:
        """Decay while nothing is better. Returns why it ended, and whether it is spent."""
        why = "nothing favours elimination" if self._is_free else "an inner solver was named"
        monitor.reasons.append(f"frontier: {as_last_resort or why}")
        pulse, missed = monitor.pulse, "the decay was left as its bound missed eps"
        iterative, _, _, costs = self.ways(pulse)
        frozen = [0]

        def is_trapped() -> bool:
            # One window of an uneven graph: multigrid would fill in, and cost more than one chain.
            model = self._model
            is_flat = not (model.is_dominant_by_rows or model.is_even or pulse.solved)
            is_flat = is_flat and model.least_excess_share < _SHORT_WALKS
            return (is_flat or self._has_trap(pulse)) and bool(self._specialist(eps, pulse))

        def has_way_out() -> bool:
            return not as_last_resort and bool(
                self._specialist(eps, pulse) or costs.is_way_out(pulse)
            )

        def is_stuck() -> bool:
            frozen.append(pulse.solved)
            return self._is_free and frozen[-1] == frozen[-2]

        early = (costs.work_of(TRAP_PASSES), is_trapped), (costs.work_of(DECAY_PASSES), has_way_out)
        try:
            with monitor.budget(
                chain(
                    () if as_last_resort else early, repeat((costs.work_of(STUCK_PASSES), is_stuck))
                )
            ):
                for answer in iterative.attempts(b, eps, span, monitor):
                    yield answer
                    hopeless = answer.bound == math.inf and self._model.contrast > HOPELESS_CONTRAST
                    if has_way_out() or (
                        hopeless and not as_last_resort and costs.is_bearable(pulse)
                    ):
                        return missed, False
        except OverBudget:
            if len(frozen) == 1:
                return "the decay was left as it was slow", False
            monitor.reasons.append("it made no progress, as walks last too long before they end")
        return missed, True

    def _eliminate(
        self, b: Column, eps: float, monitor: Monitor, reason: str, patient: bool = False
    ) -> Generator[Answer, None, bool]:
        """Returns whether elimination has nothing more to offer."""
        monitor.reasons.append(f"elimination: {reason}")
        _, sampled, elimination, costs = self.ways(monitor.pulse)
        patient = patient or not sampled or costs.is_trifling(monitor.pulse)
        try:
            yield from elimination.attempts(b, eps, math.inf, monitor, patient)
        except TooLarge:
            monitor.reasons.append("its factor would exceed memory_limit")
            return True
        return patient


def _is_long(model: Model) -> bool:
    return len(layers_from(model.graph, np.zeros(1, np.int32), model.n, _LONG)) >= _LONG


def _difficulty(model: Model) -> str:
    if not model.is_dominant_by_rows:
        return "some row sums are negative"
    if model.has_high_contrast:
        return "the weights span many digits"
    return "there is little excess" if model.has_little_excess else ""
