"""method="auto": choose from cheap evidence, and change course when that proves wrong."""

import math
from collections.abc import Generator, Iterator
from functools import partial

from entrywise._base.monitor import Monitor, OverBudget
from entrywise._base.vectors import Answer, Column
from entrywise._kernels.pulse import Pulse
from entrywise._read.model import Model
from entrywise._reduce.reductions import Reductions
from entrywise._solve.costs import DECAY_PASSES, HOPELESS_CONTRAST, Costs
from entrywise._solve.elimination import EliminationMethod, TooLarge
from entrywise._solve.inner import InnerChoice, is_named
from entrywise._solve.sampled import SampledMethod, decay_method


class Policy:
    def __init__(
        self, model: Model, inner: InnerChoice, memory_limit: float, in_doubt: bool = False
    ) -> None:
        """`in_doubt` says that the matrix is not known to be a nonsingular M-matrix."""
        self._model = model
        self._in_doubt = in_doubt
        self._is_free = is_named(inner, "auto")
        self._iterative = decay_method(model, inner)
        self._sampled = SampledMethod(model) if self._is_free and model.is_sddm else None
        self._reductions = Reductions(model, lambda piece: Policy(piece, inner, memory_limit))
        self.elimination = EliminationMethod(model, memory_limit, in_doubt)
        self.costs = Costs(model, self.elimination.planner)

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """Proved answers. The caller stops at the first that meets eps."""
        costs, pulse, say = self.costs, monitor.pulse, monitor.reasons.append
        eliminate = partial(self._eliminate, b, eps, monitor)
        may_reduce = self._is_free and not (self._in_doubt or costs.is_small)
        if may_reduce and (symmetrised := self._reductions.symmetrised(eps, pulse)):
            say("scaling makes the system symmetric")
            yield from symmetrised.attempts(b, eps, span, monitor)
            return
        sampled = self._sampled or (may_reduce and self._reductions.symmetrised(eps, pulse, True))

        has_factored = has_decayed = False
        if reason := self._reason_to_eliminate(span, pulse):
            has_factored = yield from eliminate(reason)
            reason = "elimination did not prove eps"
        elif self._sampled and self._model.is_stiff:
            reason = _difficulty(self._model)
        else:
            reason, has_decayed = yield from self._decay(b, eps, span, monitor, bool(sampled))
            if costs.is_quick(pulse) if sampled else costs.is_way_out(pulse):
                has_factored = yield from eliminate(reason)

        if sampled:
            say(f"sampled factor: {reason}")
            yield from sampled.attempts(b, eps, span, monitor)
        if not has_factored and costs.is_bearable(pulse):
            yield from eliminate(reason, patient=True)
        elif not has_factored:
            say("elimination would take too much time or memory")
        if not (has_decayed or (self._in_doubt and self.elimination.bad_pivot is not None)):
            say("frontier: elimination did not prove eps")
            yield from self._iterative.attempts(b, eps, span, monitor)

    def _reason_to_eliminate(self, span: float, pulse: Pulse) -> str:
        """Empty if a decay should go first."""
        model, costs = self._model, self.costs
        if not self._is_free:
            return ""
        if costs.is_small:
            return "the system is small"
        if span < math.inf and not model.has_little_excess and model.graph.dominant:
            # Only a decay can stay local.
            return ""
        if costs.is_small_and_dense:
            return "the system is small and dense"
        if costs.is_forest(pulse):
            return "the graph is a forest, or nearly"
        # Where a decay is sure to be quick, the factor has to be quick too.
        is_hard = (model.has_little_excess and not self._sampled) or self._in_doubt
        if _difficulty(model) and (costs.is_cheap if is_hard else costs.is_quick)(pulse):
            return f"{_difficulty(model)}, and the factor is cheap"
        return "" if self.elimination.kept_factor is None else "a factor is at hand"

    def _decay(
        self, b: Column, eps: float, span: float, monitor: Monitor, can_sample: bool
    ) -> Generator[Answer, None, tuple[str, bool]]:
        """Decay while nothing is better. Returns why it ended, and whether no attempt is left."""
        why = "nothing favours elimination" if self._is_free else "an inner solver was named"
        monitor.reasons.append(f"frontier: {why}")
        costs, pulse, missed = (
            self.costs,
            monitor.pulse,
            "the decay was left as its bound missed eps",
        )

        def has_way_out() -> bool:
            return can_sample or costs.is_way_out(pulse)

        try:
            with monitor.budget(costs.work_of(DECAY_PASSES), has_way_out):
                for answer in self._iterative.attempts(b, eps, span, monitor):
                    yield answer
                    hopeless = answer.bound == math.inf and self._model.contrast > HOPELESS_CONTRAST
                    if has_way_out() or (hopeless and costs.is_bearable(pulse)):
                        return missed, False
        except OverBudget:
            return "the decay was left as it was slow", False
        return missed, True

    def _eliminate(
        self, b: Column, eps: float, monitor: Monitor, reason: str, patient: bool = False
    ) -> Generator[Answer, None, bool]:
        """Returns whether elimination has nothing more to offer."""
        monitor.reasons.append(f"elimination: {reason}")
        patient = patient or not self._sampled or self.costs.is_trifling(monitor.pulse)
        try:
            yield from self.elimination.attempts(b, eps, math.inf, monitor, patient)
        except TooLarge:
            monitor.reasons.append("its factor would exceed memory_limit")
            return True
        return patient


def _difficulty(model: Model) -> str:
    if not model.graph.dominant:
        return "some row sums are negative"
    if model.has_high_contrast:
        return "the weights span many digits"
    return "there is little excess" if model.has_little_excess else ""
