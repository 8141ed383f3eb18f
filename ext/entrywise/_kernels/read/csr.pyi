from typing import Any

from entrywise._base.types import Floats, Indices

def split_sparse(
    indptr: Indices, indices: Indices, data: Floats, sign: float, keep_low: bool, split: Any
) -> tuple[Indices, Indices, Floats, Floats, Indices, Floats | None, Floats | None] | None: ...
def split_dense(matrix: Floats, sign: float) -> tuple[Indices, Indices, Floats, Floats]: ...
def rows_within_rounding(
    indptr: Indices,
    duplicates: Indices | None,
    diagonal: Floats,
    sums: Floats,
    roundoff: float,
    extra_roundings: int,
) -> Indices: ...
def dense_is_symmetric(matrix: Floats) -> bool: ...
