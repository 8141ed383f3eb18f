import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

class Level:
    def __init__(
        self,
        matrix: csr_array[np.float64],
        interpolation: csr_array[np.float64] | None,
        coarser: Level | None,
        inverse: NDArray[np.float64] | None,
    ) -> None: ...
