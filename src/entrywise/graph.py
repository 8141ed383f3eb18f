"""PageRank, labels, potentials and resistances, with a proven relative error in every entry.

`weights` is a nonnegative matrix, dense or SciPy sparse, with ``weights[i, j]`` on the edge from
i to j, or a NetworkX graph. Then the rows of a result follow ``list(G)``, and `weight` names the
edge attribute: a missing one counts as 1, and None gives every edge 1. Parallel edges add up.
A pandas table or Series is aligned by its labels, which may then name vertices.
Weights beyond float64 are a `WideArray`, or ``(values, (rows, columns))`` with one as the values.
The options are those of `Solver`, without `floor` and `cover`.
"""

from collections.abc import Hashable
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from entrywise._base.errors import InputError
from entrywise._proof.float_mode import in_standard_mode
from entrywise._proof.walks import (
    NORMALISING_GAIN,
    WEIGHT_ROUNDING,
    binary_exponent,
    pagerank_rounding,
)
from entrywise._read.options import check_choice, is_number, read_eps
from entrywise._walks.absorption import absorb
from entrywise._walks.chain_input import read_weights
from entrywise._walks.circuits import effective_resistance, potentials
from entrywise._walks.derived import derive, embedded, normalised
from entrywise._walks.graph_input import (
    read_dangling,
    read_graph,
    read_labels,
    read_personalization,
    with_relay,
)
from entrywise._walks.network import system_of
from entrywise.solution import Solution
from entrywise.wide import WideArray

__all__ = ["effective_resistance", "harmonic_labels", "personalized_pagerank", "potentials"]

# A degree this large, times any 1 - alpha, leaves room for the low part of a double-double.
_LOWEST_DEGREE_EXPONENT = -800


@in_standard_mode
def personalized_pagerank(
    weights: Any,
    personalization: Any = None,
    alpha: float = 0.85,
    *,
    eps: float = 1e-6,
    weight: Hashable = "weight",
    dangling: Any = None,
    **options: Any,
) -> Solution:
    """The long-run distribution of a walk that follows an edge with probability `alpha`.

    Otherwise it restarts at a vertex drawn from `personalization`: a vertex, a dict by vertex,
    a vector, an (n, k) array for k rankings, or None for all vertices alike. It need not sum
    to 1. As in NetworkX, a self-loop is an edge like any other, and from a vertex with no edge
    out the walk restarts, or else moves by the weights in `dangling`: a vertex, a dict or a vector.
    A vertex that the walk cannot reach gets exactly 0.
    """
    if not (is_number(alpha) and 0 <= alpha < 1 and float(alpha) == alpha):
        raise InputError(
            f"alpha is {alpha!r}. It is the probability of following an edge: pass a float from "
            "0 to below 1. For a walk that never restarts, use markov.stationary_distribution."
        )
    network, vertices = read_graph(weights, weight)
    b = read_personalization(personalization, vertices)
    onward = None if dangling is None else read_dangling(dangling, vertices)
    follow, n, eps = Fraction(float(alpha)), network.n, read_eps(eps)
    restart_rounding = 0.0
    if follow == 0:
        network = network.stopped_at(np.ones(n, np.bool_)).without_loops()
    elif onward is not None and (relayed := with_relay(network, onward)) is not None:
        network, b = relayed, read_weights(b, network, "personalization")
        b = embedded(b, np.arange(n, dtype=np.int32), np.zeros((n + 1, *b.shape[1:])))
        restart_rounding = NORMALISING_GAIN * WEIGHT_ROUNDING
    everywhere = np.ones(network.n, np.bool_)

    # A restart is an excess of degree (1 - alpha) / alpha, which leaves the weights as they are.
    odds = (1 - follow) / follow if follow else Fraction(1)
    headroom = max(binary_exponent(odds), 0)
    network, _ = network.in_range(everywhere, headroom, _LOWEST_DEGREE_EXPONENT, level=True)
    excess, excess_low, exponent = network.degrees_times(odds)
    # Any excess will do where there is no edge out. A typical one keeps the scales alike.
    is_stuck = excess == 0
    excess[is_stuck] = 1.0 if is_stuck.all() else np.median(excess[~is_stuck])
    # A walk passes through the relay without a restart.
    excess[n:] = excess_low[n:] = 0
    # excess * x is the flow of restarts, which is the rank times the probability of a restart.
    to_rank = WideArray(excess, exponent) * np.where(is_stuck, float(1 - follow), 1.0)

    def finish(x: WideArray) -> WideArray:
        return normalised((x.T * to_rank).T)[:n]

    system = system_of(network.piece(everywhere, (excess, excess_low), exponent), transposed=True)
    rounding = pagerank_rounding(network.n) + network.data_error + restart_rounding
    return derive(system, b, finish, eps, options, rounding=rounding, gain=NORMALISING_GAIN)


@in_standard_mode
def harmonic_labels(
    weights: Any,
    labels: Any,
    *,
    eps: float = 1e-6,
    weight: Hashable = "weight",
    unreachable: Literal["raise", "zero"] = "raise",
    **options: Any,
) -> Solution:
    """Entry (i, c) is the probability that the first label on a walk from i is of class c.

    `labels` has a label for each vertex, with -1 for unknown, or is a dict of the known ones.
    The columns are the distinct labels in sorted order, and ``.x.argmax(axis=1)`` picks the
    likeliest. A vertex with no path to a label raises `InputError`, or gets a row of zeros with
    ``unreachable="zero"``. Self-loops have no effect.
    """
    check_choice("unreachable", unreachable, ("raise", "zero"))
    network, vertices = read_graph(weights, weight)
    group = read_labels(labels, vertices)
    if unreachable == "raise" and (lost := np.flatnonzero(~network.reaching(group >= 0))).size:
        raise InputError(
            f"No path leads from vertex {vertices.labels.name(lost[0])} to a label (such vertices: "
            f"{lost.size} of {network.n}). Label a vertex in its component, or pass "
            "unreachable='zero' to get rows of zeros there."
        )
    return absorb(network, group, (network.n, int(group.max()) + 1), read_eps(eps), options)
