from collections.abc import Iterable

import numpy as np

from entrywise._base.types import Indices

WIDE: np.dtype[np.void]

class NormTree:
    def __init__(self, n: int) -> None: ...
    def update(
        self, added: Iterable[tuple[int, float, int]], cleared: Iterable[int]
    ) -> tuple[float, int]: ...
    def leaves_above(self, level: float) -> Indices: ...
