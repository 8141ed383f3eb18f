from collections.abc import Sequence

from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.elimination import Factor

from entrywise._base.types import Floats, Integers
from entrywise._base.vectors import Column

MOST_COLUMNS: int

def solve_in_doubles(
    factor: Factor, columns: Sequence[Column], transposed: bool, meter: WorkMeter
) -> list[tuple[Floats, Integers] | None]: ...
