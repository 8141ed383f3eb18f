"""Choosing the order of elimination."""

from __future__ import annotations

import math
import threading
from functools import cached_property, partial

import numpy as np

from entrywise._base.monitor import holding
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.proof.elimination import Factor
from entrywise._kernels.proof.symbolic import Plan
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.solve.components import ComponentFinder
from entrywise._kernels.solve.minimum_degree import minimum_degree
from entrywise._solve.patterns import Pattern, pattern_of

# Minimum degree takes about as long as this many flops for each entry of the matrix.
_ORDERING_WORK = 500
# Up to this size, one dense front is quicker than finding an order.
_TINY = 64


class Planner:
    """Finds plans as good as is asked for, and keeps the best. Safe across threads."""

    def __init__(self, graph: Graph, memory_limit: float) -> None:
        self._graph = graph
        self._memory_limit = memory_limit
        # Hubs go last, as they would make the ordering quadratic.
        self._hub_degree = 10 * math.sqrt(graph.n)
        self._lock = threading.RLock()
        self._plan: Plan | None = None
        # No better plan can be found with a budget of up to this work.
        self._searched = 0.0

    def quick(self, pulse: Pulse) -> Plan:
        """The best plan so far, which is at first reverse breadth-first order.

        That has no fill on a forest and little on a thin graph. Elsewhere its largest front shows
        roughly how large the separators are.
        """
        with holding(self._lock, pulse):
            if self._plan is None:
                self._plan = self._pattern.recall(
                    "quick", partial(self._breadth_first, pulse), pulse
                )
            assert self._plan is not None
            return self._plan

    def best(self, pulse: Pulse, budget: float = math.inf) -> Plan:
        """Minimum degree is tried if it can repay its cost, and given up beyond the budget."""
        with holding(self._lock, pulse):
            plan, entries = self.quick(pulse), len(self._graph.indices)
            is_cheap = plan.work <= _ORDERING_WORK * (entries + self._graph.n)
            if is_cheap or 4 * entries > plan.entries or self._graph.n <= _TINY:
                return plan
            # A factor of this work has at least work^(2/3) entries, of 8 bytes each.
            budget = min(budget, plan.work, (self._memory_limit / 8) ** 1.5)
            if budget > self._searched:
                search = partial(self._minimum_degree, budget, pulse)
                found = self._pattern.recall("best", search, pulse, budget)
                if found is not None and found.work < plan.work:
                    self._plan = plan = found
                self._searched = budget if found is None else math.inf
            return plan

    def fits(self, front: float, work: float, memory: float, pulse: Pulse) -> bool:
        """Whether a factor in doubles stays within the work and the memory."""
        if self.quick(pulse).largest_front > front:
            return False
        plan = self.best(pulse, work)
        return plan.work <= work and Factor.peak_bytes(plan, 8) <= min(memory, self._memory_limit)

    @cached_property
    def _pattern(self) -> Pattern:
        return Pattern(self._graph) if self._graph.n <= _TINY else pattern_of(self._graph)

    def _minimum_degree(self, budget: float, pulse: Pulse) -> Plan | None:
        order = minimum_degree(self._graph, self._hub_degree, budget, pulse)
        return None if order is None else Plan(self._pattern.graph, order, pulse)

    def _breadth_first(self, pulse: Pulse) -> Plan:
        graph = self._pattern.graph
        if graph.n <= _TINY or 2 * len(graph.indices) > graph.n**2:
            return Plan(graph, None, pulse)
        order = ComponentFinder(self._graph).split(np.arange(graph.n, dtype=np.int32))[0][::-1]
        is_hub = (np.diff(graph.indptr) > self._hub_degree)[order]
        if is_hub.any():
            order = np.concatenate([order[~is_hub], order[is_hub]])
        return Plan(graph, order, pulse)
