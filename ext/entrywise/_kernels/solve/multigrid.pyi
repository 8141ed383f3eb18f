import numpy as np
from entrywise._kernels.solve.coarsening import Matrix, Rows
from numpy.typing import NDArray

from entrywise._base.types import Floats

class Level:
    coarser: Level | None

class DenseLevel(Level):
    def __init__(self, inverse: Floats) -> None: ...

class SparseLevel(Level):
    def __init__(
        self, matrix: Matrix, is_coarse: NDArray[np.int32], prolong: Rows | None
    ) -> None: ...
