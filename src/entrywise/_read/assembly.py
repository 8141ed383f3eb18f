"""From a matrix or a graph to weights and excess."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from entrywise._base import tuning
from entrywise._base.errors import InputError
from entrywise._base.threads import thread_pool
from entrywise._base.types import Floats
from entrywise._kernels.proof import structure
from entrywise._kernels.proof.pieces import opposite_sums
from entrywise._proof.matrix import Matrix
from entrywise._proof.noise import Noise, averaging_effect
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


def assemble_matrix(matrix: Matrix, adjust: bool, workers: int) -> Matrix:
    """The system of A, with the noise that was taken out of it."""
    if is_finite_and_nonnegative(matrix.weights) and is_finite_and_nonnegative(matrix.diagonal):
        return _assemble(matrix, None, adjust, workers)
    check_finite(matrix, "A")
    check_signs(matrix, adjust)
    matrix, dropped = drop_positives(matrix)
    system = _assemble(matrix, dropped, adjust, workers)
    noise = system.noise or Noise(np.empty(0, np.int32), np.empty(0))
    positives = Positives(*dropped, stand_ins_of(system, *dropped, noise.averaging))
    return replace(system, noise=noise._replace(positives=positives))


def _assemble(matrix: Matrix, dropped: Dropped | None, adjust: bool, workers: int) -> Matrix:
    roundoff = matrix.roundoff if adjust else 0.0
    with thread_pool(workers if matrix.weights.size >= tuning.ENTRIES_PER_THREAD else 1) as pool:
        beside = pool and pool.others.submit(matrix.has_symmetric_weights)
        rows = LineSums.of(matrix, roundoff, dropped)
        symmetric = beside.result() if beside else matrix.has_symmetric_weights()
    excess, excess_low, noise = rows.adjusted()
    if not rows.is_dominant:
        if noise is None:
            require_exact_weights(matrix, excess)
        if not symmetric:
            columns = LineSums.of(matrix.flipped(), roundoff, dropped and dropped.flipped())
            if _columns_serve_better(columns, rows_serve=noise is not None):
                return _assemble_by_columns(rows, columns)
    if noise is not None and not symmetric:
        tolerance = ASYMMETRY_ROUNDOFFS * roundoff
        found = structure.symmetrize(*matrix.rows, tolerance)
        symmetric, pairs = found >= 0, max(found, 0)
        averaging = averaging_effect(pairs, excess.size, tolerance)
        noise = noise._replace(pairs=pairs, averaging=averaging)
    require_nonsingular(matrix, rows.real, symmetric, rows.high)
    data_error = matrix.rounding_effect(excess_low if matrix.roundoff == 0 else None)
    diagonal = matrix.diagonal
    # Without dominance the weights are as passed, and only the caller's diagonal is exact.
    if noise or (data_error and rows.is_dominant):
        diagonal = matrix.diagonal_for(excess, excess_low)
    require_positive(diagonal)
    is_exact = diagonal is matrix.diagonal and (
        matrix.diagonal_low is None or not matrix.diagonal_low.any()
    )
    facts = {"symmetric": symmetric, "data_error": data_error, "has_exact_diagonal": is_exact}
    return matrix.with_sums(excess, excess_low, diagonal=diagonal, noise=noise, **facts)


def _columns_serve_better(columns: LineSums, rows_serve: bool) -> bool:
    """Rows that are dominant but for noise give way only to columns that need no adjustment."""
    if not rows_serve:
        return bool(columns.real.min() >= 0)
    return columns.is_dominant and bool(draining(columns.matrix, columns.real > 0, False).all())


def _assemble_by_columns(rows: LineSums, columns: LineSums) -> Matrix:
    matrix, flipped = rows.matrix, columns.matrix
    require_nonsingular(flipped, columns.real, False, columns.high, "column")
    column_high, column_low, noise = columns.adjusted()
    high, low = rows.high, rows.low
    if noise is not None:
        # Zeroing a column's sum changed its diagonal entry, and so the sum of that row.
        low = np.zeros(high.size) if low is None else low
        new_high, new_low = opposite_sums(flipped.rows, matrix.rows, (np.zeros(high.size), None))
        high[noise.rows] = new_high[noise.rows]
        low[noise.rows] = 0 if new_low is None else new_low[noise.rows]
    sums, diagonal = (column_high, column_low), flipped.diagonal_for(column_high, column_low)
    return matrix.with_sums(high, low, diagonal=diagonal, column_sums=sums, noise=noise)


def assemble_graph(weights: Any, excess: Any) -> Matrix:
    """The system diag(weights @ 1 + excess) - weights."""
    graph = read_matrix(weights, "weights", sign=1.0)
    check_finite(graph, "weights")
    check_weights(graph)
    high, low = read_excess(excess, graph.n)
    symmetric = graph.has_symmetric_weights()
    system = graph.with_sums(high, low, symmetric=symmetric, data_error=graph.rounding_effect(low))
    if not system.is_dominant:
        require_exact_weights(graph, high)
        require_positive(system.diagonal)
        if (other := system.transposed()).is_dominant:
            require_nonsingular(other, other.excess, False, other.excess, "column")
            return replace(system, column_sums=other.sums, data_error=0.0)
    require_nonsingular(graph, high, symmetric, high)
    return system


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


def is_nearly_symmetric(matrix: Matrix) -> bool:
    """Whether mirror weights differ by no more than their rounding to float32."""
    loose = ASYMMETRY_ROUNDOFFS * 2.0**-24
    return (
        matrix.symmetric
        or structure.symmetrize(*matrix.rows[:2], matrix.weights.copy(), loose) >= 0
    )
