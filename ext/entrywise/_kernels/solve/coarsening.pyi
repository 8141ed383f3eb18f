import numpy as np
from entrywise._kernels.solve.window import Window
from numpy.typing import NDArray

from entrywise._base.types import Floats

class Rows:
    size: int
    entries: int
    indptr: NDArray[np.int32]
    indices: NDArray[np.int32]
    def transpose(self, columns: int) -> Rows: ...

class Matrix(Rows):
    def is_dominant(self, share: float) -> bool: ...

def window_matrix(window: Window) -> Matrix: ...
def strong_edges(matrix: Matrix) -> tuple[Rows, float]: ...
def interpolation(
    matrix: Matrix, strong: Rows, is_coarse: NDArray[np.int32], thorough: bool
) -> Rows: ...
def galerkin(
    matrix: Matrix, prolong: Rows, size: int, most_work: float, most: int
) -> Matrix | None: ...
def dense_inverse(matrix: Matrix) -> Floats | None: ...
