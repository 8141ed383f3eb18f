from collections.abc import Callable

import numpy as np
from entrywise._kernels.preconditioners import Level
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.window import Window
from numpy.typing import NDArray
from scipy.sparse import csr_array

class Inner:
    iterations: int
    hierarchies: int

class ExternalInner(Inner):
    def __init__(
        self,
        window: Window,
        prepare_solver: Callable[
            [csr_array[np.float64]], Callable[[NDArray[np.float64], float], NDArray[np.float64]]
        ],
    ) -> None: ...

class KrylovInner(Inner):
    def __init__(
        self,
        window: Window,
        build_hierarchy: Callable[[csr_array[np.float64], Pulse], Level | None],
        always_multigrid: bool,
    ) -> None: ...
