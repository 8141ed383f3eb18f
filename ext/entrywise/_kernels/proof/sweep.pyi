from entrywise._kernels.meter import WorkMeter

from entrywise._base.types import Floats, Indices, Integers

LARGEST_BLOCK: int

def block_excess(
    matrix: tuple[Indices, Indices, Floats], sums: Floats, label: Indices, by_columns: bool
) -> Floats: ...

class Sweep:
    def __init__(
        self,
        matrix: tuple[Indices, Indices, Floats],
        diagonal: Floats,
        excess: Floats | None,
        by_columns: bool,
        b: tuple[Indices, Floats, Integers],
    ) -> None: ...
    def run(
        self, order: Indices, starts: Indices, blocks: Indices, label: Indices, meter: WorkMeter
    ) -> None: ...
    def sources_of(
        self, rows: Indices, leaving: tuple[Indices, Indices, Floats]
    ) -> tuple[Floats, Integers, float]: ...
    def settle(self, rows: Indices, mantissa: Floats, exponent: Integers, bound: float) -> None: ...
    def result(self) -> tuple[Floats, Integers, float]: ...
