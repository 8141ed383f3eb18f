import numpy as np
from entrywise._kernels.solve.frontier import Rule
from entrywise._kernels.solve.window import Window
from numpy.typing import NDArray

from entrywise._base.types import Indices, Integers

class ExpandedSet:
    steps: int
    def __init__(
        self,
        inner_start: Integers,
        inner_vertices: Indices,
        outer_start: Integers,
        outer_balls: Indices,
    ) -> None: ...
    def insert(self, vertex: int) -> None: ...
    def delete(self, vertex: int) -> None: ...
    def members(self) -> NDArray[np.intp]: ...

class CoverRule(Rule):
    def __init__(self, window: Window, expanded: ExpandedSet) -> None: ...
