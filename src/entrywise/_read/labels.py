"""The labels of a pandas table or the nodes of a graph, and putting other input in their order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from operator import index
from typing import Any, SupportsIndex, TypeAlias

import numpy as np

from entrywise._base.errors import InputError, warn
from entrywise._read.foreign import is_numbering, is_series, is_table

# A range stands for an axis that is only numbered, and so has no labels of its own.
Axis: TypeAlias = Sequence[Hashable]

_NAMED_AT_MOST = 5
_NUMBER = re.compile(r"-?\d{1,18}(\.\d{0,18})?([eE][-+]?\d{1,3})?")


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


@dataclass(frozen=True)
class Labels:
    """What the caller calls each vertex. An array has no axes."""

    # The labels of the rows, and then those of the columns if they are other ones.
    axes: tuple[Axis, ...] = ()
    # Integers name the nodes of a graph, but they are positions in a table.
    are_nodes: bool = False

    @cached_property
    def _places(self) -> dict[Hashable, int | None]:
        """None for a label that repeats."""
        places: dict[Hashable, int | None] = {}
        for axis in self.axes:
            if self.are_nodes or not isinstance(axis, range):
                for place, label in enumerate(axis):
                    places[label] = None if label in places else place
        return places

    @cached_property
    def _integers_are_nodes(self) -> bool:
        """And so may differ from positions."""
        nodes = self.axes[0] if self.are_nodes else ()
        return not isinstance(nodes, range) and any(map(is_integer, nodes))

    def as_plain(self) -> tuple[Any, ...]:
        """The arguments that build it again, for a pickle."""
        return self.axes, self.are_nodes

    def place_of(self, label: Any) -> int | None:
        """The position of a label, or None for anything else."""
        try:
            place = self._places[label]
        except (KeyError, TypeError):
            return None
        if place is None:
            raise InputError(f"Several rows have the label {label!r}. Pass a position instead.")
        return place

    def find(self, given: Any) -> int | None:
        """As `place_of`, but in a table an integer or a tuple of them is taken for positions."""
        is_numeric = _are_integers(given if isinstance(given, tuple) else [given])
        return None if is_numeric and not self.are_nodes else self.place_of(given)

    def name(self, place: SupportsIndex) -> str:
        """A vertex as the caller would write it."""
        names = (axis[index(place)] for axis in self.axes)
        return repr(next((n for n in names if self.are_nodes or not is_integer(n)), index(place)))

    def positions(self, given: Any, name: str, is_flat: bool = True) -> Any:
        """A vertex or nested vertices, with positions for labels. `given` itself if it has none.

        In a list that `is_flat`, a tuple can only be a label.
        """
        if all(isinstance(axis, range) for axis in self.axes) or isinstance(given, bool | np.bool_):
            return given
        if is_integer(given) and not self._integers_are_nodes:
            return given
        if (place := self.find(given)) is not None:
            return place
        if (place := self.place_of(given)) is not None:
            warn(
                f"{name} has {given}, which is a label, but integers are read as positions. Pass "
                f"the position {place} for that label, or a list for these positions.",
                UserWarning,
            )
        if isinstance(given, Mapping) and not isinstance(given, Set):
            raise InputError(
                f"{name} is a dict. Pass a list of its keys, or a Series of its values."
            )
        # The integers of a missing node, as of a grid, are no positions.
        is_node = isinstance(given, tuple) and self.are_nodes and not self._integers_are_nodes
        is_single = isinstance(given, str | bytes) or (is_node and any(map(is_integer, given)))
        if is_single or not isinstance(given, Iterable):
            known = "node of the graph" if self.are_nodes else "label of the table, and no position"
            raise InputError(f"{name} names {given!r}, which is no {known}.")
        return self._positions_of_several(given, name, is_flat)

    def _positions_of_several(self, given: Any, name: str, is_flat: bool) -> Any:
        items = np.asarray(given) if hasattr(given, "__array__") else given
        kind = items.dtype.kind if isinstance(items, np.ndarray) else "O"
        if kind in "iu" and self._integers_are_nodes and isinstance(given, np.ndarray):
            raise InputError(
                f"{name} is an array of integers, which may be positions or nodes, and in this "
                "graph those differ. Pass a list of nodes: for positions, [nodes[i] for i in "
                f"{name}] with nodes = list(G)."
            )
        if kind == "b" or (kind in "iu" and not self._integers_are_nodes):
            return given
        if getattr(items, "ndim", 1) == 0:
            return self.positions(items[()], name)
        # An index yields its own kind of dates, where its array would yield NumPy's.
        items = list(items if is_table(given) else given)
        found = [self._position_within(item, name, is_flat) for item in items]
        if all(new is old for new, old in zip(found, items, strict=True)):
            return given
        return sorted(found) if isinstance(given, Set) else found

    def _position_within(self, item: Any, name: str, is_flat: bool) -> Any:
        place = self.place_of(item) if is_flat and isinstance(item, tuple) else None
        return self.positions(item, name, is_flat) if place is None else place

    def aligned(self, values: Any, name: str) -> Any:
        """A Series or table with a row for each vertex, in their order. Anything else as it is."""
        if not (self.axes and (is_series(values) or is_table(values))):
            return values
        own, labelled = _axis_of(values.index), [a for a in self.axes if not isinstance(a, range)]
        if isinstance(own, range) or not (labelled or self.are_nodes):
            if any(_order(own, axis) not in (None, list(range(len(own)))) for axis in self.axes):
                warn(
                    f"{name} was read by position, but it has the matrix's row numbers in another "
                    f"order. If they are labels, reindex {name} by the matrix's; if not, pass "
                    f"{name}.to_numpy().",
                    UserWarning,
                )
            return values
        for axis in labelled or self.axes:
            if (order := _order(own, axis)) is not None:
                return values.iloc[order]
        for axis in labelled:
            # Integers beside names are row numbers, left over from a larger table.
            is_alike = axis is self.axes[0] and _are_integers(own) == _are_integers(axis)
            if is_alike or _share_some(own, axis):
                raise _mismatch({name: own, "the matrix": axis}, f"{name}.to_numpy()")
        return values


UNLABELLED = Labels()


def read_table(matrix: Any, name: str) -> tuple[Any, Labels]:
    """A table with its columns in the order of its rows, and its labels. Else as it is."""
    if not is_table(matrix):
        return matrix, UNLABELLED
    rows, columns = _axis_of(matrix.index), _axis_of(matrix.columns)
    if (order := _order(columns, rows)) is not None:
        return matrix.iloc[:, order], Labels((rows,))
    if range not in (type(rows), type(columns)) and _share_some(rows, columns):
        sides = {f"the rows of {name}": rows, "its columns": columns}
        raise _mismatch(sides, f"{name}.to_numpy()")
    return matrix, Labels((rows, columns))


def _axis_of(labels: Any) -> Axis:
    return range(len(labels)) if is_numbering(labels) else list(labels)


def _are_integers(labels: Axis) -> bool:
    return all(map(is_integer, labels))


def _as_text(labels: Axis) -> list[str]:
    """A file that is read back has its column labels as text, and its row labels as numbers."""
    texts = [str(label).strip() for label in labels]
    return [str(Fraction(text)) if _NUMBER.fullmatch(text) else text for text in texts]


def _loosely(labels: Axis) -> list[str]:
    """R puts a dot for a space in a column's name."""
    return [text.casefold().replace(" ", ".") for text in _as_text(labels)]


