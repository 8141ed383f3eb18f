"""method="auto": choose from cheap evidence, and change course when that proves wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, partial

from entrywise._input.columns import Column
from entrywise._kernels.elimination import Factor
from entrywise._kernels.graph import Graph
from entrywise._kernels.pulse import Pulse
from entrywise._methods.decay import ThresholdDecay
from entrywise._methods.elimination import DOUBLE, EliminationMethod, TooLarge
from entrywise._methods.graph import has_high_contrast, has_little_excess
from entrywise._methods.iterative import IterativeMethod
from entrywise._methods.monitor import Monitor, OverBudget
from entrywise._methods.vectors import Answer
from entrywise.inner import InnerChoice

# Up to these sizes, elimination wins on any system, and on a dense one.
_SMALL = 300
_SMALL_IF_DENSE = 2500
# Elimination is cheap if it stays under these: the front of the quick plan, and then the
# flops and bytes for each entry of the matrix.
_CHEAP_FRONT = 2200
_CHEAP_WORK = 5e4
_CHEAP_BYTES = 400
_QUICK_WORK = 5e3
# The quick plan overrates irregular graphs, so a slow decay justifies ordering a wider one.
_FRONT_WORTH_A_LOOK = 6000
# As a last resort it may take some minutes.
_BEARABLE_FRONT = 30_000
_BEARABLE_WORK = 3e12
# The passes over the matrix after which the decay is suspected of stalling.
_DECAY_BUDGET = 700


class AutoMethod:
    def __init__(
        self, graph: Graph, inner: InnerChoice, memory_limit: float, in_doubt: bool = False
    ) -> None:
        self._graph = graph
        self._in_doubt = in_doubt
        self._inner_is_named = not (isinstance(inner, str) and inner == "auto")
        self._memory_limit = memory_limit
        self._size = len(graph.indices) + graph.n
        self._iterative = IterativeMethod(ThresholdDecay(graph, inner))
        self.elimination = EliminationMethod(graph, memory_limit, in_doubt)

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        if reason := self._reason_to_eliminate(span, monitor.pulse):
            yield from self._eliminate(reason, b, eps, monitor)
            yield from self._decay_after_all(b, eps, span, monitor)
            return
        if self._inner_is_named:
            monitor.reasons.append("frontier: an inner solver was named")
        else:
            monitor.reasons.append("frontier: nothing favours elimination")

        is_cheap = partial(self.is_cheap, monitor.pulse, _FRONT_WORTH_A_LOOK)
        is_bearable = partial(self._fits, _BEARABLE_FRONT, _BEARABLE_WORK, math.inf, monitor.pulse)
        failure, was_cut_short = "its bound missed eps", False
        try:
            with monitor.budget(_DECAY_BUDGET * self._size + 1e7, is_cheap):
                for answer in self._iterative.attempts(b, eps, span, monitor):
                    yield answer
                    is_hopeless = answer.bound == math.inf and has_high_contrast(self._graph, 14)
                    if was_cut_short := is_cheap() or (is_hopeless and is_bearable()):
                        break
        except OverBudget:
            failure, was_cut_short = "it was slow", True
        if was_cut_short or is_bearable():
            yield from self._eliminate(f"the decay was left as {failure}", b, eps, monitor)
        else:
            monitor.reasons.append("elimination would take too much time or memory")
        if was_cut_short:
            yield from self._decay_after_all(b, eps, span, monitor)

    def _decay_after_all(
        self, b: Column, eps: float, span: float, monitor: Monitor
    ) -> Iterator[Answer]:
        if not (self._in_doubt and self.elimination.bad_pivot is not None):
            monitor.reasons.append("frontier: elimination did not prove eps")
            yield from self._iterative.attempts(b, eps, span, monitor)

    def _eliminate(self, reason: str, b: Column, eps: float, monitor: Monitor) -> Iterator[Answer]:
        monitor.reasons.append(f"elimination: {reason}")
        try:
            yield from self.elimination.attempts(b, eps, math.inf, monitor)
        except TooLarge:
            monitor.reasons.append("its factor would exceed memory_limit")

    def _reason_to_eliminate(self, span: float, pulse: Pulse) -> str:
        """Empty if there is none."""
        n, entries = self._graph.n, len(self._graph.indices)
        if self._inner_is_named:
            return ""
        if n <= _SMALL:
            return "the system is small"
        if span < math.inf and not self._has_little_excess and self._graph.dominant:
            # Only the decay can stay local.
            return ""
        if n <= _SMALL_IF_DENSE and entries > n * n / 8:
            return "the system is small and dense"
        if entries < 2 * n and self.elimination.quick_plan(pulse).entries < 4 * n:
            return "the graph is a forest, or nearly"
        if self._difficulty and self.is_cheap(pulse) and self._is_quicker_than_decay(pulse):
            return f"{self._difficulty}, and the factor is cheap"
        return "" if self.elimination.kept_factor is None else "a factor is at hand"

    @cached_property
    def _has_little_excess(self) -> bool:
        return has_little_excess(self._graph)

    @cached_property
    def _difficulty(self) -> str:
        if not self._graph.dominant:
            return "some row sums are negative"
        if has_high_contrast(self._graph):
            return "the weights span many digits"
        return "there is little excess" if self._has_little_excess else ""

    def _is_quicker_than_decay(self, pulse: Pulse) -> bool:
        """With plenty of excess the decay is quick, while the fill is apt to need wide numbers."""
        if self._has_little_excess or self._in_doubt:
            return True
        return self.elimination.plan(pulse).work <= _QUICK_WORK * self._size + 1e9

    def is_cheap(self, pulse: Pulse, front: float = _CHEAP_FRONT) -> bool:
        """Whether elimination is."""
        work, memory = _CHEAP_WORK * self._size + 5e9, _CHEAP_BYTES * self._size + 3e8
        return self._fits(front if self._graph.n > 5000 else math.inf, work, memory, pulse)

    def _fits(self, front: float, work: float, memory: float, pulse: Pulse) -> bool:
        if self.elimination.quick_plan(pulse).largest_front > front:
            return False
        plan = self.elimination.plan(pulse)
        memory = min(memory, self._memory_limit)
        return plan.work <= work and Factor.peak_bytes(plan, DOUBLE) <= memory
