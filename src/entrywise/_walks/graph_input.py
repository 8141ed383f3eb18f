"""The caller's graph, as a matrix or from NetworkX, and values given by vertex."""

import sys
from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.sparse import check_size
from entrywise._base.types import Floats
from entrywise._read.arrays import read_matrix
from entrywise._read.checks import is_finite_and_nonnegative
from entrywise._read.columns import EntryOutOfRange, as_dense, read_columns
from entrywise._read.values import as_array, as_real, dense_entry_name, entry_name, exact_floats
from entrywise._walks.network import Network, bad_rate
from entrywise._walks.wide_network import WideNetwork, read_wide_network
from entrywise.wide import WideArray

# The solution, and the copies that turn it into ranks.
_BYTES_PER_RANK = 120


class Vertices(NamedTuple):
    """How the caller refers to vertices: by NetworkX node, or else by number."""

    n: int
    numbers: dict[Hashable, int] | None = None

    def find(self, vertex: Any) -> int | None:
        if self.numbers is None:
            is_index = isinstance(vertex, Integral) and not isinstance(vertex, bool)
            return int(vertex) if is_index and 0 <= vertex < self.n else None
        try:
            return self.numbers.get(vertex)
        except TypeError:
            return None

    def number(self, vertex: Any, name: str) -> int:
        if (number := self.find(vertex)) is None:
            known = "a node of the graph" if self.numbers else f"an integer from 0 to {self.n - 1}"
            raise InputError(f"{name} names {vertex!r}, which is no vertex. Pass {known}.")
        return number

    def name(self, number: int) -> str:
        return repr(number if self.numbers is None else list(self.numbers)[number])

    def spread(self, values: Mapping[Any, Any], default: int, name: str) -> list[Any]:
        """A value for every vertex."""
        everywhere = [default] * self.n
        for vertex, value in values.items():
            everywhere[self.number(vertex, name)] = value
        return everywhere


def read_graph(weights: Any, weight: Hashable, any_range: bool = False) -> tuple[Network, Vertices]:
    """Weights beyond float64 are refused, or with `any_range` give a `WideNetwork`."""
    # Whoever holds a NetworkX graph has imported NetworkX.
    networkx = sys.modules.get("networkx")
    numbers = None
    if networkx is not None and isinstance(weights, networkx.Graph):
        numbers = {node: number for number, node in enumerate(weights)}
        weights = _adjacency(weights, numbers, weight)
    elif weight != "weight":
        raise InputError("weight names an edge attribute, and a matrix has none. Leave it out.")
    wide = read_wide_network(weights, "weights") if any_range else None
    network = wide or Network.of(read_matrix(weights, "weights", sign=1.0), "weights")
    if not (valid := (network.loops >= 0) & (network.loops < np.inf)).all():
        i = np.argmin(valid)
        raise bad_rate(entry_name("weights", i, i), network.loops[i])
    return network, Vertices(network.n, numbers)


def _adjacency(graph: Any, numbers: dict[Hashable, int], weight: Hashable) -> Any:
    """Parallel edges are duplicates, and a self-loop counts once."""
    edges = list(graph.edges(data=True))

    def place(k: int) -> str:
        return f"The weight of edge {edges[k][:2]!r}"

    stated = (1 if weight is None else data.get(weight, 1) for _, _, data in edges)
    values = as_real(np.fromiter(stated, object, len(edges)), "weights", place)
    if not (valid := (values >= 0) & (values < np.inf)).all():
        k = int(np.argmin(valid))
        raise bad_rate(place(k), values[k])
    ends = np.array([(numbers[u], numbers[v]) for u, v, _ in edges], np.intp).reshape(-1, 2)
    if not graph.is_directed():
        proper = ends[:, 0] != ends[:, 1]
        ends, values = np.vstack([ends, ends[proper, ::-1]]), np.append(values, values[proper])
    return sp.coo_array((values, (ends[:, 0], ends[:, 1])), shape=(len(numbers), len(numbers)))


