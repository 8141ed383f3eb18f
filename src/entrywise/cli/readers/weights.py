"""From rows of edges to a matrix of weights: direction, self-loops and repeats."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise.cli.readers.table import Table


def assemble(table: Table, kind: str, ends: NDArray[Any], weight: list[int], n: int) -> Any:
    """`weight` holds the column of the weights, if there is one."""
    weights = table.numbers(weight)[:, 0] if weight else np.ones(len(ends))
    if (weights < 0).any():
        raise table.row_error(
            int(np.argmax(weights < 0)),
            "the weight is negative; if these are the entries of a matrix, "
            "put the line 'rows columns entries' above them",
        )
    rows = np.flatnonzero(ends[:, 0] != ends[:, 1])
    if loops := len(ends) - rows.size:
        table.note(f"dropped {loops} self-loops, which cancel in A")
    if table.reading.duplicates != "sum":
        rows = _distinct_edges(table, rows, ends[rows], weights, n)
    (tails, heads), weights = ends[rows].T.astype(np.int32, order="C"), weights[rows]
    direction = "directed" if table.reading.directed else "undirected"
    table.note_format(f"{kind}, {direction}, with {n} vertices and {rows.size} edges")
    if not table.reading.directed:
        tails, heads = np.append(tails, heads), np.append(heads, tails)
        weights = np.append(weights, weights)
    return sp.coo_array((weights, (tails, heads)), shape=(n, n))


def _distinct_edges(
    table: Table, rows: NDArray[np.intp], ends: NDArray[np.intp], weights: NDArray[Any], n: int
) -> NDArray[np.intp]:
    """One row for each edge. Its other rows must agree on the weight."""
    directed, (tails, heads) = table.reading.directed, ends.T
    backwards = np.zeros(rows.size, np.bool_) if directed else tails > heads
    keys = 2 * np.where(backwards, heads * n + tails, tails * n + heads) + backwards
    order = np.argsort(keys)
    keys, rows = keys[order], rows[order]
    again = np.flatnonzero(np.diff(keys >> 1) == 0)
    conflicts = again[weights[rows[again]] != weights[rows[again + 1]]]
    if conflicts.size:
        first, second = sorted(rows[conflicts[0] : conflicts[0] + 2].tolist())
        other = "" if directed else ", or --directed if each direction has its own weight"
        raise table.row_error(
            second,
            f"the edge has the weight {weights[second]}, but {weights[first]} on line "
            f"{table.line_of(first)}; pass --duplicates sum to add parallel edges{other}",
        )
    repeats = np.count_nonzero(np.diff(keys) == 0)
    if repeats and table.reading.duplicates is None:
        table.note(f"ignored {repeats} lines that repeat an edge; --duplicates sum adds them")
    return np.sort(np.delete(rows, again + 1))
