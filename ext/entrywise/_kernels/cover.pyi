import numpy as np
from entrywise._kernels.frontier import Rule
from entrywise._kernels.window import Window
from numpy.typing import NDArray

class ExpandedSet:
    steps: int
    def __init__(
        self,
        inner_start: NDArray[np.int64],
        inner_vertices: NDArray[np.int32],
        outer_start: NDArray[np.int64],
        outer_balls: NDArray[np.int32],
    ) -> None: ...
    def insert(self, vertex: int) -> None: ...
    def delete(self, vertex: int) -> None: ...
    def members(self) -> NDArray[np.intp]: ...

class CoverRule(Rule):
    def __init__(self, window: Window, expanded: ExpandedSet) -> None: ...
