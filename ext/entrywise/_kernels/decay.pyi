import numpy as np
from entrywise._kernels.frontier import Rule
from entrywise._kernels.krylov import Inner
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.window import Window
from numpy.typing import NDArray

class Decay:
    rounds: int
    def __init__(self, window: Window, rule: Rule, inner: Inner) -> None: ...
    def history(self) -> NDArray[np.float64]: ...
    def run(
        self,
        pulse: Pulse,
        *,
        eps: float,
        of_rhs: float,
        noise: float,
        precise: bool,
        span: float,
        ceiling: float,
        caution: float,
    ) -> bool: ...
