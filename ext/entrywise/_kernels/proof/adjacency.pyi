from entrywise._base.types import Floats, Indices

class Graph:
    n: int
    symmetric: bool
    dominant: bool
    indptr: memoryview
    indices: memoryview
    weights: memoryview
    mirror: memoryview
    excess: memoryview
    excess_low: memoryview | None
    diagonal: memoryview
    def __init__(
        self,
        indptr: Indices,
        indices: Indices,
        weights: Floats,
        mirror: Floats | None,
        excess: Floats,
        excess_low: Floats | None,
        diagonal: Floats,
    ) -> None: ...
