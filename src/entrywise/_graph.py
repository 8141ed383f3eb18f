"""A system in the form that the kernels read."""

from __future__ import annotations

import numpy as np

from entrywise._formats import check_size
from entrywise._kernels.graph import Graph
from entrywise.system import System


def graph_of(system: System) -> Graph:
    """The system's arrays, on a symmetric pattern with each weight beside its opposite."""
    row_sums = system._excess, system._excess_low, system._diagonal
    if system.symmetric:
        return Graph(system._indptr, system._indices, system._weights, None, *row_sums)
    # As the two parts of complex numbers, both directions merge in one exact addition.
    weights = system.weights
    both = weights.astype(np.complex128) + weights.T.tocsr().astype(np.complex128) * 1j
    check_size(both.nnz, "edges, counted in both directions", "A")
    return Graph(
        both.indptr.astype(np.int32, copy=False),
        both.indices.astype(np.int32, copy=False),
        np.ascontiguousarray(both.data.real),
        np.ascontiguousarray(both.data.imag),
        *row_sums,
    )


def has_high_contrast(graph: Graph) -> bool:
    """Whether the weights differ so much that float64 iterations may be misled."""
    weights = np.asarray(graph.weights)
    return bool(weights.min(initial=np.inf, where=weights > 0) < 1e-5 * weights.max(initial=0))
