"""Proving a bound for a symmetric dominant system by flows, whatever its contrast."""

import math

from entrywise._base.types import ROUNDOFF, Floats, Indices
from entrywise._base.vectors import Answer, Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof import flow
from entrywise._kernels.proof.adjacency import Graph
from entrywise._proof.bounds import log_error, round_up, total


def prove_by_flows(
    graph: Graph,
    b: Vector,
    x: Vector,
    caps: Floats | None,
    tree: tuple[Indices, Indices, Indices],
    meter: WorkMeter,
) -> Answer:
    """x, with a bound for x.mantissa * 2^x.exponent. The caps and the tree are not trusted."""
    mismatch = flow.mismatch(graph, caps, b, x, tree, meter)
    # The mismatch is measured against x, and the theorem wants it against the exact solution.
    relative = round_up(mismatch / (1 - mismatch)) if mismatch < 1 else math.inf
    # One roundoff for dropping the low part of x, and one for terms of second order.
    return Answer(x, total(log_error(relative), 2 * ROUNDOFF))
