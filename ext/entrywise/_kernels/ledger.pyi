import numpy as np
from entrywise._kernels.graph import Graph
from numpy.typing import NDArray

class Ledger:
    graph: Graph
    frozen_count: int
    finished: bool
    def __init__(self, graph: Graph) -> None: ...
    def reset(
        self, rows: NDArray[np.int32], mantissa: NDArray[np.float64], exponent: NDArray[np.int64]
    ) -> None: ...
    def suggest(
        self, rows: NDArray[np.int32], mantissa: NDArray[np.float64], exponent: NDArray[np.int64]
    ) -> None: ...
    def frozen_vertices(self) -> NDArray[np.int32]: ...
    def answer(
        self, precise: bool, compact: bool
    ) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64] | None]: ...
    def estimates(self) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.int64]]: ...
