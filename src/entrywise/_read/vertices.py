"""Weights as a NetworkX graph, a table or a matrix, and values that are given by vertex."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from entrywise._base.errors import InputError
from entrywise._read.checks import bad_rate
from entrywise._read.foreign import is_graph
from entrywise._read.labels import UNLABELLED, Labels, is_integer, read_table
from entrywise._read.values import as_real


class Vertices(NamedTuple):
    """How the caller refers to vertices: by node in a graph, and else by position or label."""

    n: int
    labels: Labels = UNLABELLED

    def find(self, vertex: Any) -> int | None:
        if is_integer(vertex) and not self.labels.are_nodes:
            return int(vertex) if 0 <= vertex < self.n else None
        return self.labels.find(vertex)

    def number(self, vertex: Any, name: str) -> int:
        if (number := self.find(vertex)) is None:
            known = f"{'a label, or ' if self.labels.axes else ''}an integer from 0 to {self.n - 1}"
            known = "a node of the graph" if self.labels.are_nodes else known
            raise InputError(f"{name} names {vertex!r}, which is no vertex. Pass {known}.")
        return number

    def key_for(self, label: Any) -> Any:
        """The way to name what an index calls by this label, where integers are labels too."""
        if self.labels.are_nodes or all(isinstance(axis, range) for axis in self.labels.axes):
            return label
        if (place := self.labels.place_of(label)) is None:
            raise InputError(f"A Series has the label {label!r}, which the matrix has not.")
        return place

    def in_order(self, values: Any, default: int, name: str) -> Any:
        """A dict or a Series by vertex, with a value for each in turn. Anything else as it is."""
        if not isinstance(values, Mapping) or sp.issparse(values):
            return self.labels.aligned(values, name)
        everywhere = [default] * self.n
        numbers = [self.number(vertex, name) for vertex in values]
        if len(set(numbers)) < len(numbers):
            raise InputError(f"{name} names a vertex twice. Give each one value.")
        for number, value in zip(numbers, values.values(), strict=True):
            everywhere[number] = value
        return everywhere


def read_labelled(weights: Any, name: str, weight: Hashable) -> tuple[Any, Labels]:
    """The matrix of a graph or a table, and its labels. Any other matrix is left as it is."""
    if is_graph(weights):
        nodes, numbered = list(weights), range(len(weights))
        is_numbered = all(map(is_integer, nodes)) and nodes == list(numbered)
        return _adjacency(weights, weight), Labels((numbered if is_numbered else nodes,), True)
    refuse_weight(weight)
    return read_table(weights, name)


def refuse_weight(weight: Hashable) -> None:
    if weight != "weight":
        raise InputError("weight names an edge attribute, and a matrix has none. Leave it out.")


def _adjacency(graph: Any, weight: Hashable) -> Any:
    """Parallel edges are duplicates. A self-loop counts once, and its sign is not judged."""
    edges, numbers = list(graph.edges(data=True)), {node: k for k, node in enumerate(graph)}

    def place(k: int) -> str:
        return f"The weight of edge {edges[k][:2]!r}"

    stated = (1 if weight is None else data.get(weight, 1) for _, _, data in edges)
    values = as_real(np.fromiter(stated, object, len(edges)), "weights", place)
    ends = np.array([(numbers[u], numbers[v]) for u, v, _ in edges], np.intp).reshape(-1, 2)
    proper = ends[:, 0] != ends[:, 1]
    if not (valid := ((values >= 0) | ~proper) & np.isfinite(values)).all():
        k = int(np.argmin(valid))
        raise bad_rate(place(k), values[k])
    if not graph.is_directed():
        ends, values = np.vstack([ends, ends[proper, ::-1]]), np.append(values, values[proper])
    return sp.coo_array((values, (ends[:, 0], ends[:, 1])), shape=(len(numbers), len(numbers)))
