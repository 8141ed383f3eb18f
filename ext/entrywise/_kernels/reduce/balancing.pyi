from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph

from entrywise._base.types import Floats, Integers

def balancing_scales(graph: Graph, meter: WorkMeter) -> tuple[Floats, Integers] | None: ...
