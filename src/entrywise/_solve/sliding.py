"""Threshold decay on a sliding window, for as long as that beats a Krylov method."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np

from entrywise._base.monitor import Monitor
from entrywise._base.threads import in_parts
from entrywise._base.types import Indices
from entrywise._base.vectors import Column, Vector
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.solve.partner import Partner
from entrywise._kernels.solve.rim import Rim
from entrywise._kernels.solve.sliding import Slide
from entrywise._read.model import Model

# The share of excess in every diagonal entry from which relaxation may keep up. It needs more if
# large sources lie all over the graph, as a Krylov method then takes few windows.
_LEAST_SHARE, _LEAST_SHARE_IF_LOADED = 0.022, 0.15
# The share of the vertices that make a graph loaded, with sources within these bits of the largest.
_LOADED_SHARE, _LOAD_BITS = 0.1, 100


def may_slide(model: Model, b: Column) -> bool:
    if not (b.rows.size and model.is_dominant_by_rows):
        return False
    large = np.count_nonzero(b.exponent > b.exponent.max() - _LOAD_BITS)
    is_loaded = large > _LOADED_SHARE * model.n
    return model.least_excess_share >= (_LEAST_SHARE_IF_LOADED if is_loaded else _LEAST_SHARE)


def slide(
    graph: Graph, b: Vector, sources: Indices, eps: float, monitor: Monitor
) -> tuple[Vector, bool]:
    """The frozen entries, with 0 for the others, and whether that is all of x."""
    rim = Rim(graph, sources, b.mantissa, b.exponent)
    loop = Slide(rim, eps, monitor.pulse)
    try:
        with _partner(monitor.workers) as partner:
            is_whole = loop.run(partner)
    finally:
        monitor.add_rounds(loop.history(), loop.steps, 0)
    x = Vector(np.empty(graph.n), np.empty(graph.n, np.int64))
    in_parts(partial(rim.write_frozen, *x[:2]), graph.n, graph.n, monitor.workers)
    return x, is_whole


@contextmanager
def _partner(workers: int) -> Iterator[Partner | None]:
    if workers <= 1:
        yield None
        return
    partner = Partner()
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(partner.serve)
            yield partner
        finally:
            partner.dismiss()
