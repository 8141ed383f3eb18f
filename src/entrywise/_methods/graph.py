"""A system in the form that the kernels read, and cheap evidence of how hard it is."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from entrywise._input.assembly import Parts
from entrywise._input.formats import check_size
from entrywise._kernels.graph import Graph


def graph_of(parts: Parts) -> Graph:
    """The arrays on a symmetric pattern, with each weight beside its opposite."""
    if parts.symmetric:
        return Graph(*parts[:3], None, parts.excess, parts.excess_low, parts.diagonal)
    # As the two parts of complex numbers, both directions merge in one exact addition.
    n = parts.excess.size
    arrays = parts.weights.astype(np.complex128), parts.indices, parts.indptr
    forward = sp.csr_array(arrays, shape=(n, n))
    backward = forward.T.tocsr()
    backward.data.imag, backward.data.real = backward.data.real, 0
    both = forward + backward
    check_size(both.nnz, "edges, counted in both directions", "A")
    pattern = both.indptr.astype(np.int32, copy=False), both.indices.astype(np.int32, copy=False)
    weights, mirror = np.ascontiguousarray(both.data.real), np.ascontiguousarray(both.data.imag)
    graph = Graph(*pattern, weights, mirror, parts.excess, parts.excess_low, parts.diagonal)
    if parts.column_sums is not None:
        high, low = parts.column_sums
        graph.dominant_transpose = Graph(*pattern, mirror, weights, high, low, parts.diagonal)
    return graph


def has_high_contrast(graph: Graph, digits: float = 5) -> bool:
    """Whether the weights span more digits. By default, enough to mislead float64 iterations."""
    weights = np.asarray(graph.weights)
    least = weights.min(initial=np.inf, where=True if graph.symmetric else weights > 0)
    return float(least) < 10**-digits * float(weights.max(initial=0))


def has_little_excess(graph: Graph) -> bool:
    """Whether a random walk lasts so long that the condition number must be large."""
    with np.errstate(all="ignore"):
        return bool(np.sum(graph.excess) < 1e-4 * np.sum(graph.diagonal))
