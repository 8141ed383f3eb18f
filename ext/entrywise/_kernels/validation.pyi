from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Indices: TypeAlias = NDArray[np.int32]
_Floats: TypeAlias = NDArray[np.float64]

def group_by_row(
    n: int, rows: _Indices, columns: _Indices, values: _Floats
) -> tuple[_Indices, _Indices, _Floats]: ...
def rows_are_sorted(indptr: _Indices, indices: _Indices) -> bool: ...
def split_sparse(
    indptr: _Indices, indices: _Indices, data: _Floats, sign: float, keep_low: bool
) -> tuple[_Indices, _Indices, _Floats, _Floats, _Indices, _Floats | None, _Floats | None]: ...
def split_dense(matrix: _Floats, sign: float) -> tuple[_Indices, _Indices, _Floats, _Floats]: ...
def rows_within_rounding(
    indptr: _Indices,
    duplicates: _Indices | None,
    diagonal: _Floats,
    sums: _Floats,
    roundoff: float,
    extra_roundings: int,
) -> _Indices: ...
def dense_is_symmetric(matrix: _Floats) -> bool: ...
def symmetrize(indptr: _Indices, indices: _Indices, weights: _Floats, tolerance: float) -> int: ...
def mark_reachable(indptr: _Indices, indices: _Indices, marked: NDArray[np.uint8]) -> None: ...
