from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph

from entrywise._base.types import Floats, Indices, Integers

def widest_tree(
    graph: Graph,
    caps: Floats | None,
    mantissa: Floats | None,
    exponent: Integers | None,
    meter: WorkMeter,
) -> tuple[Indices, Indices, Indices]: ...

class Clusters:
    cut: Floats
    conductance: Floats
    widest: Floats
    def __init__(self, graph: Graph, meter: WorkMeter) -> None: ...
    def capped(self, factor: float) -> tuple[Graph, Floats | None]: ...
