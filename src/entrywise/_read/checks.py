"""Refusing values and graphs that make no nonsingular M-matrix, with the place and the remedy."""

from typing import Any

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.sparse import expand_indptr, transpose
from entrywise._base.types import Floats, Mask
from entrywise._kernels.proof import structure
from entrywise._proof.matrix import Matrix
from entrywise._read.positives import noise_share
from entrywise._read.values import entry_name, not_finite
from entrywise.wide import WideArray

# Tools stop flipping edges at a cotangent weight near -1e-6, and a sliver has a small diagonal.
_MESH_TOLERANCE = 1e-3
_INFINITY_BITS = np.float64(np.inf).view(np.uint64)


def is_finite_and_nonnegative(values: Floats) -> bool:
    """Without a temporary array, and in one pass unless there is a sign bit or worse."""
    if not values.size or (bits := values.view(np.uint64))[bits.argmax()] < _INFINITY_BITS:
        return True
    return bool(values.min() >= 0 and values.max() < np.inf)


def check_finite(matrix: Matrix, name: str) -> None:
    if not np.isfinite(matrix.diagonal).all():
        i = int(np.argmin(np.isfinite(matrix.diagonal)))
        raise not_finite(entry_name(name, i, i), matrix.diagonal[i])
    if not np.isfinite(matrix.weights).all():
        k = int(np.argmin(np.isfinite(matrix.weights)))
        raise not_finite(entry_name(name, *matrix.position(k)), matrix.weights[k])


def check_signs(matrix: Matrix, adjust: bool) -> None:
    """Only with `adjust` may positive off-diagonal entries pass, and only as rounding noise."""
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
        _check_positives(matrix, adjust)


def _check_positives(matrix: Matrix, adjust: bool) -> None:
    places = np.flatnonzero(matrix.weights < 0)
    values = -matrix.weights[places]
    diagonals = matrix.diagonal[expand_indptr(matrix.indptr)[places]]
    with np.errstate(all="ignore"):
        real = np.count_nonzero(values > noise_share(matrix) * diagonals)
        shares = values / np.abs(diagonals)
    if adjust and not real:
        return
    worst = int(np.argmax(shares))
    found = (
        f"The off-diagonal entry {entry_name('A', *matrix.position(places[worst]))} = "
        f"{values[worst]} is positive, so A is not an M-matrix. Of {places.size} such entries it "
        f"is the worst, at {shares[worst]:.2g} times the diagonal of its row."
    )
    if not real:
        raise InputError(
            f"{found} All are rounding noise, which System.from_matrix(A, adjust=False) does not "
            "take out. Allow the adjustment, or set them to zero."
        )
    if real < places.size:
        found += f" {real} of them are too large for rounding noise."
    advice = (
        "If these are edge weights, use System.from_graph. On a mesh, lump the mass matrix and use "
        "an intrinsic Delaunay Laplacian, such as robust_laplacian.mesh_laplacian."
    )
    if shares[worst] <= _MESH_TOLERANCE:
        advice = "A mesh tool leaves entries this small where it stops at its tolerance."
    raise InputError(
        f"{found} {advice} "
        "If A is symmetric positive definite or has positive row sums, you can move them to the "
        "diagonal, which adds diffusion and so changes the problem: with a sparse A and "
        "P = A.maximum(0), pass A - P + scipy.sparse.diags_array(P @ numpy.ones(n)). "
        "To solve A as it is, use a general solver."
    )


def check_weights(graph: Matrix) -> None:
    weights = graph.weights
    if weights.min(initial=0) >= 0:
        return
    k, lowest = int(np.argmax(weights < 0)), float(weights.min())
    found = (
        f"{entry_name('weights', *graph.position(k))} = {weights[k]} is negative. "
        f"Of {np.count_nonzero(weights < 0)} such weights the lowest is {lowest}."
    )
    if -lowest <= noise_share(graph) * float(weights.max()):
        found += (
            " If they are rounding noise, set them to zero: weights.maximum(0) if sparse, or else "
            "numpy.maximum(weights, 0)."
        )
    raise InputError(
        f"{found} Pass the edge weights, which are minus the off-diagonal entries of the matrix, "
        "or give the matrix itself to System.from_matrix."
    )


def require_exact_weights(matrix: Matrix, excess: Floats) -> None:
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


def draining(matrix: Matrix, drains: Mask, symmetric: bool) -> Mask:
    """The vertices that have a path to one of the drains, marked in place."""
    if not drains.all():
        indptr, indices, _ = matrix.rows if symmetric else transpose(*matrix.rows)
        structure.mark_reachable(indptr, indices, drains.view(np.uint8))
    return drains


def require_nonsingular(
    matrix: Matrix, excess: Floats, symmetric: bool, with_noise: Floats, line: str = "row"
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


def bad_rate(place: str, value: Any) -> InputError:
    """The error for a rate that is negative or not finite."""
    if not isinstance(value, WideArray) and not np.isfinite(value):
        return not_finite(place, value)
    return InputError(
        f"{place} = {value} is negative, but it is a weight, rate or probability of a random "
        "walk. Correct it; if the matrix is a Laplacian or I - P, pass the weights or P instead."
    )
