"""Taking positive off-diagonal entries that are rounding noise out of a matrix."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from entrywise._base.sparse import expand_indptr
from entrywise._base.types import Floats, Indices
from entrywise._proof.matrix import Matrix

NOISE_POWER = 0.75


class Dropped(NamedTuple):
    """The entries that were set to zero."""

    rows: Indices
    columns: Indices
    values: Floats

    def row_sums(self, n: int) -> Floats:
        return np.asarray(np.bincount(self.rows, self.values, n), np.float64)

    def flipped(self) -> "Dropped":
        return Dropped(self.columns, self.rows, self.values)


def noise_share(matrix: Matrix) -> float:
    """The share of its row's diagonal up to which a positive entry is noise: 1e-12 in float64.

    A zero of a stiffness matrix inherits the rounding of the mesh's coordinates, which grows with
    their size over the length of an edge. So a few roundoffs would not do.
    """
    return float(matrix.roundoff**NOISE_POWER) if matrix.weights_low is None else 0.0


def drop_positives(matrix: Matrix) -> tuple[Matrix, Dropped]:
    """The matrix without its positive off-diagonal entries. The diagonal stays."""
    is_positive = matrix.weights < 0
    rows = expand_indptr(matrix.indptr)[is_positive]
    counts = np.bincount(rows, minlength=matrix.diagonal.size).astype(np.int32)
    # Like duplicates, they took part in the rounding of the diagonal.
    duplicates = counts if matrix.duplicates is None else counts + matrix.duplicates
    rest = replace(matrix.keeping(~is_positive), duplicates=duplicates)
    return rest, Dropped(rows, matrix.indices[is_positive], -matrix.weights[is_positive])
