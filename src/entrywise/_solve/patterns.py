"""Plans of elimination, remembered for the next matrix with the same pattern."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.proof.symbolic import Plan
from entrywise._kernels.pulse import Pulse

# A time loop has a few systems. Patterns and their plans take about 10 bytes for each entry.
_MOST_PATTERNS = 4
_MOST_ENTRIES = 30_000_000


class _Found(NamedTuple):
    plan: Plan | None
    budget: float
    work: int


class Pattern:
    """A graph without values, and what the searches for an order found on it."""

    def __init__(self, graph: Graph) -> None:
        nothing = np.zeros(0)
        mirror = None if graph.symmetric else nothing
        indptr, indices = np.asarray(graph.indptr), np.asarray(graph.indices)
        self.graph = Graph(indptr, indices, nothing, mirror, np.zeros(graph.n), None, nothing)
        self.size = graph.n + len(graph.indices)
        self._found: dict[str, _Found] = {}

    def matches(self, graph: Graph) -> bool:
        own = self.graph
        return (
            own.symmetric == graph.symmetric
            and np.array_equal(own.indptr, graph.indptr)
            and np.array_equal(own.indices, graph.indices)
        )

    def recall(
        self, name: str, search: Callable[[], Plan | None], pulse: Pulse, budget: float = math.inf
    ) -> Plan | None:
        """What `search` would find within the budget.

        Its work is counted again, as the policy weighs work and no answer may depend on other
        systems.
        """
        known = self._found.get(name)
        if known and (budget == known.budget or (known.plan and budget > known.budget)):
            pulse.count(known.work)
            return known.plan
        before, plan = pulse.work, search()
        self._found[name] = _Found(plan, budget, pulse.work - before)
        return plan


# Without a lock, since a race can only forget a pattern.
_recent: list[Pattern] = []


def pattern_of(graph: Graph) -> Pattern:
    """One of the most recent patterns, or else a new one, which joins them."""
    pattern = next((known for known in _recent[::-1] if known.matches(graph)), None)
    pattern = pattern or Pattern(graph)
    if pattern.size <= _MOST_ENTRIES:
        kept = [*(known for known in _recent[:] if known is not pattern), pattern]
        while len(kept) > _MOST_PATTERNS or sum(known.size for known in kept) > _MOST_ENTRIES:
            del kept[0]
        _recent[:] = kept
    return pattern
