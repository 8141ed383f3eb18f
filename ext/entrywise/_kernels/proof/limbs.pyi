from entrywise._kernels.meter import WorkMeter

from entrywise._base.types import Floats

ZERO: float
CHUNK_LENGTH: int
TILE_HEIGHT: int
MOST_LIMBS: int

class Products:
    def __init__(self, limbs: int, depth: int, meter: WorkMeter) -> None: ...
    def multiply(
        self, result: Floats, left: Floats, right: Floats, part: int, parts: int
    ) -> None: ...
    def mix(
        self, result: Floats, factors: Floats, first: Floats, second: Floats | None
    ) -> None: ...
