"""Positive off-diagonal entries that were dropped, and diagonal matrices that outweigh them.

With P the matrix of those entries, each function bounds P y by a diagonal times y.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from entrywise._base.types import Floats, Indices
from entrywise._base.vectors import Vector
from entrywise._proof.matrix import Matrix

# Covers the roundings in sums of up to 2^31 nonnegative terms, and in a few operations on each.
SUM_SLACK = 1 + 2.0**-19
# Beside this, what underflows in a product of shares does not count.
_LEAST_REACH = 2.0**-900
# Paths are looked for only if that reads each weight at most this often, on average.
_MOST_READS = 64
_ENTRIES_AT_ONCE = 2**14


class Positives(NamedTuple):
    """The entries P[i, j], in any order."""

    rows: Indices
    columns: Indices
    values: Floats
    # P[i, j] y[j] <= stand_in * y[i] for each y = inv(A) c with c >= 0. May be infinite.
    stand_ins: Floats


def stand_ins_of(
    matrix: Matrix, rows: Indices, columns: Indices, values: Floats, averaging: float
) -> Floats:
    """Row i of A y >= 0 says y[i] >= sum(w[i, k] y[k]) / diagonal[i]. Two such steps reach j."""
    n = matrix.n
    degrees = np.diff(matrix.indptr)
    reads = degrees[rows].sum() + np.bincount(matrix.indices, minlength=n)[columns].sum()
    if reads > _MOST_READS * (matrix.weights.size + values.size) or not averaging < 1:
        return np.full(values.size, math.inf)
    with np.errstate(all="ignore"):
        shares = np.minimum(matrix.weights / np.repeat(matrix.diagonal, degrees), 1.0)
        outward = sp.csr_array((shares, matrix.indices, matrix.indptr), shape=(n, n))
        inward = sp.csr_array(outward.T)
        reach = np.empty(values.size)
        for first in range(0, values.size, _ENTRIES_AT_ONCE):
            chunk = slice(first, first + _ENTRIES_AT_ONCE)
            reach[chunk] = outward[rows[chunk]].multiply(inward[columns[chunk]]).sum(axis=1)
        # The shares before the averaging are the ones that count.
        sizes = values / (reach / (SUM_SLACK * math.exp(2 * averaging)))
        return np.where(reach >= _LEAST_REACH, np.nextafter(sizes, math.inf), math.inf)


def stand_ins_at(positives: Positives, x: Vector) -> Floats:
    """Bounds on P[i, j] x[j] / x[i]. Infinite where P would move an entry of x off zero."""
    i, j = positives.rows, positives.columns
    mantissa, exponent = np.frexp(positives.values)
    gaps = np.clip(exponent + x.exponent[j] - x.exponent[i], -2000, 2000).astype(np.int32)
    with np.errstate(all="ignore"):
        sizes = np.ldexp(mantissa * x.mantissa[j] / x.mantissa[i], gaps)
        return np.where(x.mantissa[j] > 0, np.nextafter(sizes, math.inf), 0.0)


def diagonal_above(rows: list[Indices], sizes: list[Floats]) -> tuple[Indices, Floats]:
    """The ascending rows with a positive total of these sizes, and upper bounds on the totals."""
    with np.errstate(all="ignore"):
        totals = np.bincount(np.concatenate(rows), np.concatenate(sizes)) * SUM_SLACK
    chosen = np.flatnonzero(totals).astype(np.int32)
    return chosen, np.asarray(totals[chosen], np.float64)
