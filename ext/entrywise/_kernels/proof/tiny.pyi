from typing import Any

from entrywise._base.types import Floats, Indices, Integers

LARGEST: int

class TinySystem:
    @staticmethod
    def of_rows(
        indptr: Indices, indices: Indices, data: Floats, n: int, transposed: bool
    ) -> TinySystem | None: ...
    @staticmethod
    def of_dense(matrix: Floats) -> TinySystem | None: ...
    @staticmethod
    def of_graph(
        indptr: Indices, indices: Indices, weights: Floats, excess: Floats
    ) -> TinySystem | None: ...
    def solve(self, b: Any) -> tuple[Floats, Integers, float] | None: ...
