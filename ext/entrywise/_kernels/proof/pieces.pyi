from typing import TypeAlias

from entrywise._base.types import Floats, Indices, Sums

_Rows: TypeAlias = tuple[Indices, Indices, Floats]

def split_rows(
    matrix: _Rows, excess: Sums | None, rows: Indices, place: Indices, first: int
) -> tuple[_Rows, Sums, Floats, _Rows]: ...
def opposite_sums(matrix: _Rows, transpose: _Rows, sums: Sums) -> Sums: ...
