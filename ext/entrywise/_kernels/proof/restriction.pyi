from typing import Any

from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph

from entrywise._base.types import Floats, Indices, Integers

class Restriction:
    graph: Graph
    b: tuple[Floats, Integers]
    def __init__(
        self,
        whole: Graph,
        rows: Indices,
        b: tuple[Any, ...],
        estimates: tuple[Any, ...],
        meter: WorkMeter,
    ) -> None: ...
    def spill(self, mantissa: Floats, exponent: Integers) -> int | None: ...
