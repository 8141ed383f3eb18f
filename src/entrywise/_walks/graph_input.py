"""The caller's graph, as a matrix or from NetworkX, and values given by vertex."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.sparse import check_size
from entrywise._base.types import Floats
from entrywise._base.vectors import Vector
from entrywise._read.checks import bad_rate, is_finite_and_nonnegative
from entrywise._read.columns import EntryOutOfRange, as_dense, read_columns
from entrywise._read.values import as_array, as_real, dense_entry_name, entry_name, exact_floats
from entrywise._read.vertices import Vertices, read_labelled
from entrywise._read.wide_matrix import wide_array
from entrywise._walks.network import Network

# The solution, and the copies that turn it into ranks.
_BYTES_PER_RANK = 120


def read_graph(weights: Any, weight: Hashable) -> tuple[Network, Vertices]:
    weights, labels = read_labelled(weights, "weights", weight)
    network = Network.read(weights, "weights")
    if not (valid := (network.diagonal >= 0) & (network.diagonal < np.inf)).all():
        i = int(np.argmin(valid))
        place = entry_name("weights", i, i)
        if labels.are_nodes:
            place = f"The weight of edge ({labels.name(i)}, {labels.name(i)})"
        raise bad_rate(
            place, (wide_array(network.wide_diagonal) if network.is_wide else network.diagonal)[i]
        )
    return network, Vertices(network.n, labels)


def read_personalization(given: Any, vertices: Vertices) -> Any:
    """A right-hand side with no empty column."""
    name = "personalization"
    if given is None:
        return np.ones(vertices.n)
    if vertices.find(given) is not None or np.isscalar(given):
        return np.arange(vertices.n) == vertices.number(given, name)
    given = vertices.in_order(given, 0, name)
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
    if vertices.find(given) is not None or np.isscalar(given):
        given = np.arange(vertices.n) == vertices.number(given, "dangling")
    elif getattr(given, "shape", None) == (vertices.n,) and sp.issparse(given):
        given = as_dense(given, "dangling")
    values = as_array(vertices.in_order(given, 0, "dangling"), "dangling")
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
    is_stuck, ends = (
        (counts == 0) & (network.diagonal == 0),
        np.flatnonzero(onward).astype(np.int32),
    )
    if not is_stuck.any():
        return None
    check_size(network.weights.size + 2 * network.n, "edges", "weights")
    places = network.indptr[:-1][is_stuck]

    def relayed(values: NDArray[Any], inward: float, outward: NDArray[Any]) -> NDArray[Any]:
        return np.append(np.insert(values, places, inward), outward)

    rates = onward[ends]
    wide: dict[str, Any] = {}
    if network.exponents is not None and network.own_exponents is not None:
        rates, exponents, _ = Vector.of_floats(rates)
        wide["exponents"] = relayed(network.exponents, 1, exponents)
        wide["own_exponents"] = np.append(network.own_exponents, 0)
    indptr = np.r_[0, counts + is_stuck, ends.size].cumsum().astype(np.int32)
    rows = (
        indptr,
        relayed(network.indices, network.n, ends),
        relayed(network.weights, 0.5 if wide else 1, rates),
    )
    return Network(*rows, np.append(network.diagonal, 0), data_error=network.data_error, **wide)


def read_labels(labels: Any, vertices: Vertices) -> NDArray[np.intp]:
    """The rank of each vertex's label among the distinct ones, or -1 where it has none."""
    labels = vertices.in_order(labels, -1, "labels")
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
