from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.pulse import Pulse

from entrywise._base.types import Indices

def minimum_degree(
    graph: Graph, hub_degree: float, budget: float, pulse: Pulse
) -> Indices | None: ...
