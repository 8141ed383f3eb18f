from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.proof.symbolic import Plan
from entrywise._kernels.pulse import Pulse

from entrywise._base.team import Team
from entrywise._base.types import Floats, Indices, Integers

class OutOfRange(ArithmeticError): ...
class Breakdown(ArithmeticError): ...

class WideGraph(Graph):
    def set_exponents(self, weights: Integers, mirror: Integers, excess: Integers) -> None: ...

class Factor:
    plan: Plan
    width: int
    def __init__(
        self, plan: Plan, graph: Graph, width: int, pulse: Pulse, team: Team | None = None
    ) -> None: ...
    @staticmethod
    def peak_bytes(plan: Plan, width: int, workers: int = 1) -> int: ...
    def solve(
        self,
        rows: Indices,
        b_mantissa: Floats,
        b_exponent: Integers,
        transposed: bool,
        pulse: Pulse,
    ) -> tuple[Floats, Integers, Floats | None]: ...
