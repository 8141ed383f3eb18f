from entrywise._kernels.meter import WorkMeter

from entrywise._base.types import Floats, Integers, Rows, RowSplit
from entrywise._base.vectors import Vector

RUN_LENGTH: int
PLAIN_WEIGHTS: tuple[float, float]

class Series:
    def __init__(
        self,
        rows: Rows,
        exponents: Integers | None,
        lows: Floats | None,
        diagonal: Vector,
        is_precise: bool,
        meter: WorkMeter,
        split: RowSplit | None,
    ) -> None: ...
    def load(self, mantissa: Floats, exponent: Integers) -> None: ...
    def read(self, mantissa: Floats, exponent: Integers) -> None: ...
    def repeat(self, steps: int) -> None: ...
    def advance(
        self, time: tuple[float, float, int], scale: tuple[float, float, int], tolerance: float
    ) -> int: ...
    def work(self, first: int, end: int) -> bool: ...
