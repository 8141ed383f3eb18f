from entrywise._kernels.proof.adjacency import Graph

from entrywise._base.types import Indices

class ComponentFinder:
    def __init__(self, graph: Graph) -> None: ...
    def split(self, vertices: Indices) -> tuple[Indices, Indices]: ...
