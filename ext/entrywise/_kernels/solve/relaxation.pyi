from entrywise._kernels.pulse import Pulse

from entrywise._base.types import Floats, Indices, Integers

class Relaxation:
    def __init__(
        self,
        matrix: tuple[Indices, Indices, Floats],
        diagonal: Floats,
        b: tuple[Floats, Integers],
    ) -> None: ...
    def sweep(self, quick_sweeps: int, pulse: Pulse) -> tuple[float, float, float]: ...
    def values(self) -> tuple[Floats, Integers]: ...
