"""The units of the paper's probability distance, D(i, j) = 2 - log_nU inv(A)[i, j]."""

from __future__ import annotations

import math
from typing import NamedTuple, TypeVar

from entrywise._base.types import Floats
from entrywise._proof.matrix import Matrix

_Values = TypeVar("_Values", float, Floats)


class DistanceScale(NamedTuple):
    log_base: float
    log_unit: float

    @classmethod
    def of(cls, matrix: Matrix) -> DistanceScale:
        """The paper needs every weight and excess to be at least 1, as integers are.

        Where that fails, the matrix is first divided by the smallest of them, the unit.
        """
        excess = matrix.excess
        unit = min(matrix.weights.min(initial=1.0), excess.min(initial=1.0, where=excess > 0))
        log_largest = math.log(matrix.diagonal.max(initial=unit)) - math.log(unit)
        return cls(math.log(max(excess.size, 1)) + max(log_largest, math.log(2)), math.log(unit))

    def distance(self, log_inverse_entry: _Values) -> _Values:
        return 2 - (log_inverse_entry + self.log_unit) / self.log_base
