from typing import Any

from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.pulse import Pulse
from numpy.typing import NDArray

class Plan:
    graph: Graph
    entries: int
    stack_entries: int
    row_entries: int
    largest_front: int
    work: float
    def __init__(self, graph: Graph, order: NDArray[Any] | None, pulse: Pulse) -> None: ...
    def subtrees(self, parts: int) -> list[list[tuple[int, int]]]: ...
    def list_rows(self, pulse: Pulse) -> None: ...
