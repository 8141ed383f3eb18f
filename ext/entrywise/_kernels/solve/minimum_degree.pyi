from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph

from entrywise._base.types import Indices

def minimum_degree(
    graph: Graph, hub_degree: float, budget: float, meter: WorkMeter
) -> Indices | None: ...
