import numpy as np
from numpy.typing import NDArray

from entrywise._base.types import Floats, Indices

def group_by_row(
    n: int, rows: Indices, columns: Indices, values: Floats
) -> tuple[Indices, Indices, Floats]: ...
def symmetrize(indptr: Indices, indices: Indices, weights: Floats, tolerance: float) -> int: ...
def mark_reachable(indptr: Indices, indices: Indices, marked: NDArray[np.uint8]) -> None: ...
