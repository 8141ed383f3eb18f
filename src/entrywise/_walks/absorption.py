"""Where a random walk stops: hitting and absorption probabilities, and harmonic labels."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.memory import require_room
from entrywise._base.sparse import expand_indptr
from entrywise._base.types import Floats, Indices
from entrywise._proof.walks import ABSORPTION_ROUNDING, PRODUCT_ROUNDING, class_totals
from entrywise._walks.derived import Defects, derive, embedded, inflow, probabilities
from entrywise._walks.network import Network, system_of
from entrywise.solution import Solution
from entrywise.wide import WideArray

# The solution, and the copies that put the certain states around it.
_BYTES_PER_ENTRY = 80


def absorb(
    network: Network,
    group: NDArray[Any],
    shape: tuple[int, ...],
    eps: float,
    options: dict[str, Any],
    start: NDArray[np.intp] | None = None,
    is_step: bool = False,
) -> Solution:
    """For each state and each group, the probability of reaching that group before the others.

    `group` numbers the group of each state, with -1 for none. `shape` is (n, k), or (n,) for
    k = 1. Group k has no column: it only stops the walk. `start` chooses rows.
    """
    k = shape[1] if len(shape) == 2 else 1
    by_rows = start is not None and start.size < k
    remedy = "Ask for some rows with start=, or for fewer columns by joining their sets of states."
    require_room(
        (start.size, max(k, network.n)) if by_rows and start is not None else shape,
        _BYTES_PER_ENTRY,
        remedy,
    )
    fate = network.fates(group, k)
    defects = None
    if network.defects is not None:
        defects = Defects(network, (fate != k) & (group < 0), is_step, of_probabilities=True)
    network, _ = network.without_loops().in_range(fate < 0, level=by_rows)
    undecided = network.piece(fate < 0)
    starts, heads, rates = undecided.leaving
    tails, ends = expand_indptr(starts)[fate[heads] < k], fate[heads][fate[heads] < k]
    rates = rates[fate[heads] < k]

    if start is not None and by_rows:
        chosen = np.flatnonzero(fate[start.ravel()] < 0).astype(np.int32)
        places = np.searchsorted(undecided.rows, start.ravel()[chosen]), np.arange(chosen.size)
        b = sp.coo_array((np.ones(chosen.size), places), shape=(undecided.rows.size, chosen.size))

        def from_visits(visits: WideArray) -> WideArray:
            certain = (fate[start].reshape(-1, 1) == np.arange(k)).astype(np.float64)
            found = WideArray([inflow(column, tails, rates, ends, k) for column in visits.T])
            rows = embedded(probabilities(found.reshape(chosen.size, k)), chosen, certain)
            return rows.reshape(*start.shape, k)

        rounding = PRODUCT_ROUNDING + network.data_error
        system = system_of(undecided, transposed=True)
        return derive(system, b, from_visits, eps, options, rounding=rounding, defects=defects)

    def finish(x: WideArray) -> WideArray:
        certain = (fate[:, None] == np.arange(k)).astype(np.float64)
        whole = embedded(probabilities(x), undecided.rows, certain).reshape(shape)
        return whole if start is None else whole[start]

    exits = _summed(rates, tails, ends, (undecided.rows.size, k))
    rounding = ABSORPTION_ROUNDING + network.data_error
    return derive(
        system_of(undecided), exits, finish, eps, options, rounding=rounding, defects=defects
    )


def _summed(
    rates: Floats | WideArray, tails: Indices, ends: Indices, shape: tuple[int, int]
) -> Any:
    """A right-hand side with the sum of the rates at each place, to `ABSORPTION_ROUNDING`."""
    if not isinstance(rates, WideArray):
        # The solver adds the duplicates exactly, and rounds each sum once.
        return sp.coo_array((rates, (tails, ends)), shape=shape)
    places: Any = np.ravel_multi_index((tails, ends), shape)
    return WideArray(*class_totals(*rates.frexp(), places, shape[0] * shape[1])).reshape(shape)
