"""Telling the objects of libraries that are no dependencies. Whoever holds one has imported it."""

import sys
from typing import Any


def _is_instance(value: object, library: str, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(library), kind, ()))


def is_graph(value: object) -> bool:
    return _is_instance(value, "networkx", "Graph")


def is_table(value: object) -> bool:
    return _is_instance(value, "pandas", "DataFrame")


def is_series(value: object) -> bool:
    return _is_instance(value, "pandas", "Series")


def is_numbering(index: Any) -> bool:
    """Whether this is the index that pandas gives to data without labels."""
    return _is_instance(index, "pandas", "RangeIndex") and (index.start, index.step) == (0, 1)
