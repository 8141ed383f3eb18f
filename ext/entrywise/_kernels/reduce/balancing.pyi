from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.pulse import Pulse

from entrywise._base.types import Floats, Integers

def balancing_scales(graph: Graph, pulse: Pulse) -> tuple[Floats, Integers] | None: ...
