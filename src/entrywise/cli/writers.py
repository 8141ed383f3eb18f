"""A solution as plain text, as a table with vertex names, or as a .npz archive."""

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from entrywise.cli.vertices import Vertices, as_spreadsheet_text
from entrywise.solution import Solution
from entrywise.storage import pack

_ROWS_PER_WRITE = 1 << 15
_NEEDS_QUOTES = re.compile(r'[\s,;|"#%]')


def write_solution(stream: BinaryIO, path: str, solution: Solution, vertices: Vertices) -> None:
    """The end of `path` chooses the format."""
    suffix = path.lower().rpartition(".")[2]
    if suffix == "npz":
        arrays = pack(solution)
        if vertices.from_edge_list:
            arrays["vertices"] = np.asarray(vertices.labels)
        np.savez(stream, **arrays)
        return
    if suffix in ("csv", "tsv") or vertices.from_edge_list:
        blocks = _table(solution, vertices, "," if suffix == "csv" else "\t")
        names = vertices.labels if isinstance(vertices.labels, list) else []
        if suffix == "csv" and not all(map(str.isascii, names)):
            stream.write("\ufeff".encode())  # or else Excel assumes a code page
    else:
        blocks = _plain(solution)
    for lines in blocks:
        stream.write("\n".join(lines).encode() + b"\n")


def _blocks(solution: Solution) -> Iterator[tuple[int, list[list[str]], NDArray[np.bool_]]]:
    x, resolved = solution.x, solution.resolved
    if x.ndim == 1:
        x, resolved = x[:, None], resolved[:, None]
    for start in range(0, len(x), _ROWS_PER_WRITE):
        block = slice(start, start + _ROWS_PER_WRITE)
        yield start, x[block].to_text(), resolved[block]


def _plain(solution: Solution) -> Iterator[list[str]]:
    for _, texts, resolved in _blocks(solution):
        lines = [" ".join(row) for row in texts]
        for i in np.flatnonzero(~resolved.all(axis=1)):
            lines[i] += " # unresolved"
            if resolved.shape[1] > 1:
                lines[i] += " in column " + " ".join(map(str, np.flatnonzero(~resolved[i]) + 1))
        yield lines


def _table(solution: Solution, vertices: Vertices, delimiter: str) -> Iterator[list[str]]:
    count = solution.shape[1] if len(solution.shape) == 2 else 1
    suffixes = [""] if count == 1 else [str(j + 1) for j in range(count)]
    masked = not solution.resolved.all()
    kinds = ("x", "resolved") if masked else ("x",)
    yield [delimiter.join(["vertex", *(kind + suffix for kind in kinds for suffix in suffixes)])]
    for start, texts, resolved in _blocks(solution):
        if masked:
            flags = np.where(resolved, "1", "0").tolist()
            texts = [row + marks for row, marks in zip(texts, flags, strict=True)]
        yield [
            delimiter.join([_cell(vertices.name(i)), *row]) for i, row in enumerate(texts, start)
        ]


def _cell(name: str) -> str:
    text = as_spreadsheet_text(name)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
