from entrywise._kernels.proof.adjacency import Graph

from entrywise._base.types import Floats, Indices, Integers

class Rim:
    def __init__(
        self, graph: Graph, rows: Indices, b_mantissa: Floats, b_exponent: Integers
    ) -> None: ...
    def write_frozen(self, mantissa: Floats, exponent: Integers, first: int, end: int) -> None: ...
