import numpy as np
from scipy.sparse import csr_array

from entrywise._base.types import Floats

class Level:
    def __init__(
        self,
        matrix: csr_array[np.float64],
        interpolation: csr_array[np.float64] | None,
        coarser: Level | None,
        inverse: Floats | None,
    ) -> None: ...
