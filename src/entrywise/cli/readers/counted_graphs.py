"""Graphs under a line of counts: DIMACS, METIS, and the transitions of PRISM and Storm."""

import dataclasses
import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from entrywise.cli.readers.edge_list import assemble, read_weights
from entrywise.cli.readers.marks import without_comments
from entrywise.cli.readers.table import Table
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

_PROBLEM_LINE = re.compile(rb"(?:c(?:[ \t][^\n]*)?\n|[ \t]*\n)*+p[ \t]+(\w+)[ \t]+\d+[ \t]+\d+")
_METIS_COUNTS = re.compile(
    rb"(?:%[^\n]*\n)*+[ \t]*(\d{1,9})[ \t]+(\d{1,10})"
    rb"(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,3}))?)?[ \t]*\n"
)
_MODEL_TYPES = "dtmc", "ctmc", "mdp", "ctmdp", "ma", "pomdp"


def is_dimacs(data: bytes) -> bool:
    return _PROBLEM_LINE.match(data) is not None


def read_dimacs(table: Table) -> tuple[Any, Vertices]:
    if (problem := _PROBLEM_LINE.match(table.data)) is None:
        raise InputError(f"{table.path} has no DIMACS problem line; start it with 'p sp N M'")
    data = re.sub(rb"\n[cn](?:[ \t][^\n]*)?(?![^\n])", b"\n", b"\n" + table.data)[1:]
    table.reading = dataclasses.replace(table.reading, delimiter="space")
    table, kind = table.with_data(data), problem[1].decode()
    counts = table.first_row()[2:4]
    table.skip_row()
    table.width, mark = len(table.first_row()), table.first_row()[:1]
    is_marked = mark in (["a"], ["e"])
    if kind in ("min", "cnf") or (mark and table.width - is_marked not in (2, 3)):
        raise InputError(
            f"{table.path}: a DIMACS {kind!r} problem is not read; give 'a U V W' lines"
        )
    if is_marked and table.data.count(f"\n{mark[0]}".encode()) != len(table):
        raise InputError(f"{table.path}: not every line starts with {mark[0]!r}; use one kind")
    directed = mark == ["a"] or table.reading.directed
    table.reading = dataclasses.replace(table.reading, directed=directed)
    return _read_counted(table, "DIMACS", list(range(is_marked, table.width)), counts, 1)


def is_model(table: Table) -> bool:
    """Storm names the type. PRISM's line of counts could head any graph, so it needs .tra."""
    row = table.first_row()
    return len(row) == 1 and row[0].lower() in _MODEL_TYPES


def read_transitions(table: Table) -> tuple[Any, Vertices]:
    """States count from 0. PRISM may end a row with an action, and repeat it for another."""
    table = without_comments(table)
    table = table.with_data(re.sub(rb" [A-Za-z_]\w*+ *+(?![^\n])", b"", table.data))
    row = [text.lower() for text in table.first_row()]
    if row not in (["dtmc"], ["ctmc"]) and not (len(row) == 2 and all(map(_is_count, row))):
        raise InputError(
            f"{table.path} does not start with dtmc, ctmc or 'states transitions'. A model with "
            "choices, such as an MDP, is not read; export the chain of one scheduler. For an edge "
            "list, pass --format edges, with --directed if it is a chain"
        )
    table.skip_row()
    table.width = 3
    duplicates = table.reading.duplicates or "sum"
    table.reading = dataclasses.replace(table.reading, directed=True, duplicates=duplicates)
    return _read_counted(table, "transitions", [0, 1, 2], row if len(row) == 2 else [], 0)


def _is_count(text: str) -> bool:
    return re.fullmatch(r"[0-9]{1,10}", text) is not None


def _read_counted(
    table: Table, name: str, columns: list[int], counts: list[str], base: int
) -> tuple[Any, Vertices]:
    if not table.sample or not all(map(_is_count, counts)):
        raise InputError(f"{table.path} has no edges, or bad counts; check that it is complete")
    if counts and int(counts[1]) != len(table):
        raise InputError(
            f"{table.path} announces {counts[1]} edges, but {len(table)} follow; check that the "
            "file is complete"
        )
    base = base if table.reading.index_base is None else table.reading.index_base
    ends = table.numbers(columns[:2], integer=True) - base
    n = min(int(counts[0]) if counts else int(ends.max()) + 1, 2**31 - 1)
    if (outside := ((ends < 0) | (ends >= n)).any(axis=1)).any():
        raise table.row_error(
            int(np.argmax(outside)),
            f"a vertex lies outside {base} to {n - 1 + base}; mend it, or pass --index-base",
        )
    weights = read_weights(table, columns[2:])
    return assemble(table, name, ends, weights, n), Vertices(range(base, base + n))


def read_metis(data: bytes) -> Any | None:
    """The weights, or None unless the file is a whole and symmetric METIS graph."""
    if (counts := _METIS_COUNTS.match(data)) is None:
        return None
    n, edges, flags = int(counts[1]), int(counts[2]), (counts[3] or b"").rjust(3, b"0")
    if not 0 <= data.count(b"\n") - n <= 1000 + data.count(b"%"):
        return None
    body = re.sub(rb"%[^\n]*\n?", b"", data[counts.end() :])
    if body.translate(None, b"0123456789 \t\n") or re.search(rb"\d{19}", body) or not body.strip():
        return None
    sizes = np.array([len(line.split()) for line in body.split(b"\n")])
    leading = (flags[0] == ord("1")) + (flags[1] == ord("1")) * int(counts[4] or 1)
    step = 1 + (flags[2] == ord("1"))
    degrees, odd = np.divmod(sizes[:n] - leading, step)
    if sizes.size < n or sizes[n:].any() or odd.any() or degrees.sum() != 2 * edges:
        return None
    if degrees.min(initial=0) < 0:
        return None
    numbers = np.fromstring(body, np.int64, sep=" ")
    starts = np.cumsum(sizes[:n]) - sizes[:n]
    numbers = np.delete(numbers, np.add.outer(starts, np.arange(leading)).ravel())
    heads, values = numbers[::step] - 1, numbers[1::2] if step == 2 else np.ones(2 * edges)
    if heads.min(initial=0) < 0 or heads.max(initial=0) >= n:
        return None
    weights = sp.coo_array((values, (np.repeat(np.arange(n), degrees), heads)), shape=(n, n))
    return None if (weights - weights.T).count_nonzero() else weights
