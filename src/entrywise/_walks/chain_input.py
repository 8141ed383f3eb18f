"""The caller's Markov chain, and sets of its states."""

from collections.abc import Sequence, Set
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.errors import InputError, warn
from entrywise._base.memory import require_room
from entrywise._base.sparse import SplitMatrix, transpose
from entrywise._base.types import ROUNDOFF, Floats, Indices, Integers
from entrywise._read.arrays import read_matrix
from entrywise._read.columns import EntryOutOfRange, read_columns
from entrywise._read.options import read_vertices
from entrywise._read.values import as_array, as_wide, entry_name, not_finite
from entrywise._walks.defects import RowSums, judge_rows
from entrywise._walks.network import Network
from entrywise._walks.wide_network import WideNetwork, read_wide_network
from entrywise.wide import WideArray

_NAMED_AT_MOST = 5
# The numbers themselves, a result of their shape, and the copies between the two.
_BYTES_PER_WEIGHT = 120


def read_chain(P: Any, rates: bool) -> Network:
    """The off-diagonal entries. Unless `rates` is set, the diagonal must fit them."""
    if not isinstance(rates, bool | np.bool_):
        raise InputError("rates must be True or False. Pass the matrix as the first argument.")
    if (wide := read_wide_network(P, "P")) is not None:
        return replace(wide.without_loops(), defects=None if rates else _wide_row_defects(wide))
    matrix = read_matrix(P, "P", sign=1.0)
    network = Network.of(matrix, "P").without_loops()
    return network if rates else replace(network, defects=_row_defects(matrix))


def _row_defects(matrix: SplitMatrix) -> Floats | None:
    if not (finite := np.isfinite(matrix.diagonal)).all():
        i = int(np.argmin(finite))
        raise not_finite(entry_name("P", i, i), matrix.diagonal[i])
    sums, near_one, near_zero, defects = judge_rows(matrix)
    if defects is not None:
        return defects if defects.any() else None
    like_generator = matrix.diagonal.min() < 0 and matrix.diagonal.max() <= 0
    row = int(np.argmin(near_zero if like_generator else near_one))
    flipped = SplitMatrix(*transpose(*matrix[:3]), matrix.diagonal, roundoff=matrix.roundoff)
    if judge_rows(flipped).defects is not None:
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


def _wide_row_defects(network: WideNetwork) -> Floats | None:
    """What float64 cannot hold is far below the rounding of its row's sum."""

    def judged(shift: Integers) -> RowSums:
        rough = network.rough(shift)
        return judge_rows(SplitMatrix(*rough.rows, rough.loops, roundoff=ROUNDOFF))

    steps = judged(np.zeros(network.n, np.int64))
    if steps.near_one.all():
        return steps.defects if steps.defects is not None and steps.defects.any() else None
    # With a largest entry of 4 or more, no row looks like one of a transition matrix.
    shift = 3 - network.tops
    generator = judged(shift)
    fits = generator.near_zero if (network.loops < 0).any() else steps.near_one
    if generator.defects is not None:
        defects = WideArray(generator.defects, -shift)
        if (fits := (defects == 0) | ((defects > 1e-300) & (defects < 1e300))).all():
            return np.asarray(defects) if generator.defects.any() else None
    row = int(np.argmin(fits))
    raise InputError(
        f"Row {row} of P sums to {WideArray(generator.sums[row], -shift[row])} and has the "
        f"diagonal entry {network.loops[row]}, but the rows of a transition matrix are nonnegative "
        "and sum to 1, and those of a generator sum to 0. If the entries are bare rates, or were "
        "only rounded, pass rates=True, which ignores the diagonal."
    )


def read_states(states: Any, n: int, name: str) -> NDArray[np.intp]:
    """An index, indices or a mask, as an index or indices."""
    array = as_array(sorted(states) if isinstance(states, Set) else states, name)
    if array.ndim > 1 or (array.dtype.kind == "b" and array.shape != (n,)):
        raise InputError(
            f"{name} has shape {array.shape} and dtype {array.dtype}. Pass a state, a list of "
            f"states, or a boolean mask of shape ({n},)."
        )
    if array.dtype.kind == "b":
        return np.flatnonzero(array)
    chosen = read_vertices(array, n, name)
    like_mask = chosen.shape == (n,) and chosen.max() <= 1 and not isinstance(states, Set | range)
    # Both states of two make a natural class or start, but no natural target.
    if like_mask and (
        np.unique(chosen).size < n or (n == 2 and name in ("target", "avoid", "source"))
    ):
        warn(
            f"{name} holds {n} integers that are all 0 or 1. They were read as the numbers of "
            f"states. If they are a mask, pass np.asarray({name}, dtype=bool); if not, pass a set "
            "or a range of states.",
            UserWarning,
        )
    return chosen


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


def group_of(sets: dict[str, NDArray[np.intp]], n: int) -> Indices:
    """The number of the set that holds each state, or -1."""
    group = np.full(n, -1, np.int32)
    for number, (name, states) in enumerate(sets.items()):
        if (shared := states[group[states] >= 0]).size:
            raise InputError(
                f"State {shared[0]} is in both {list(sets)[group[shared[0]]]} and {name}. "
                "Take it out of one of them."
            )
        group[states] = number
    return group


def read_starts(start: Any, n: int) -> WideArray:
    """The weights of the states in each start. Integers name states, and other numbers weigh."""
    if sp.issparse(start) or as_wide(start) is not None:
        return read_weights(start, n, "start")
    array = as_array(start, "start")
    are_weights = array.dtype.kind == "f" or (
        array.dtype.kind == "O"
        and any(isinstance(v, Real) and not isinstance(v, Integral) for v in array.flat)
    )
    if are_weights and array.ndim and array.size:
        return read_weights(start, n, "start")
    states = read_states(start, n, "start")
    require_room((states.size, n), _BYTES_PER_WEIGHT, "Pass fewer states as the start.")
    return WideArray(np.equal.outer(np.arange(n), states))


def read_weights(values: Any, n: int, name: str) -> WideArray:
    """Nonnegative numbers by state, of shape (n,) or (n, k). Large integers are rounded once."""
    try:
        columns, is_vector = read_columns(values, n, name, _BYTES_PER_WEIGHT)
    except EntryOutOfRange as error:
        finding = str(error).split(", and ")[0].split(". ")[0]
        raise InputError(f"{finding}. Pass finite, nonnegative numbers.") from None
    mantissa, exponent = np.zeros((n, len(columns))), np.zeros((n, len(columns)), np.int64)
    for j, column in enumerate(columns):
        mantissa[column.rows, j], exponent[column.rows, j] = column.mantissa, column.exponent
    weights = WideArray._adopt(mantissa, exponent)
    return weights[:, 0] if is_vector else weights
