from typing import Any

from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph
from numpy.typing import NDArray

class SymbolicFactor:
    graph: Graph
    entries: int
    stack_entries: int
    row_entries: int
    largest_front: int
    work: float
    def __init__(self, graph: Graph, order: NDArray[Any] | None, meter: WorkMeter) -> None: ...
    def subtrees(self, parts: int) -> list[list[tuple[int, int]]]: ...
    def list_rows(self, meter: WorkMeter) -> None: ...
