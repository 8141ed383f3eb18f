from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph

from entrywise._base.types import Floats, Indices, Integers

def mismatch(
    graph: Graph,
    caps: Floats | None,
    b_parts: tuple[Floats, Integers, Floats | None],
    y_parts: tuple[Floats, Integers, Floats | None],
    tree: tuple[Indices, Indices, Indices],
    meter: WorkMeter,
) -> float: ...
