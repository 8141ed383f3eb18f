"""Edges under a line of counts: DIMACS, and the transitions of PRISM and Storm."""

import dataclasses
import re
from typing import Any

import numpy as np

from entrywise.cli.readers.source import suffixes
from entrywise.cli.readers.spelling import is_count
from entrywise.cli.readers.table import Table
from entrywise.cli.readers.weights import assemble
from entrywise.cli.vertices import Vertices
from entrywise.errors import InputError

_PROBLEM_LINE = re.compile(rb"(?:c[^\n]*\n|[ \t]*\n)*+p[ \t]+(\w+)[ \t]+\d+[ \t]+\d+")
_MODEL_TYPES = "dtmc", "ctmc", "mdp", "ctmdp", "ma", "pomdp"
_BY_ROWS = re.compile(r" [\d./eE-]+:\d")
_ACTION = re.compile(rb" [A-Za-z_]\w*+ *+(?![^\n])")
_FRACTION = re.compile(rb" (\d{1,300})/([1-9]\d{0,299})(?!\S)")


def is_dimacs(data: bytes) -> bool:
    return _PROBLEM_LINE.match(data) is not None


def read_dimacs(table: Table) -> tuple[Any, Vertices]:
    if (problem := _PROBLEM_LINE.match(table.data)) is None:
        raise InputError(f"{table.path} has no DIMACS problem line; start it with 'p sp N M'")
    data = re.sub(rb"\n[cn][^\n]*", b"\n", b"\n" + table.data)[1:]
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
    """Storm names the type. PRISM's counts could head any graph, so they need .tra or a heading."""
    first, second = table.first_row(), table.rows[1] if table.rows[1:] else []
    if len(first) == 1 and first[0].lower() in _MODEL_TYPES:
        return all(map(is_count, second[:2]))
    is_named = "tra" in suffixes(table.path) or table.data.startswith(b"# Transitions (")
    is_edge = len(first) >= (len(second) or 3) and not _BY_ROWS.search(" ".join(second))
    return is_named and all(map(is_count, first)) and not is_edge


def read_transitions(table: Table) -> tuple[Any, Vertices]:
    """States count from 0. PRISM may end a row with an action, and repeat it for another."""
    is_by_rows = any(_BY_ROWS.search(line.text) for line in table.sample[:2])
    if is_by_rows or any(line.text.rstrip() in ("# States", "# Labels") for line in table.comments):
        raise InputError(
            f"{table.path} is PRISM's export {'by rows' if is_by_rows else 'in sections'}, which "
            "is not read; export the transitions alone, as a plain .tra file"
        )
    data = _FRACTION.sub(lambda m: b" %r" % (int(m[1]) / int(m[2])), table.data)
    table = table.with_data(_ACTION.sub(b"", data))
    row = [text.lower() for text in table.first_row()]
    if row not in (["dtmc"], ["ctmc"]) and not (len(row) == 2 and all(map(is_count, row))):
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


def _read_counted(
    table: Table, name: str, columns: list[int], counts: list[str], base: int
) -> tuple[Any, Vertices]:
    if not table.sample or not all(map(is_count, counts)):
        raise InputError(f"{table.path} has no edges, or bad counts; check that it is complete")
    base = base if table.reading.index_base is None else table.reading.index_base
    n = int(counts[0]) if counts else int(table.numbers(columns[:2], True).max()) - base + 1
    n = min(n, 2**31 - 1)
    ends = table.indices(columns[:2], base, (n, n)).astype(np.intp)
    if counts and int(counts[1]) != len(table):
        mismatch = f"announces {counts[1]} edges, but {len(table)} follow"
        # Half of a file that lists both directions would still list some edge twice.
        is_doubled = int(counts[1]) == 2 * len(np.unique(np.sort(ends), axis=0)) == 2 * len(table)
        if table.first_row()[0] != "e" or not is_doubled:
            raise InputError(f"{table.path} {mismatch}; check that the file is complete")
        table.note(f"it {mismatch}, so each was taken to count at both ends; is it complete?")
    return assemble(table, name, ends, columns[2:], n), Vertices(range(base, base + n))