def _order(own: Axis, wanted: Axis) -> list[int] | None:
    """Where each wanted label is among its own. None unless they match one to one."""
    if len(own) != len(wanted):
        return None
    for keys_of in (list, _as_text, _loosely):
        ours, theirs = keys_of(own), keys_of(wanted)
        places = {label: place for place, label in enumerate(ours)}
        if len(places) == len(ours) and places.keys() == set(theirs):
            return [places[label] for label in theirs]
    # Labels that repeat match only in the same order.
    return list(range(len(own))) if _as_text(own) == _as_text(wanted) else None


def _share_some(first: Axis, second: Axis) -> bool:
    return not (set(first).isdisjoint(second) and set(_loosely(first)).isdisjoint(_loosely(second)))


def _mismatch(sides: dict[str, Axis], by_position: str) -> InputError:
    findings, both = [], list(sides.values())
    for (place, own), other in zip(sides.items(), reversed(both), strict=True):
        known, spelled = set(other), set(_as_text(other))
        pairs = list(zip(own, _as_text(own), strict=True))
        if strays := [label for label, text in pairs if label not in known and text not in spelled]:
            findings.append(f"{_listed(strays)} only in {place}")
        counts = Counter(text for _, text in pairs)
        if repeated := list(dict.fromkeys(label for label, text in pairs if counts[text] > 1)):
            findings.append(f"{_listed(repeated)} repeated in {place}")
    return InputError(
        f"The labels of {' and of '.join(sides)} do not match: {'; '.join(findings)}. Give both "
        f"the same labels, once each, for example with .reindex(..., fill_value=0). To go by "
        f"position, pass {by_position}."
    )


def _listed(labels: Axis) -> str:
    more = f", ... ({len(labels)} in all)" if len(labels) > _NAMED_AT_MOST else ""
    return ", ".join(map(repr, labels[:_NAMED_AT_MOST])) + more
