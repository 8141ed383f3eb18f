from entrywise._base.types import Floats
from entrywise._kernels.meter import WorkMeter

ZERO: float
CHUNK_LENGTH: int
MOST_LIMBS: int

def combine(
    result: Floats, left: Floats, right: Floats, own: Floats | None, meter: WorkMeter
) -> None: ...
