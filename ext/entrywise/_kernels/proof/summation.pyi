from entrywise._base.types import Floats, Indices

def row_sums(
    start: Floats, sign: float, indptr: Indices, values: Floats
) -> tuple[Floats, Floats | None]: ...
