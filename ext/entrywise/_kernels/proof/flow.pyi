from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.pulse import Pulse

from entrywise._base.types import Floats, Indices, Integers

def mismatch(
    graph: Graph,
    caps: Floats | None,
    b_parts: tuple[Floats, Integers, Floats | None],
    y_parts: tuple[Floats, Integers, Floats | None],
    tree: tuple[Indices, Indices, Indices],
    pulse: Pulse,
) -> float: ...
