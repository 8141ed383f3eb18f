from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.pulse import Pulse

from entrywise._base.types import Floats, Indices, Integers

def widest_tree(
    graph: Graph,
    caps: Floats | None,
    mantissa: Floats | None,
    exponent: Integers | None,
    pulse: Pulse,
) -> tuple[Indices, Indices, Indices]: ...

class Clusters:
    cut: Floats
    conductance: Floats
    widest: Floats
    def __init__(self, graph: Graph, pulse: Pulse) -> None: ...
    def capped(self, factor: float) -> tuple[Graph, Floats | None]: ...
