from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.solve.frontier import Rule
from entrywise._kernels.solve.refiner import Refiner

from entrywise._base.types import Floats

class Decay:
    rounds: int
    def __init__(self, rule: Rule, refiner: Refiner) -> None: ...
    def history(self) -> Floats: ...
    def run(
        self, effort: dict[str, float], floor_bits: float, ceiling: float, meter: WorkMeter
    ) -> bool: ...
