import numpy as np
from entrywise._kernels.graph import Graph
from numpy.typing import NDArray

class ComponentFinder:
    def __init__(self, graph: Graph) -> None: ...
    def split(self, vertices: NDArray[np.int32]) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
