"""Where a random walk stops: hitting and absorption probabilities, and harmonic labels."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from entrywise._base.memory import require_room
from entrywise._proof.parts import positions
from entrywise._proof.walks import ABSORPTION_ROUNDING, at_most_one
from entrywise._walks.derived import Leaks, derive, embedded
from entrywise._walks.network import Network
from entrywise.solution import Solution
from entrywise.wide import WideArray

# The solution, and the copies that put the certain states around it.
_BYTES_PER_ENTRY = 80


def absorb(
    network: Network,
    group: NDArray[np.intp],
    shape: tuple[int, ...],
    eps: float,
    options: dict[str, Any],
) -> Solution:
    """For each state and each group, the probability of reaching that group before the others.

    `group` numbers the group of each state, with -1 for none. `shape` is (n, k), or (n,) for
    k = 1. Group k has no column: it only stops the walk.
    """
    k = shape[1] if len(shape) == 2 else 1
    require_room(shape, _BYTES_PER_ENTRY, "Ask for fewer columns, by joining their sets of states.")
    network = network.without_loops().stopped_at(group >= 0)
    fate = _possible_fate(network, group, k)
    leaks = None
    if network.defects.any():
        leaks = Leaks(network, network.reaching((group >= 0) & (group < k)) & (group < 0))
    forks = np.zeros(network.n, np.bool_)
    forks[network.tails[fate[network.tails] != fate[network.heads]]] = True
    undecided = network.reaching(forks)

    network, _ = network.stopped_at(~undecided).in_range()
    exits = network.with_edges(~undecided[network.heads] & (fate[network.heads] < k))
    places = positions(undecided)[exits.tails], fate[exits.heads]
    # The solver adds the duplicates exactly, and rounds each sum once.
    b = sp.coo_array((exits.rates, places), shape=(int(np.count_nonzero(undecided)), k))

    def finish(x: WideArray) -> WideArray:
        certain = (fate[:, None] == np.arange(k)).astype(np.float64)
        return embedded(WideArray._adopt(*at_most_one(*x.frexp())), undecided, certain).reshape(
            shape
        )

    rounding = ABSORPTION_ROUNDING + network.data_error
    return derive(
        network.system(undecided), b, finish, eps, options, rounding=rounding, leaks=leaks
    )


def _possible_fate(network: Network, group: NDArray[np.intp], k: int) -> NDArray[np.intp]:
    """One group that each state can reach, or k if there is none."""
    ends = np.flatnonzero(group >= 0)
    if ends.size == 0:
        return np.full(network.n, k)
    *_, nearest = dijkstra(
        network.pattern().T, indices=ends, min_only=True, return_predecessors=True
    )
    return np.where(nearest >= 0, group[np.maximum(nearest, 0)], k)
