"""Choosing the order of elimination, once for all matrices with one pattern."""

from __future__ import annotations

import math
import threading

import numpy as np

from entrywise._base import tuning
from entrywise._base.threads import Lazy, holding
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.proof.symbolic import SymbolicFactor
from entrywise._kernels.solve.components import ComponentFinder
from entrywise._kernels.solve.minimum_degree import minimum_degree

# Without a lock, since a race can only forget a pattern.
_recent: list[Ordering] = []


class Ordering:
    """Safe across threads. Its work is not counted, as no answer may depend on other systems."""

    def __init__(self, graph: Graph) -> None:
        nothing, pattern = np.zeros(0), (np.asarray(graph.indptr), np.asarray(graph.indices))
        mirror = None if graph.symmetric else nothing
        self._graph = bare = Graph(*pattern, nothing, mirror, np.zeros(graph.n), None, nothing)
        self._size = graph.n + len(graph.indices)
        # Reverse breadth-first order has no fill on a forest and little on a thin graph. Elsewhere
        # its largest front shows roughly how large the separators are.
        self.quick = Lazy(lambda meter: _breadth_first(bare, _uncounted(meter)))
        self._lock = threading.RLock()
        self._best: SymbolicFactor | None = None
        self._searched = 0.0

    @classmethod
    def of(cls, graph: Graph) -> Ordering:
        """That of a recent pattern, or else a new one, which joins them."""
        found = next((known for known in _recent[::-1] if known._matches(graph)), None) or cls(
            graph
        )
        if graph.n > tuning.UNORDERED and found._size <= tuning.KEPT_ENTRIES:
            kept = [*(known for known in _recent[:] if known is not found), found]
            while sum(known._size for known in kept) > tuning.KEPT_ENTRIES:
                del kept[0]
            _recent[:] = kept[-tuning.KEPT_PATTERNS :]
        return found

    def _matches(self, graph: Graph) -> bool:
        names = "symmetric", "indptr", "indices"
        return all(
            np.array_equal(getattr(self._graph, name), getattr(graph, name)) for name in names
        )

    def best(self, meter: WorkMeter, flops: float) -> SymbolicFactor:
        """Minimum degree is tried if it can repay its cost, and given up beyond these flops."""
        quick, graph = self.quick(meter), self._graph
        is_cheap = quick.work <= tuning.ORDERING_FLOPS * self._size
        if is_cheap or 4 * len(graph.indices) > quick.entries or graph.n <= tuning.UNORDERED:
            return quick
        # In steps of four, so that growing budgets do not each order the graph again.
        flops = min(4.0 ** math.ceil(math.log(min(flops, quick.work) + 1, 4)), quick.work)
        with holding(self._lock, meter):
            if self._best is None and flops > self._searched:
                order = minimum_degree(graph, _hub_degree(graph), flops, meter := _uncounted(meter))
                self._best = None if order is None else SymbolicFactor(graph, order, meter)
                self._searched = flops
        return self._best if self._best is not None and self._best.work < flops else quick


def _uncounted(meter: WorkMeter) -> WorkMeter:
    return WorkMeter(lambda _: meter.beat())


def _hub_degree(graph: Graph) -> float:
    """Hubs go last, as they would make the ordering quadratic."""
    return 10 * math.sqrt(graph.n)


def _breadth_first(graph: Graph, meter: WorkMeter) -> SymbolicFactor:
    if graph.n <= tuning.UNORDERED or 2 * len(graph.indices) > graph.n**2:
        return SymbolicFactor(graph, None, meter)
    order = ComponentFinder(graph).split(np.arange(graph.n, dtype=np.int32))[0][::-1]
    if (is_hub := (np.diff(graph.indptr) > _hub_degree(graph))[order]).any():
        order = np.concatenate([order[~is_hub], order[is_hub]])
    return SymbolicFactor(graph, order, meter)
