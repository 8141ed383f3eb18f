"""method="auto": choose from cheap evidence, and change course when that proves wrong."""

import math
from collections.abc import Generator, Iterator

from entrywise._base.monitor import Monitor, OverBudget
from entrywise._base.vectors import Answer, Column
from entrywise._kernels.pulse import Pulse
from entrywise._read.model import Model
from entrywise._solve.costs import DECAY_PASSES, HOPELESS_CONTRAST, Costs
from entrywise._solve.elimination import EliminationMethod, TooLarge
from entrywise._solve.inner import InnerChoice
from entrywise._solve.iterative import IterativeMethod


class Policy:
    def __init__(
        self, model: Model, inner: InnerChoice, memory_limit: float, in_doubt: bool = False
    ) -> None:
        """`in_doubt` says that the matrix is not known to be a nonsingular M-matrix."""
        self._model = model
        self._in_doubt = in_doubt
        self._inner_is_named = not (isinstance(inner, str) and inner == "auto")
        self._iterative = IterativeMethod(model, inner)
        self.elimination = EliminationMethod(model, memory_limit, in_doubt)
        self.costs = Costs(model, self.elimination.planner)

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """Proved answers. The caller stops at the first that meets eps."""
        decay_is_spent = False
        if not (reason := self._reason_to_eliminate(span, monitor.pulse)):
            reason, decay_is_spent = yield from self._decay(b, eps, span, monitor)
        if decay_is_spent and not self.costs.is_bearable(monitor.pulse):
            monitor.reasons.append("elimination would take too much time or memory")
            return
        monitor.reasons.append(f"elimination: {reason}")
        try:
            yield from self.elimination.attempts(b, eps, math.inf, monitor)
        except TooLarge:
            monitor.reasons.append("its factor would exceed memory_limit")
        if not (decay_is_spent or (self._in_doubt and self.elimination.bad_pivot is not None)):
            monitor.reasons.append("frontier: elimination did not prove eps")
            yield from self._iterative.attempts(b, eps, span, monitor)

    def _reason_to_eliminate(self, span: float, pulse: Pulse) -> str:
        """Empty if the decay should go first."""
        model, costs = self._model, self.costs
        if self._inner_is_named:
            return ""
        if costs.is_small:
            return "the system is small"
        if span < math.inf and not model.has_little_excess and model.graph.dominant:
            # Only the decay can stay local.
            return ""
        if costs.is_small_and_dense:
            return "the system is small and dense"
        if costs.is_forest(pulse):
            return "the graph is a forest, or nearly"
        # With plenty of excess the decay is quick, while the fill is apt to need wide numbers.
        is_worth_it = (
            costs.is_cheap if model.has_little_excess or self._in_doubt else costs.is_quick
        )
        if (difficulty := _difficulty(model)) and is_worth_it(pulse):
            return f"{difficulty}, and the factor is cheap"
        return "" if self.elimination.kept_factor is None else "a factor is at hand"

    def _decay(
        self, b: Column, eps: float, span: float, monitor: Monitor
    ) -> Generator[Answer, None, tuple[str, bool]]:
        """Decay while nothing is better. Returns why it ended, and whether no attempt is left."""
        why = "an inner solver was named" if self._inner_is_named else "nothing favours elimination"
        monitor.reasons.append(f"frontier: {why}")
        costs, pulse, missed = (
            self.costs,
            monitor.pulse,
            "the decay was left as its bound missed eps",
        )
        try:
            with monitor.budget(costs.work_of(DECAY_PASSES), lambda: costs.is_way_out(pulse)):
                for answer in self._iterative.attempts(b, eps, span, monitor):
                    yield answer
                    hopeless = answer.bound == math.inf and self._model.contrast > HOPELESS_CONTRAST
                    if costs.is_way_out(pulse) or (hopeless and costs.is_bearable(pulse)):
                        return missed, False
        except OverBudget:
            return "the decay was left as it was slow", False
        return missed, True


def _difficulty(model: Model) -> str:
    if not model.graph.dominant:
        return "some row sums are negative"
    if model.has_high_contrast:
        return "the weights span many digits"
    return "there is little excess" if model.has_little_excess else ""
