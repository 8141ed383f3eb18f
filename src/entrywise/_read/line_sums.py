"""Telling rounding noise from real excess in the sums of a matrix's rows or columns."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from entrywise._base.types import Floats, Indices
from entrywise._kernels.read import csr
from entrywise._proof.matrix import Matrix
from entrywise._proof.noise import Noise
from entrywise._read.positives import Dropped


class LineSums(NamedTuple):
    """The exact row sums of a matrix or of its transpose, and which of them are rounding noise."""

    matrix: Matrix
    high: Floats
    low: Floats | None
    noisy: Indices
    is_dominant: bool

    @classmethod
    def of(cls, matrix: Matrix, roundoff: float, dropped: Dropped | None = None) -> LineSums:
        high, low = matrix.exact_row_sums()
        judged = high
        if dropped is not None:
            # As far as a deficit comes from dropping positive entries, it is noise like them.
            rest = np.minimum(high + dropped.row_sums(high.size), -math.ulp(0.0))
            judged = np.where(high < 0, rest, high)
        is_dominant = bool(high.min(initial=0) >= 0)
        return cls(matrix, high, low, _noisy_rows(matrix, judged, roundoff), is_dominant)

    @property
    def real(self) -> Floats:
        """The sums, with zero for noise."""
        if not self.noisy.size:
            return self.high
        high = self.high.copy()
        high[self.noisy] = 0
        return high

    def adjusted(self) -> tuple[Floats, Floats | None, Noise | None]:
        """The sums to use, and what was removed. That is noise only, and only to gain dominance."""
        if self.is_dominant or (real := self.real).min() < 0:
            return self.high, self.low, None
        low = None if self.low is None else np.where(real == 0, 0.0, self.low)
        noise = Noise(self.noisy, self.high[self.noisy])
        return real, low if low is not None and low.any() else None, noise


def _noisy_rows(matrix: Matrix, sums: Floats, roundoff: float) -> Indices:
    """The rows whose sums are rounding noise."""
    within = partial(
        csr.rows_within_rounding, matrix.indptr, matrix.duplicates, matrix.diagonal, sums
    )
    rows = within(roundoff, 0)
    deficits = np.count_nonzero(sums < 0)
    if deficits and np.count_nonzero(sums[rows] < 0) < deficits:
        # Scaling an assembled Laplacian rounds it again. Believe that if it explains every deficit.
        scaled_rows = within(roundoff, 2)
        if np.count_nonzero(sums[scaled_rows] < 0) == deficits:
            return scaled_rows
    return rows
