import numpy as np
from entrywise._kernels.graph import Graph
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.symbolic import Plan
from numpy.typing import NDArray

class OutOfRange(ArithmeticError): ...
class Breakdown(ArithmeticError): ...

class Factor:
    width: int
    def __init__(self, plan: Plan, graph: Graph, width: int, pulse: Pulse) -> None: ...
    @staticmethod
    def peak_bytes(plan: Plan, width: int) -> int: ...
    def solve(
        self,
        rows: NDArray[np.int32],
        b_mantissa: NDArray[np.float64],
        b_exponent: NDArray[np.int64],
        transposed: bool,
        pulse: Pulse,
    ) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64] | None]: ...
