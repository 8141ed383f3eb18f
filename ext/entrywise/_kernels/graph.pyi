import numpy as np
from numpy.typing import NDArray

class Graph:
    n: int
    symmetric: bool
    dominant: bool
    dominant_transpose: Graph | None
    indptr: memoryview
    indices: memoryview
    weights: memoryview
    mirror: memoryview
    excess: memoryview
    excess_low: memoryview | None
    diagonal: memoryview
    def __init__(
        self,
        indptr: NDArray[np.int32],
        indices: NDArray[np.int32],
        weights: NDArray[np.float64],
        mirror: NDArray[np.float64] | None,
        excess: NDArray[np.float64],
        excess_low: NDArray[np.float64] | None,
        diagonal: NDArray[np.float64],
    ) -> None: ...
