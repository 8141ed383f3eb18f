from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.solve.partner import Partner
from entrywise._kernels.solve.rim import Rim

from entrywise._base.types import Floats

class Slide:
    steps: int
    def __init__(self, rim: Rim, eps: float, meter: WorkMeter) -> None: ...
    def history(self) -> Floats: ...
    def run(self, partner: Partner | None) -> bool: ...
