"""From weights or an excess beyond float64 to the matrix of a system."""

from typing import Any

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.sparse import expand_indptr
from entrywise._base.vectors import Vector
from entrywise._proof.matrix import Matrix
from entrywise._read.arrays import read_matrix
from entrywise._read.assembly import read_excess
from entrywise._read.checks import check_finite, require_nonsingular
from entrywise._read.values import as_wide, entry_name, fits_float64
from entrywise._read.wide_matrix import read_wide_matrix, require_bounded_exponents, wide_array


def assemble_wide_graph(weights: Any, excess: Any) -> Matrix | None:
    """None unless wide numbers are given, and the system needs them."""
    graph, wide_excess = read_wide_matrix(weights, "weights"), as_wide(excess)
    if graph is None and wide_excess is None:
        return None
    graph = graph or read_matrix(weights, "weights", sign=1.0)
    check_finite(graph, "weights")
    if wide_excess is None:
        own = Vector.of_sums(*read_excess(excess, graph.n))
    else:
        mantissa, exponent = wide_excess.frexp()
        own = Vector(read_excess(mantissa, graph.n)[0], np.full(graph.n, exponent.reshape(-1)))
    if _is_ordinary(graph, values := graph.wide_weights, own):
        return None
    _require_nonnegative(graph, own)
    require_bounded_exponents(values, graph.n, "weights")
    require_bounded_exponents(own, graph.n, "excess")
    rows = graph.indptr, graph.indices, values.mantissa
    wide = Matrix(*rows, own.mantissa, exponents=values.exponent, own_exponents=own.exponent)
    symmetric, error = wide.has_symmetric_weights(), graph.rounding_effect(None)
    require_nonsingular(wide, own.mantissa, symmetric, own.mantissa)
    return wide.with_sums(own.mantissa, own.low, symmetric=symmetric, data_error=error)


def _is_ordinary(graph: Matrix, weights: Vector, excess: Vector) -> bool:
    """Whether float64 holds every number, and the diagonal of A."""
    if not all(fits_float64(wide_array(part)) for part in (weights, graph.wide_diagonal, excess)):
        return False
    values, own = (np.ldexp(m, e.astype(np.int32)) for m, e, _ in (weights, excess))
    with np.errstate(all="ignore"):
        sums = np.bincount(expand_indptr(graph.indptr), values, own.size) + own
    return bool(np.isfinite(sums).all())


def _require_nonnegative(graph: Matrix, excess: Vector) -> None:
    if graph.weights.min(initial=0) < 0:
        k = int(np.argmax(graph.weights < 0))
        raise InputError(
            f"{entry_name('weights', *graph.position(k))} = {wide_array(graph.wide_weights)[k]} is "
            "negative. Pass the edge weights, which are minus the off-diagonal entries of the "
            "matrix."
        )
    if excess.mantissa.min(initial=0) < 0:
        raise InputError(
            f"The excess of vertex {np.argmax(excess.mantissa < 0)} is negative, which is not "
            "supported beside numbers beyond float64. Scale each row of the weights, the excess "
            "and b by a power of two, so that float64 holds the system."
        )
