import numpy as np

from entrywise._base.types import Integers, Rows, Weights
from entrywise._base.vectors import Vector

WIDE_PAIR: np.dtype[np.void]

class Chain:
    ground: int
    tails: memoryview
    def __init__(
        self,
        inward: Rows,
        exponents: Integers | None,
        sources: Vector,
        exits: Vector,
        scales: Weights | None = None,
    ) -> None: ...
