"""The caller's Markov chain, and sets of its states."""

from collections.abc import Hashable, Sequence, Set
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.errors import InputError, warn
from entrywise._base.memory import require_room
from entrywise._base.types import Indices
from entrywise._read.columns import EntryOutOfRange, read_columns
from entrywise._read.foreign import is_series
from entrywise._read.labels import Labels
from entrywise._read.options import read_vertices
from entrywise._read.values import as_array, as_wide
from entrywise._read.vertices import read_labelled
from entrywise._walks.diagonal import row_defects, warn_if_transposed
from entrywise._walks.network import Network
from entrywise.wide import WideArray

_NAMED_AT_MOST = 5
# The numbers themselves, a result of their shape, and the copies between the two.
_BYTES_PER_WEIGHT = 120


def check_rates(rates: object) -> None:
    if not isinstance(rates, bool | np.bool_):
        raise InputError("rates must be True or False. Pass the matrix as the first argument.")


def read_chain(P: Any, rates: bool, weight: Hashable = "weight") -> Network:
    """The off-diagonal entries. Unless `rates` is set, the diagonal must fit them."""
    check_rates(rates)
    P, labels = read_labelled(P, "P", weight)
    network = Network.read(P, "P")
    if rates:
        warn_if_transposed(network)
    defects, in_steps = (None, False) if rates else row_defects(network)
    stays = network.wide_diagonal if in_steps else None
    return replace(network.without_loops(), defects=defects, stays=stays, labels=labels)


def read_states(given: Any, network: Network, name: str) -> NDArray[np.intp]:
    """A state, states or a mask, as an index or indices."""
    n, labels = network.n, network.labels
    if is_series(given) and np.asarray(given).dtype.kind == "b":
        given = labels.aligned(given, name)
    states = labels.positions(given, name)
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
    if (
        like_mask
        and states is given
        and (np.unique(chosen).size < n or (n == 2 and name in ("target", "avoid", "source")))
    ):
        warn(
            f"{name} holds {n} integers that are all 0 or 1. They were read as the numbers of "
            f"states. If they are a mask, pass np.asarray({name}, dtype=bool); if not, pass a set "
            "or a range of states.",
            UserWarning,
        )
    return chosen


def read_target(states: Any, network: Network, name: str) -> NDArray[np.intp]:
    """As `read_states`, but a vector, and never empty."""
    chosen = read_states(states, network, name).ravel()
    if chosen.size == 0:
        raise InputError(f"{name} is empty. Pass at least one state.")
    return chosen


def name_classes(classes: Sequence[NDArray[np.intp]], labels: Labels) -> str:
    """Such as "{0, 1}, {4}", cut short where there is much."""

    def listed(words: list[str], count: int) -> str:
        return ", ".join(words) + (f", ... ({count} in all)" if count > len(words) else "")

    shown = classes[:_NAMED_AT_MOST]
    names = ["{" + listed(list(map(labels.name, c[:_NAMED_AT_MOST])), c.size) + "}" for c in shown]
    return listed(names, len(classes))


def group_of(sets: dict[str, NDArray[np.intp]], network: Network) -> Indices:
    """The number of the set that holds each state, or -1."""
    group = np.full(network.n, -1, np.int32)
    for number, (name, states) in enumerate(sets.items()):
        if (shared := states[group[states] >= 0]).size:
            raise InputError(
                f"State {network.labels.name(shared[0])} is in both "
                f"{list(sets)[group[shared[0]]]} and {name}. Take it out of one of them."
            )
        group[states] = number
    return group


def read_starts(start: Any, network: Network) -> WideArray:
    """The weights of the states in each start. Integers name states, and other numbers weigh."""
    if not is_named(start, network.labels) and are_weights(start):
        return read_weights(start, network, "start")
    n, states = network.n, read_states(start, network, "start")
    require_room((states.size, n), _BYTES_PER_WEIGHT, "Pass fewer states as the start.")
    return WideArray(np.equal.outer(np.arange(n), states))


def is_named(start: Any, labels: Labels) -> bool:
    """Whether it is a label or holds one, which as a tuple may look like numbers."""
    items = start if isinstance(start, list | tuple) else ()
    return any(not isinstance(v, Real) and labels.find(v) is not None for v in (start, *items))


def are_weights(start: Any) -> bool:
    if sp.issparse(start) or as_wide(start) is not None:
        return True
    array = as_array(start, "start")
    has_fractions = array.dtype.kind == "f" or (
        array.dtype.kind == "O"
        and any(isinstance(v, Real) and not isinstance(v, Integral) for v in array.flat)
    )
    return bool(has_fractions and array.ndim and array.size)


def read_weights(values: Any, network: Network, name: str) -> WideArray:
    """Nonnegative numbers by state, of shape (n,) or (n, k). Large integers are rounded once."""
    n, values = network.n, network.labels.aligned(values, name)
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
