"""From a matrix or a graph to weights and excess."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from entrywise._base.errors import InputError
from entrywise._base.sparse import SplitMatrix, transpose
from entrywise._base.threads import side_by_side
from entrywise._base.types import Floats
from entrywise._kernels.proof import structure
from entrywise._kernels.proof.pieces import opposite_sums
from entrywise._proof.noise import Noise, averaging_effect
from entrywise._proof.parts import Parts, data_error_of, diagonal_of
from entrywise._proof.positives import Positives, stand_ins_of
from entrywise._read.arrays import read_matrix
from entrywise._read.checks import (
    check_finite,
    check_signs,
    check_weights,
    draining,
    is_finite_and_nonnegative,
    require_exact_weights,
    require_nonsingular,
    require_positive,
)
from entrywise._read.line_sums import LineSums
from entrywise._read.positives import Dropped, drop_positives
from entrywise._read.values import (
    as_array,
    as_real,
    dense_entry_name,
    exact_floats,
    not_finite,
)

# Mirror entries may differ by this many unit roundoffs, which is four to eight ulps.
ASYMMETRY_ROUNDOFFS = 8


def assemble_matrix(matrix: SplitMatrix, adjust: bool, workers: int) -> tuple[Parts, Noise | None]:
    """The parts of A, and the noise that was taken out of it."""
    if is_finite_and_nonnegative(matrix.weights) and is_finite_and_nonnegative(matrix.diagonal):
        return _assemble(matrix, None, adjust, workers)
    check_finite(matrix, "A")
    check_signs(matrix, adjust)
    matrix, dropped = drop_positives(matrix)
    parts, noise = _assemble(matrix, dropped, adjust, workers)
    noise = noise or Noise(np.empty(0, np.int32), np.empty(0))
    positives = Positives(*dropped, stand_ins_of(parts, *dropped, noise.averaging))
    return parts, noise._replace(positives=positives)


def _assemble(
    matrix: SplitMatrix, dropped: Dropped | None, adjust: bool, workers: int
) -> tuple[Parts, Noise | None]:
    roundoff = matrix.roundoff if adjust else 0.0
    rows, symmetric = side_by_side(
        lambda: LineSums.of(matrix, roundoff, dropped),
        lambda: _symmetrize(matrix, 0.0)[0],
        matrix.weights.size,
        workers,
    )
    excess, excess_low, noise = rows.adjusted()
    if not rows.is_dominant:
        if noise is None:
            require_exact_weights(matrix, excess)
        if not symmetric:
            columns = LineSums.of(_flipped(matrix), roundoff, dropped and dropped.flipped())
            if _columns_serve_better(columns, rows_serve=noise is not None):
                return _assemble_by_columns(rows, columns)
    if noise is not None and not symmetric:
        tolerance = ASYMMETRY_ROUNDOFFS * roundoff
        symmetric, pairs = _symmetrize(matrix, tolerance)
        averaging = averaging_effect(pairs, excess.size, tolerance)
        noise = noise._replace(pairs=pairs, averaging=averaging)
    require_nonsingular(matrix, rows.real, symmetric, rows.high)
    data_error = data_error_of(matrix, excess_low if matrix.roundoff == 0 else None)
    diagonal = matrix.diagonal
    # Without dominance the weights are as passed, and only the caller's diagonal is exact.
    if noise or (data_error and rows.is_dominant):
        diagonal = diagonal_of(matrix, excess, excess_low)
    require_positive(diagonal)
    is_exact = diagonal is matrix.diagonal and (
        matrix.diagonal_low is None or not matrix.diagonal_low.any()
    )
    parts = Parts(*matrix[:3], excess, diagonal, symmetric, excess_low, data_error, None, is_exact)
    return parts, noise


def _flipped(matrix: SplitMatrix) -> SplitMatrix:
    indptr, indices, weights = transpose(*matrix[:3])
    flipped = SplitMatrix(indptr, indices, weights, matrix.diagonal, matrix.duplicates)
    if matrix.diagonal_low is None:
        return flipped
    return flipped._replace(diagonal_low=matrix.diagonal_low, weights_low=np.zeros_like(weights))


def _columns_serve_better(columns: LineSums, rows_serve: bool) -> bool:
    """Rows that are dominant but for noise give way only to columns that need no adjustment."""
    if not rows_serve:
        return bool(columns.real.min() >= 0)
    return columns.is_dominant and bool(draining(columns.matrix, columns.real > 0, False).all())


def _assemble_by_columns(rows: LineSums, columns: LineSums) -> tuple[Parts, Noise | None]:
    matrix, flipped = rows.matrix, columns.matrix
    require_nonsingular(flipped, columns.real, False, columns.high, "column")
    column_high, column_low, noise = columns.adjusted()
    high, low = rows.high, rows.low
    if noise is not None:
        # Zeroing a column's sum changed its diagonal entry, and so the sum of that row.
        low = np.zeros(high.size) if low is None else low
        new_high, new_low = opposite_sums(flipped[:3], matrix[:3], (np.zeros(high.size), None))
        high[noise.rows] = new_high[noise.rows]
        low[noise.rows] = 0 if new_low is None else new_low[noise.rows]
    diagonal = diagonal_of(flipped, column_high, column_low)
    return Parts(*matrix[:3], high, diagonal, False, low, 0.0, (column_high, column_low)), noise


def assemble_graph(weights: Any, excess: Any) -> Parts:
    """The parts of diag(weights @ 1 + excess) - weights."""
    graph = read_matrix(weights, "weights", sign=1.0)
    check_finite(graph, "weights")
    check_weights(graph)
    high, low = read_excess(excess, graph.diagonal.size)
    symmetric, _ = _symmetrize(graph, 0.0)
    diagonal = diagonal_of(graph, high, low)
    parts = Parts(*graph[:3], high, diagonal, symmetric, low, data_error_of(graph, low))
    if high.min(initial=0) < 0:
        require_exact_weights(graph, high)
        require_positive(diagonal)
        if not symmetric:
            flipped = SplitMatrix(*transpose(*graph[:3]), diagonal)
            column_sums = opposite_sums(graph[:3], flipped[:3], (high, low))
            if column_sums[0].min() >= 0:
                require_nonsingular(flipped, column_sums[0], False, column_sums[0], "column")
                return parts._replace(column_sums=column_sums, data_error=0.0)
    require_nonsingular(graph, high, symmetric, high)
    return parts


def read_excess(excess: Any, n: int) -> tuple[Floats, Floats | None]:
    if sp.issparse(excess):
        raise InputError("excess is sparse. Pass a number or a dense vector, such as .toarray().")
    array = as_array(excess, "excess")
    # Row sums of a SciPy sparse matrix come as a column.
    if array.shape not in ((), (n,), (n, 1)):
        raise InputError(
            f"excess has shape {array.shape}, but the graph has {n} vertices. "
            f"Pass one number, or a vector of shape ({n},)."
        )
    place = dense_entry_name("excess", array.shape)
    high, low = exact_floats(as_real(array, "excess", place).reshape(-1))
    if not np.isfinite(high).all():
        i = int(np.argmin(np.isfinite(high)))
        raise not_finite(place(i), high[i])
    return np.full(n, high), None if low is None else np.full(n, low)


def _symmetrize(matrix: SplitMatrix, tolerance: float) -> tuple[bool, int]:
    """Whether the weights are symmetric now, and how many pairs were averaged to get there."""
    if matrix.known_symmetric:
        return True, 0
    pairs = structure.symmetrize(matrix.indptr, matrix.indices, matrix.weights, tolerance)
    return pairs >= 0, max(pairs, 0)


def is_nearly_symmetric(parts: Parts) -> bool:
    """Whether mirror weights differ by no more than their rounding to float32."""
    loose = ASYMMETRY_ROUNDOFFS * 2.0**-24
    return parts.symmetric or structure.symmetrize(*parts[:2], parts.weights.copy(), loose) >= 0
