"""The caller's Markov chain, and sets of its states."""

from __future__ import annotations

from collections.abc import Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._input.arrays import SplitMatrix, read_matrix, transpose
from entrywise._input.numbers import as_array, entry_name, not_finite
from entrywise._input.options import read_vertices
from entrywise._walks.network import Mask, Network
from entrywise.errors import InputError

_NAMED_AT_MOST = 5


def read_chain(P: Any, rates: bool) -> Network:
    """The off-diagonal entries. Unless `rates` is set, the diagonal must fit them."""
    if not isinstance(rates, bool | np.bool_):
        raise InputError("rates must be True or False. Pass the matrix as the first argument.")
    matrix = read_matrix(P, "P", sign=1.0)
    network = Network.of(matrix, "P").without_loops()
    if not rates:
        _check_row_sums(matrix)
    return network


def _check_row_sums(matrix: SplitMatrix) -> None:
    if not (finite := np.isfinite(matrix.diagonal)).all():
        i = int(np.argmin(finite))
        raise not_finite(entry_name("P", i, i), matrix.diagonal[i])
    sums, near_one, near_zero = _judge_rows(matrix)
    if near_one.all() or near_zero.all():
        return
    like_generator = matrix.diagonal.min() < 0 and matrix.diagonal.max() <= 0
    row = int(np.argmin(near_zero if like_generator else near_one))
    flipped = SplitMatrix(*transpose(*matrix[:3]), matrix.diagonal, roundoff=matrix.roundoff)
    _, columns_near_one, columns_near_zero = _judge_rows(flipped)
    if columns_near_one.all() or columns_near_zero.all():
        advice = "Its columns do, so it is column-stochastic or a transposed generator: pass P.T."
    elif not matrix.diagonal.any() and ((matrix.weights == 1).all() or sums.max() > 1.01):
        advice = (
            "It looks like an adjacency matrix or bare rates. Divide each row by its sum for a "
            "walk in steps, or pass rates=True for one in continuous time."
        )
    elif (near_zero | (sums < 0) if like_generator else near_one | (sums < 1)).all():
        advice = (
            "It is substochastic: add an absorbing state that takes what is missing (in a "
            "transition matrix, its diagonal entry is 1). If the entries are bare rates, or "
            "were only rounded, pass rates=True, which ignores the diagonal."
        )
    else:
        advice = "Correct the row, or pass rates=True, which ignores the diagonal."
    raise InputError(
        f"Row {row} of P sums to {float(sums[row])} and has the diagonal entry "
        f"{matrix.diagonal[row]}, but the rows of a transition matrix are nonnegative and sum "
        f"to 1, and those of a generator sum to 0. {advice}"
    )


def _judge_rows(matrix: SplitMatrix) -> tuple[NDArray[Any], Mask, Mask]:
    """Rough row sums, and the rows that fit a transition matrix and a generator."""
    counts, diagonal = np.diff(matrix.indptr), matrix.diagonal
    # A third of the digits may have been lost in making P, as they are by a matrix exponential.
    tolerance = np.minimum(matrix.roundoff ** (2 / 3) + counts * matrix.roundoff, 0.05)
    tolerance += (counts + 2) * 2.0**-52
    rows = np.repeat(np.arange(counts.size), counts)
    with np.errstate(all="ignore"):
        sums = np.bincount(rows, matrix.weights, counts.size) + diagonal
        balance = np.bincount(rows, matrix.weights / -diagonal[rows], counts.size)
    near_one = (np.abs(sums - 1) <= tolerance) & (diagonal >= -tolerance)
    near_zero = np.where(counts > 0, np.abs(balance - 1) <= tolerance, diagonal == 0)
    return sums, near_one, near_zero


def read_states(states: Any, n: int, name: str) -> NDArray[np.intp]:
    """An index, indices or a mask, as an index or indices."""
    array = as_array(sorted(states) if isinstance(states, Set) else states, name)
    if array.ndim > 1 or (array.dtype.kind == "b" and array.shape != (n,)):
        raise InputError(
            f"{name} has shape {array.shape} and dtype {array.dtype}. Pass a state, a list of "
            f"states, or a boolean mask of shape ({n},)."
        )
    return np.flatnonzero(array) if array.dtype.kind == "b" else read_vertices(array, n, name)


def read_target(states: Any, n: int, name: str) -> NDArray[np.intp]:
    """As `read_states`, but a vector, and never empty."""
    chosen = read_states(states, n, name).ravel()
    if chosen.size == 0:
        raise InputError(f"{name} is empty. Pass at least one state.")
    return chosen


def name_classes(classes: Sequence[NDArray[np.intp]]) -> str:
    """Such as "{0, 1}, {4}", cut short where there is much."""

    def listed(words: list[str], count: int) -> str:
        return ", ".join(words) + (f", ... ({count} in all)" if count > len(words) else "")

    shown = classes[:_NAMED_AT_MOST]
    names = ["{" + listed(list(map(str, c[:_NAMED_AT_MOST])), c.size) + "}" for c in shown]
    return listed(names, len(classes))
