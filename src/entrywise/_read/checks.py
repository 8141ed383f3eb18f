"""Refusing values and graphs that make no nonsingular M-matrix, with the place and the remedy."""

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.sparse import SplitMatrix, transpose
from entrywise._base.types import Floats, Mask
from entrywise._kernels.proof import structure
from entrywise._read.values import entry_name, not_finite


def is_finite_and_nonnegative(values: Floats) -> bool:
    """Without a temporary array. argmin and argmax stop at a NaN, and start up quickly."""
    return not values.size or bool(
        values[values.argmin()] >= 0 and values[values.argmax()] < np.inf
    )


def check_finite(matrix: SplitMatrix, name: str) -> None:
    if not np.isfinite(matrix.diagonal).all():
        i = int(np.argmin(np.isfinite(matrix.diagonal)))
        raise not_finite(entry_name(name, i, i), matrix.diagonal[i])
    if not np.isfinite(matrix.weights).all():
        k = int(np.argmin(np.isfinite(matrix.weights)))
        raise not_finite(entry_name(name, *matrix.position(k)), matrix.weights[k])


def check_signs(matrix: SplitMatrix) -> None:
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


def require_exact_weights(matrix: SplitMatrix, excess: Floats) -> None:
    """Without dominance, nothing bounds the effect of a rounding in the data."""
    if np.isfinite(excess).all() and (matrix.weights_low is None or not matrix.weights_low.any()):
        return
    raise InputError(
        f"The sum of row {np.argmin(excess)} is negative, so A is not diagonally dominant, and "
        "its entries are too large for float64 to hold exactly. Scale or round them yourself."
    )


def require_positive(diagonal: Floats) -> None:
    if not diagonal.min(initial=1) > 0:
        i = np.argmin(diagonal)
        raise InputError(
            f"The diagonal entry A[{i}, {i}] is {diagonal[i]}, so A is indefinite or singular, and "
            "not a nonsingular M-matrix. Every diagonal entry must be positive."
        )


def draining(matrix: SplitMatrix, drains: Mask, symmetric: bool) -> Mask:
    """The vertices that have a path to one of the drains, marked in place."""
    if not drains.all():
        indptr, indices, _ = matrix[:3] if symmetric else transpose(*matrix[:3])
        structure.mark_reachable(indptr, indices, drains.view(np.uint8))
    return drains


def require_nonsingular(
    matrix: SplitMatrix, excess: Floats, symmetric: bool, with_noise: Floats, line: str = "row"
) -> None:
    drains = draining(matrix, excess > 0, symmetric)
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
    if noise.min() >= 0 and draining(matrix, drains | (with_noise > 0), symmetric).all():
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
