"""Threshold decay on a sliding window, for as long as that beats a Krylov method."""

import math
from functools import partial

import numpy as np

from entrywise._base import tuning
from entrywise._base.monitor import Task
from entrywise._base.threads import in_parts, thread_pool
from entrywise._base.vectors import Vector
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.solve.partner import Partner
from entrywise._kernels.solve.rim import Rim
from entrywise._kernels.solve.sliding import Slide
from entrywise._proof.matrix import Matrix


def may_slide(matrix: Matrix, task: Task) -> bool:
    levels = task.b.exponent
    if not (levels.size and task.floor_bits == math.inf and matrix.is_dominant_by_rows):
        return False
    large = np.count_nonzero(levels > levels.max() - tuning.LOAD_BITS)
    is_loaded = large > tuning.LOADED_SHARE * matrix.n
    least = tuning.SLIDING_SHARE_IF_LOADED if is_loaded else tuning.SLIDING_SHARE
    return matrix.least_excess_share >= least


def slide(graph: Graph, task: Task) -> tuple[Vector, bool]:
    """The frozen entries, with 0 for the others, and whether that is all of x."""
    b, monitor, partner, is_whole = Vector.of(task.b, graph.n), task.monitor, Partner(), False
    rim = Rim(graph, task.b.rows, b.mantissa, b.exponent)
    loop = Slide(rim, task.eps, monitor.meter)
    with thread_pool(min(monitor.workers, 2)) as pool:
        try:
            is_whole = loop.run(partner if pool and pool.others.submit(partner.serve) else None)
        finally:
            partner.dismiss()
            monitor.add_rounds(loop.history(), loop.steps, "sliding" if is_whole else "krylov")
    x = Vector(np.empty(graph.n), np.empty(graph.n, np.int64))
    in_parts(partial(rim.write_frozen, *x[:2]), graph.n, graph.n, monitor.workers)
    return x, is_whole
