from typing import Any

import numpy as np
from entrywise._kernels.graph import Graph
from entrywise._kernels.pulse import Pulse
from numpy.typing import NDArray

class Restriction:
    graph: Graph
    b: tuple[NDArray[np.float64], NDArray[np.int64]]
    def __init__(
        self,
        whole: Graph,
        rows: NDArray[np.int32],
        b: tuple[Any, ...],
        estimates: tuple[Any, ...],
        pulse: Pulse,
    ) -> None: ...
    def spill(self, mantissa: NDArray[np.float64], exponent: NDArray[np.int64]) -> int | None: ...
