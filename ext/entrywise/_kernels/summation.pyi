import numpy as np
from numpy.typing import NDArray

def row_sums(
    start: NDArray[np.float64], sign: float, indptr: NDArray[np.int32], values: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]: ...
