from collections.abc import Callable

import numpy as np
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.solve.multigrid import Level
from entrywise._kernels.solve.window import Window
from scipy.sparse import csr_array

from entrywise._base.types import Floats

class Inner:
    iterations: int
    hierarchies: int

class ExternalInner(Inner):
    def __init__(
        self,
        window: Window,
        prepare_solver: Callable[
            [csr_array[np.float64]], Callable[[Floats, float], tuple[Floats, int]]
        ],
        hierarchy_depth: float = 0,
    ) -> None: ...

class KrylovInner(Inner):
    def __init__(
        self,
        window: Window,
        build_hierarchy: Callable[[Window, WorkMeter], Level | None],
        always_multigrid: bool,
    ) -> None: ...
