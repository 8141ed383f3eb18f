from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.proof.symbolic import SymbolicFactor

from entrywise._base.threads import ThreadPool
from entrywise._base.types import Floats, Indices, Integers

class OutOfRange(ArithmeticError): ...
class Breakdown(ArithmeticError): ...

class WideGraph(Graph):
    def set_exponents(self, weights: Integers, mirror: Integers, excess: Integers) -> None: ...

class Factor:
    symbolic: SymbolicFactor
    width: int
    def __init__(
        self,
        symbolic: SymbolicFactor,
        graph: Graph,
        width: int,
        meter: WorkMeter,
        pool: ThreadPool | None = None,
    ) -> None: ...
    @staticmethod
    def peak_bytes(symbolic: SymbolicFactor, width: int, workers: int = 1) -> int: ...
    def solve(
        self,
        rows: Indices,
        b_mantissa: Floats,
        b_exponent: Integers,
        transposed: bool,
        meter: WorkMeter,
    ) -> tuple[Floats, Integers, Floats | None]: ...
