"""From a matrix or a graph to weights and excess, with every check of their values."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._input.arrays import SplitMatrix, read_matrix, transpose
from entrywise._input.formats import check_size, expand_indptr
from entrywise._input.numbers import (
    ROUNDOFF,
    Floats,
    Indices,
    as_array,
    as_real,
    dense_entry_name,
    entry_name,
    exact_floats,
    not_finite,
)
from entrywise._kernels import summation, validation
from entrywise._proof.bounds import changed_rows_effect
from entrywise._proof.noise import Noise
from entrywise.errors import InputError

# Mirror entries may differ by this many unit roundoffs, which is four to eight ulps.
ASYMMETRY_ROUNDOFFS = 8


Sums: TypeAlias = tuple[Floats, Floats | None]


class Parts(NamedTuple):
    """The arrays and facts that make up a System."""

    # Contiguous. Rows are sorted, without duplicates, zeros or a diagonal.
    indptr: Indices
    indices: Indices
    weights: Floats
    excess: Floats
    # weights @ 1 + excess, rounded: finite and positive.
    diagonal: Floats
    symmetric: bool
    # excess + excess_low is the row sum to a relative 2^-100. None if excess is exact.
    excess_low: Floats | None = None
    # A bound on the entrywise error of a solution that comes from rounding large integers.
    data_error: float = 0.0
    # High and low parts, kept only where a row sum is negative but no column sum is.
    column_sums: Sums | None = None

    @property
    def is_dominant(self) -> bool:
        """By rows or by columns. That and the checks here make A a nonsingular M-matrix."""
        return self.column_sums is not None or bool(self.excess.min(initial=0) >= 0)


class _LineSums(NamedTuple):
    """The exact row sums of a matrix or of its transpose, and which of them are rounding noise."""

    matrix: SplitMatrix
    high: Floats
    low: Floats | None
    noisy: Indices

    @classmethod
    def of(cls, matrix: SplitMatrix, roundoff: float) -> _LineSums:
        high, low = exact_row_sums(matrix)
        return cls(matrix, high, low, _noisy_rows(matrix, high, roundoff))

    @property
    def is_dominant(self) -> bool:
        return bool(self.high.min(initial=0) >= 0)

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


def assemble_matrix(A: Any, adjust: bool) -> tuple[Parts, Noise | None]:
    """The parts of A, and the noise that was taken out of it."""
    matrix = read_matrix(A, "A", sign=-1.0)
    if not (
        _is_finite_and_nonnegative(matrix.weights) and _is_finite_and_nonnegative(matrix.diagonal)
    ):
        _check_finite(matrix, "A")
        _check_signs(matrix)
    roundoff = matrix.roundoff if adjust else 0.0
    rows = _LineSums.of(matrix, roundoff)
    excess, excess_low, noise = rows.adjusted()
    symmetric, _ = _symmetrize(matrix, 0.0)
    if not rows.is_dominant:
        if noise is None:
            _require_exact_weights(matrix, excess)
        if not symmetric:
            columns = _LineSums.of(_flipped(matrix), roundoff)
            if _columns_serve_better(columns, rows_serve=noise is not None):
                return _assemble_by_columns(rows, columns)
    if noise is not None and not symmetric:
        tolerance = ASYMMETRY_ROUNDOFFS * roundoff
        symmetric, pairs = _symmetrize(matrix, tolerance)
        averaging = changed_rows_effect(min(2 * pairs, excess.size), tolerance)
        noise = noise._replace(pairs=pairs, averaging=averaging)
    _require_nonsingular(matrix, rows.real, symmetric, rows.high)
    data_error = _data_error(matrix, excess_low if matrix.roundoff == 0 else None)
    diagonal = matrix.diagonal
    if noise or data_error:
        # A negative row sum may round away a diagonal far smaller than the weights.
        diagonal = np.where(excess < 0, diagonal, _diagonal(matrix, excess, excess_low))
    _require_positive(diagonal)
    return Parts(*matrix[:3], excess, diagonal, symmetric, excess_low, data_error), noise


def _flipped(matrix: SplitMatrix) -> SplitMatrix:
    indptr, indices, weights = transpose(*matrix[:3])
    flipped = SplitMatrix(indptr, indices, weights, matrix.diagonal, matrix.duplicates)
    if matrix.diagonal_low is None:
        return flipped
    return flipped._replace(diagonal_low=matrix.diagonal_low, weights_low=np.zeros_like(weights))


def _columns_serve_better(columns: _LineSums, rows_serve: bool) -> bool:
    """Rows that are dominant but for noise give way only to columns that need no adjustment."""
    if not rows_serve:
        return bool(columns.real.min() >= 0)
    return columns.is_dominant and bool(_draining(columns.matrix, columns.real > 0, False).all())


def _assemble_by_columns(rows: _LineSums, columns: _LineSums) -> tuple[Parts, Noise | None]:
    matrix, flipped = rows.matrix, columns.matrix
    _require_nonsingular(flipped, columns.real, False, columns.high, "column")
    column_high, column_low, noise = columns.adjusted()
    high, low = rows.high, rows.low
    if noise is not None:
        # Zeroing a column's sum changed its diagonal entry, and so the sum of that row.
        low = np.zeros(high.size) if low is None else low
        new_high, new_low = opposite_sums(flipped, matrix, (np.zeros(high.size), None))
        high[noise.rows] = new_high[noise.rows]
        low[noise.rows] = 0 if new_low is None else new_low[noise.rows]
    diagonal = _diagonal(flipped, column_high, column_low)
    return Parts(*matrix[:3], high, diagonal, False, low, 0.0, (column_high, column_low)), noise


def opposite_sums(rows: SplitMatrix | Parts, columns: SplitMatrix | Parts, sums: Sums) -> Sums:
    """The column sums of a matrix, from its weights, their transpose and its row sums."""
    high, low = sums
    shape = high.size, high.size
    blocks = [
        sp.csr_array((rows.weights, rows.indices, rows.indptr), shape),
        sp.csr_array((-columns.weights, columns.indices, columns.indptr), shape),
        sp.csr_array(np.zeros((high.size, 1)) if low is None else low[:, None]),
    ]
    terms = sp.hstack(blocks, format="csr")
    check_size(terms.nnz, "edges, counted in both directions", "A")
    return summation.row_sums(high, 1.0, terms.indptr.astype(np.int32), terms.data)


def assemble_graph(weights: Any, excess: Any) -> Parts:
    """The parts of diag(weights @ 1 + excess) - weights."""
    graph = read_matrix(weights, "weights", sign=1.0)
    _check_finite(graph, "weights")
    if graph.weights.min(initial=0) < 0:
        k = int(np.argmax(graph.weights < 0))
        raise InputError(
            f"{entry_name('weights', *graph.position(k))} = {graph.weights[k]} is negative. "
            "Pass the edge weights, which are minus the off-diagonal entries of the matrix, "
            "or give the matrix itself to System.from_matrix."
        )
    high, low = _read_excess(excess, graph.diagonal.size)
    symmetric, _ = _symmetrize(graph, 0.0)
    diagonal = _diagonal(graph, high, low)
    parts = Parts(*graph[:3], high, diagonal, symmetric, low, _data_error(graph, low))
    if high.min(initial=0) < 0:
        _require_exact_weights(graph, high)
        _require_positive(diagonal)
        if not symmetric:
            flipped = SplitMatrix(*transpose(*graph[:3]), diagonal)
            column_sums = opposite_sums(graph, flipped, (high, low))
            if column_sums[0].min() >= 0:
                _require_nonsingular(flipped, column_sums[0], False, column_sums[0], "column")
                return parts._replace(column_sums=column_sums, data_error=0.0)
    _require_nonsingular(graph, high, symmetric, high)
    return parts


def exact_row_sums(matrix: SplitMatrix) -> tuple[Floats, Floats | None]:
    """diagonal - weights @ 1 as high + low, to a relative 2^-100. low is None if high is exact.

    A sum below the range of float64 is minus infinity.
    """
    if matrix.weights_low is None or matrix.diagonal_low is None:
        return summation.row_sums(matrix.diagonal, -1.0, matrix.indptr, matrix.weights)
    # Low parts are integers, and their magnitudes add up to less than 2^43: this sum is exact.
    n = matrix.diagonal.size
    check_size(matrix.weights.size + n, "stored entries", "A")
    lows, _ = summation.row_sums(matrix.diagonal_low, -1.0, matrix.indptr, matrix.weights_low)
    terms = np.insert(matrix.weights, matrix.indptr[:-1], -lows)
    indptr = (matrix.indptr + np.arange(n + 1)).astype(np.int32)
    return summation.row_sums(matrix.diagonal, -1.0, indptr, terms)


def _noisy_rows(matrix: SplitMatrix, sums: Floats, roundoff: float) -> Indices:
    """The rows whose sums are rounding noise."""
    within = partial(
        validation.rows_within_rounding, matrix.indptr, matrix.duplicates, matrix.diagonal, sums
    )
    rows = within(roundoff, 0)
    deficits = np.count_nonzero(sums < 0)
    if deficits and np.count_nonzero(sums[rows] < 0) < deficits:
        # Scaling an assembled Laplacian rounds it again. Believe that if it explains every deficit.
        scaled_rows = within(roundoff, 2)
        if np.count_nonzero(sums[scaled_rows] < 0) == deficits:
            return scaled_rows
    return rows


def _read_excess(excess: Any, n: int) -> tuple[Floats, Floats | None]:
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


def _is_finite_and_nonnegative(values: Floats) -> bool:
    """Without a temporary array. argmin and argmax stop at a NaN, and start up quickly."""
    return not values.size or bool(
        values[values.argmin()] >= 0 and values[values.argmax()] < np.inf
    )


def _check_finite(matrix: SplitMatrix, name: str) -> None:
    if not np.isfinite(matrix.diagonal).all():
        i = int(np.argmin(np.isfinite(matrix.diagonal)))
        raise not_finite(entry_name(name, i, i), matrix.diagonal[i])
    if not np.isfinite(matrix.weights).all():
        k = int(np.argmin(np.isfinite(matrix.weights)))
        raise not_finite(entry_name(name, *matrix.position(k)), matrix.weights[k])


def _check_signs(matrix: SplitMatrix) -> None:
    weights, diagonal = matrix.weights, matrix.diagonal
    if diagonal.min(initial=0) < 0:
        i = int(np.argmax(diagonal < 0))
        found = f"The diagonal entry A[{i}, {i}] = {diagonal[i]} is negative"
        if diagonal.max() <= 0 and weights.max(initial=0) <= 0:
            raise InputError(f"{found}, and the whole matrix looks negated. Pass -A instead.")
        raise InputError(
            f"{found}, so A is not positive definite: it is indefinite or has rows of the "
            f"wrong sign. Check the sign of row {i}."
        )
    if weights.min(initial=0) < 0:
        k = int(np.argmax(weights < 0))
        raise InputError(
            f"The off-diagonal entry {entry_name('A', *matrix.position(k))} = {-weights[k]} is "
            "positive, so A is not an M-matrix. Off-diagonal entries must be zero or negative. "
            "If these are edge weights, use System.from_graph; otherwise use a general solver."
        )


def _require_exact_weights(matrix: SplitMatrix, excess: Floats) -> None:
    """Without dominance, nothing bounds the effect of a rounding in the data."""
    if np.isfinite(excess).all() and (matrix.weights_low is None or not matrix.weights_low.any()):
        return
    raise InputError(
        f"The sum of row {np.argmin(excess)} is negative, so A is not diagonally dominant, and "
        "its entries are too large for float64 to hold exactly. Scale or round them yourself."
    )


def _require_positive(diagonal: Floats) -> None:
    if not diagonal.min(initial=1) > 0:
        i = np.argmin(diagonal)
        raise InputError(
            f"The diagonal entry A[{i}, {i}] is {diagonal[i]}, so A is indefinite or singular, and "
            "not a nonsingular M-matrix. Every diagonal entry must be positive."
        )


def _symmetrize(matrix: SplitMatrix, tolerance: float) -> tuple[bool, int]:
    """Whether the weights are symmetric now, and how many pairs were averaged to get there."""
    if matrix.known_symmetric:
        return True, 0
    pairs = validation.symmetrize(matrix.indptr, matrix.indices, matrix.weights, tolerance)
    return pairs >= 0, max(pairs, 0)


def _draining(matrix: SplitMatrix, drains: NDArray[np.bool_], symmetric: bool) -> NDArray[np.bool_]:
    """The vertices that have a path to one of the drains, marked in place."""
    if not drains.all():
        indptr, indices, _ = matrix[:3] if symmetric else transpose(*matrix[:3])
        validation.mark_reachable(indptr, indices, drains.view(np.uint8))
    return drains


def _require_nonsingular(
    matrix: SplitMatrix, excess: Floats, symmetric: bool, with_noise: Floats, line: str = "row"
) -> None:
    drains = _draining(matrix, excess > 0, symmetric)
    if drains.all():
        return
    vertex = np.argmin(drains)
    if (deficits := np.flatnonzero(~drains & (excess < 0))).size:
        raise InputError(
            f"A is not a nonsingular M-matrix: it is indefinite, or past the spectral limit. The "
            f"sum of row {deficits[0]} is {excess[deficits[0]]:.6g}, so A is not diagonally "
            "dominant, and no path leads from there to a row with a positive sum. Enlarge the "
            "diagonal; for I - a W, choose a below 1 / (the spectral radius of W)."
        )
    remedy = (
        "A plain Laplacian is singular by nature. To hold a vertex at 0, delete its row and "
        "column: with a unit b at s, x[s] is then the effective resistance between s and that "
        "vertex. A positive excess or a shift of the diagonal is a leak, which is another problem."
    )
    noise = with_noise[~drains]
    # Noise of both signs is no leak that anybody meant, and solving with it gives nonsense.
    if noise.min() >= 0 and _draining(matrix, drains | (with_noise > 0), symmetric).all():
        remedy += (
            f" Some {line} sums there are positive, but no larger than rounding noise, which alone "
            "would decide the answer. Only if they are meant as leaks, use "
            "System.from_matrix(A, adjust=False), or state them with System.from_graph."
        )
    cause = (
        f"the component of vertex {vertex} has no excess (all its rows sum to zero)"
        if symmetric
        else f"no path leads from vertex {vertex} to a vertex with excess (a positive {line} sum)"
    )
    raise InputError(f"The system is singular: {cause}. {remedy}")


def _diagonal(matrix: SplitMatrix, excess: Floats, excess_low: Floats | None) -> Floats:
    diagonal, _ = summation.row_sums(excess, 1.0, matrix.indptr, matrix.weights)
    if excess_low is not None:
        # It matters where a negative excess cancels the weights.
        diagonal += np.where(excess < 0, excess_low, 0)
    if not np.isfinite(diagonal).all():
        raise InputError(
            f"The weights and excess of row {np.argmin(np.isfinite(diagonal))} add up to more "
            "than float64 can hold. Scale the system down by a power of two."
        )
    return diagonal


def _data_error(matrix: SplitMatrix, integer_excess_low: Floats | None) -> float:
    """A bound on |ln| of the change in any entry of the inverse from rounding large integers.

    By the matrix-tree theorem, a relative change of u in the weights and excess of one row
    moves an entry of the inverse by about 2 u at most. The bound allows twice that.
    """
    if matrix.weights_low is None and integer_excess_low is None:
        return 0.0
    rounded = np.zeros(matrix.diagonal.size, np.bool_)
    if matrix.weights_low is not None:
        rounded[expand_indptr(matrix.indptr)[matrix.weights_low != 0]] = True
    if integer_excess_low is not None:
        rounded |= integer_excess_low != 0
    return 4 * int(np.count_nonzero(rounded)) * ROUNDOFF


def is_nearly_symmetric(parts: Parts, roundoff: float = 2.0**-24) -> bool:
    """Whether mirror weights differ by no more than rounding, by default to float32."""
    tolerance = ASYMMETRY_ROUNDOFFS * roundoff
    return (
        parts.symmetric or validation.symmetrize(*parts[:2], parts.weights.copy(), tolerance) >= 0
    )