def read_personalization(given: Any, vertices: Vertices) -> Any:
    """A right-hand side with no empty column."""
    name = "personalization"
    if given is None:
        return np.ones(vertices.n)
    if isinstance(given, Mapping) and not sp.issparse(given):
        given = vertices.spread(given, 0, name)
    elif vertices.find(given) is not None or np.isscalar(given):
        return np.arange(vertices.n) == vertices.number(given, name)
    try:
        columns, is_vector = read_columns(given, vertices.n, name, _BYTES_PER_RANK)
    except EntryOutOfRange as error:
        finding = str(error).split(", and ")[0].split(". ")[0]
        raise InputError(f"{finding}. Pass finite, nonnegative weights for the restart.") from None
    for j, column in enumerate(columns):
        if column.rows.size == 0:
            place = name if is_vector else f"Column {j} of {name}"
            raise InputError(f"{place} is all zero. Give some vertex a positive weight.")
    return given


def read_dangling(given: Any, vertices: Vertices) -> Floats:
    """The weights by which a walk leaves a vertex that has no edge out."""
    if isinstance(given, Mapping) and not sp.issparse(given):
        given = vertices.spread(given, 0, "dangling")
    elif vertices.find(given) is not None or np.isscalar(given):
        given = np.arange(vertices.n) == vertices.number(given, "dangling")
    elif getattr(given, "shape", None) == (vertices.n,) and sp.issparse(given):
        given = as_dense(given, "dangling")
    values = as_array(given, "dangling")
    weights, low = exact_floats(
        as_real(values, "dangling", dense_entry_name("dangling", values.shape))
    )
    if (
        weights.shape != (vertices.n,)
        or low is not None
        or not (is_finite_and_nonnegative(weights) and weights.any())
    ):
        raise InputError(
            f"dangling is not a vector of {vertices.n} finite, nonnegative floats with a positive "
            "one among them. Pass that, a dict by vertex, or one vertex."
        )
    return weights


def with_relay(network: Network, onward: Floats) -> Network | None:
    """One more vertex, through which those with no edge out lead on. None if there are none."""
    counts = np.diff(network.indptr)
    is_stuck, ends = (counts == 0) & (network.loops == 0), np.flatnonzero(onward).astype(np.int32)
    if not is_stuck.any():
        return None
    check_size(network.rates.size + 2 * network.n, "edges", "weights")
    places = network.indptr[:-1][is_stuck]

    def relayed(values: NDArray[Any], inward: int, outward: NDArray[Any]) -> NDArray[Any]:
        return np.append(np.insert(values, places, inward), outward)

    rates: Any
    loops: Any
    if isinstance(network, WideNetwork):
        mantissa, exponent = network.rates.frexp()
        rates = WideArray(relayed(mantissa, 1, onward[ends]), relayed(exponent, 0, 0 * ends))
        loops = WideArray(*(np.append(part, 0) for part in network.loops.frexp()))
    else:
        rates, loops = relayed(network.rates, 1, onward[ends]), np.append(network.loops, 0)
    return replace(
        network,
        indptr=np.r_[0, counts + is_stuck, ends.size].cumsum().astype(np.int32),
        heads=relayed(network.heads, network.n, ends),
        rates=rates,
        loops=loops,
    )


def read_labels(labels: Any, vertices: Vertices) -> NDArray[np.intp]:
    """The rank of each vertex's label among the distinct ones, or -1 where it has none."""
    if isinstance(labels, Mapping):
        labels = vertices.spread(labels, -1, "labels")
    if isinstance(labels, list | tuple):
        # NumPy would turn a -1 among strings into text.
        array = np.fromiter(labels, object, len(labels))
    else:
        array = as_array(labels, "labels")
    if array.shape != (vertices.n,):
        raise InputError(
            f"labels has shape {array.shape}, but the graph has {vertices.n} vertices. Pass one "
            "label a vertex, with -1 where it is unknown, or a dict of the known ones."
        )
    values = array.tolist()
    try:
        distinct = set(values) - {-1}
        if unclear := [v for v in distinct if v is None or v != v or v == "-1"]:
            raise InputError(
                f"labels holds {unclear[0]!r}. Mark an unknown label with the number -1 (among "
                "strings, in a list), or pass a dict of the known ones."
            )
        rank = {label: column for column, label in enumerate(sorted(distinct))}
    except TypeError as error:
        raise InputError(
            f"The labels cannot be sorted into columns ({error}). Use all numbers or all strings."
        ) from None
    if not rank:
        raise InputError("No vertex has a label. Give at least one a label other than -1.")
    return np.array([rank.get(value, -1) for value in values], np.intp)
