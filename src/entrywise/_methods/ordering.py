"""Choosing the order of elimination."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from entrywise._kernels.components import ComponentFinder
from entrywise._kernels.graph import Graph
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.symbolic import Plan
from entrywise._methods.minimum_degree import order_here, order_in_child

# Minimum degree takes about as long as this many flops for each entry of the matrix.
_ORDERING_WORK = 500
# Up to this size, one dense front is quicker than finding an order.
_TINY = 64
# A matrix with more entries is ordered in a child process, where Ctrl-C can end it.
_LARGEST_HERE = 1_500_000


def quick_plan(graph: Graph, pulse: Pulse) -> Plan:
    """Reverse breadth-first order, in linear time.

    It has no fill on a forest and little on a thin graph. Elsewhere its largest front shows
    roughly how large the separators are.
    """
    if graph.n <= _TINY or 2 * len(graph.indices) > graph.n**2:
        return Plan(graph, None, pulse)
    order, _ = ComponentFinder(graph).split(np.arange(graph.n, dtype=np.int32))
    order = order[::-1]
    is_hub = _hubs(graph)[order]
    if is_hub.any():
        order = np.concatenate([order[~is_hub], order[is_hub]])
    return Plan(graph, order, pulse)


def best_plan(quick: Plan, memory_limit: float, pulse: Pulse) -> Plan:
    """The minimum degree plan, unless it cannot repay its cost or could not fit either."""
    graph = quick.graph
    entries = len(graph.indices)
    is_cheap = quick.work <= _ORDERING_WORK * (entries + graph.n) or 4 * entries > quick.entries
    if is_cheap or graph.n <= _TINY or 8 * (quick.largest_front / 8) ** 2 > memory_limit:
        return quick
    # Hubs go last, as they would make the ordering quadratic.
    is_hub = _hubs(graph)
    others = np.flatnonzero(~is_hub)
    if not others.size:
        return quick
    arrays = np.ones(entries, np.bool_), np.asarray(graph.indices), np.asarray(graph.indptr)
    pattern = sp.csr_array(arrays, shape=(graph.n, graph.n))
    if is_hub.any():
        pattern = pattern[others][:, others]
    half = sp.tril(pattern, format="csr") + sp.eye_array(others.size, dtype=np.bool_, format="csr")
    indptr, indices = half.indptr.astype(np.int32), half.indices.astype(np.int32)
    if entries <= _LARGEST_HERE and (graph.n <= 5000 or quick.largest_front <= 1200):
        order = order_here(indptr, indices)
    elif (child_order := order_in_child(indptr, indices, pulse.beat)) is not None:
        order = child_order
    else:
        return quick
    plan = Plan(graph, np.concatenate([others[order], np.flatnonzero(is_hub)]), pulse)
    return plan if plan.work < quick.work else quick


def _hubs(graph: Graph) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    return np.diff(graph.indptr) > 10 * math.sqrt(graph.n)
