"""The options that all commands share, and the system and right-hand side that they describe."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import os
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

import entrywise as ew
from entrywise._read.columns import as_dense
from entrywise.cli.memory_cap import claim_blas_buffers
from entrywise.cli.readers.matrices import GRAPH_FORMATS, TEXT_FORMATS, read_matrix
from entrywise.cli.readers.source import Reading
from entrywise.cli.readers.spelling import PLAIN
from entrywise.cli.readers.table import DELIMITERS, Table
from entrywise.cli.readers.vectors import read_vectors
from entrywise.cli.vertices import Vertices

# The library's remedies, as options.
_REMEDIES = {
    "System.from_matrix(A, adjust=False)": "--no-adjust",
    "or give the matrix itself to System.from_matrix": "or leave out --excess and --ground",
    "Pass -A instead": "Pass --negate",
    "System.from_graph": "--excess or --ground",
    " The best attempt is this error's .solution.": "",
}
_ROW = re.compile(r"\b(vertex|row|column|pivot at) (\d+)\b")
_ENTRY = re.compile(r"\b(A|weights|excess|b|x)\[(\d+)(?:, (\d+))?\]")


def add_system_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "matrix",
        metavar="A",
        help="Matrix Market, .npz, .npy, an edge list, a dense table, DIMACS, METIS or .tra",
    )
    add = parser.add_argument_group("the system").add_argument
    add(
        "--excess",
        metavar="NUMBER|FILE",
        help="take the file for edge weights W, and use A = diag(W 1 + excess) - W",
    )
    add(
        "--ground",
        nargs="+",
        action="extend",
        metavar="VERTEX",
        help="likewise, with an excess of 1 on these vertices and 0 on the others",
    )
    add("--directed", action="store_true", help="an edge runs from its first vertex to its second")
    add("--negate", action="store_true", help="the file holds -A, as for a rate generator")
    add("--no-adjust", action="store_true", help="take nothing in the matrix for rounding noise")

    add = parser.add_argument_group("where a file has two readings").add_argument
    add("--format", choices=TEXT_FORMATS, help="the format of A, if it is text")
    add("--encoding", help="of text without a byte-order mark (default: UTF-8)")
    add("--delimiter", choices=DELIMITERS, help="what separates the fields")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--header", choices=("yes", "no"), help="whether an edge list starts with a header")
    add("--columns", metavar="FROM,TO[,WEIGHT]", help="of an edge list, by label or from 1")
    add("--marked", choices=("comment", "data"), help="what a row that starts with # or %% is")
    add("--undirected", action="store_true", help="even if an edge list says that it is directed")
    add("--index-base", type=int, choices=(0, 1), help="the number of a matrix's first row")
    add("--symmetry", choices=("general", "symmetric"), help="in place of the banner's")
    add("--duplicates", choices=("once", "sum"), help="how repeated edges count (default: once)")
    add("--vectors", choices=("plain", "named"), help="whether rows of values start with a vertex")


def add_right_hand_side(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "b",
        nargs="?",
        help="a row for each vertex, or rows of 'vertex,value', or a .npy or .npz file; "
        "each column is a right-hand side, and numbers may be as small as 1e-400000",
    )
    parser.add_argument(
        "--source",
        action="append",
        metavar="VERTEX",
        help="in place of the file b: 1 on this vertex and 0 elsewhere; may be repeated",
    )


def check_usage(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    given = sum(getattr(arguments, name, None) is not None for name in ("b", "source"))
    if "b" in arguments and (given > 1 or not (given or getattr(arguments, "fix", None))):
        parser.error("give either the file b or --source VERTEX")
    if getattr(arguments, "ground", None) and arguments.excess is not None:
        parser.error("give either --excess or --ground")
    if getattr(arguments, "directed", False) and arguments.undirected:
        parser.error("give either --directed or --undirected")


def input_paths(arguments: argparse.Namespace) -> list[str]:
    paths = (getattr(arguments, name, None) for name in ("matrix", "b", "x", "excess"))
    return [path for path in paths if path is not None]


class Problem:
    """The files of one command. Remarks on how they were read go to standard error."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        names = (field.name for field in dataclasses.fields(Reading) if field.name != "notes")
        self._reading = Reading(**{name: getattr(arguments, name) for name in names})
        self.notes = self._reading.notes
        self.warnings: list[str] = []
        with self._remarks():
            self._matrix, self.vertices, self.format = read_matrix(
                arguments.matrix, self._reading, arguments.format
            )
        if arguments.negate:
            self._matrix = _negated(self._matrix)
        if arguments.undirected and self.format != "edges":
            raise ew.InputError(f"--undirected is for edge lists, and {arguments.matrix} is none")
        if arguments.directed and self.format not in ("edges", "dimacs", "tra"):
            self.notes.append("--directed is for edge lists; a matrix is taken as it is")
            print(f"entrywise: note: {self.notes[-1]}", file=sys.stderr)

    @contextlib.contextmanager
    def _remarks(self) -> Iterator[None]:
        start = len(self.notes)
        try:
            yield
        finally:
            for note in dict.fromkeys(self.notes[start:]):
                print(f"entrywise: note: {note}", file=sys.stderr)

    @contextlib.contextmanager
    def in_users_terms(self) -> Iterator[None]:
        """Reword the library's errors and warnings with the file's vertices and our options."""
        with self._remarks(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ew.AdjustmentWarning)
            try:
                yield
            except (ew.InputError, ew.AccuracyError) as error:
                error.args = (_reword(str(error), self.vertices),)
                raise
        for warning in caught:
            self.warnings.append(_reword(str(warning.message), self.vertices))
            print(f"entrywise: warning: {self.warnings[-1]}", file=sys.stderr)

    def system(self) -> ew.System:
        excess = self._excess()
        with self.in_users_terms():
            if excess is not None:
                return ew.System.from_graph(self._matrix, excess)
            # Without dominance, the check is a solve.
            claim_blas_buffers()
            system = ew.System.from_matrix(self._matrix, adjust=not self._arguments.no_adjust)
            if adjusted := system.adjustments:
                count = adjusted.dropped_entries
                dropped = f", as were {count} positive off-diagonal entries," if count else ""
                self.notes.append(
                    f"the matrix was adjusted for rounding noise: {adjusted.zeroed_rows.size} row "
                    f"sums were taken as zero{dropped} and {adjusted.symmetrized_pairs} pairs "
                    "were made symmetric. A bound counts the effect, unless a warning follows; "
                    "--no-adjust turns this off"
                )
        return system

    def potentials(self, fixed: list[str], **options: Any) -> ew.Solution:
        """With each VERTEX=VALUE held, the file as weights, and b, if any, as the currents."""
        arguments, rows, values = self._arguments, [], []
        for name, _, value in (text.rpartition("=") for text in fixed):
            if not name or not PLAIN.fullmatch(value):
                raise ew.InputError("--fix takes VERTEX=VALUE, with a number such as 0 or 1e-500")
            if (row := self.vertices.find(name, exact=True)) is None:
                raise ew.InputError(f"--fix: {self.vertices.unknown(name)}")
            rows.append(row)
            values.append(value)
        excess = self._excess() if arguments.ground or arguments.excess else 0
        b = self.right_hand_side() if arguments.b or arguments.source else None
        if isinstance(b, sp.coo_array):
            b = as_dense(b, "b")[:, 0] if b.shape[1] == 1 else as_dense(b, "b")
        with self.in_users_terms():
            return ew.graph.potentials(
                self._matrix, (rows, values), np.squeeze(excess), b, **options
            )

    def _excess(self) -> Any:
        text, ground = self._arguments.excess, self._arguments.ground
        if ground:
            return self._indicator(ground, "--ground")
        if text is None:
            if self.format in GRAPH_FORMATS:
                raise ew.InputError(
                    f"{self._arguments.matrix} reads as an edge list, and a graph is singular "
                    "without an excess; pass --excess NUMBER, --excess FILE or --ground VERTEX. "
                    "If it is a matrix, pass --format mtx or --format dense"
                )
            return None
        if PLAIN.fullmatch(text):
            number = Table(text.encode(), "--excess", Reading())
            number.width = 1
            return number.numbers([0])[0, 0]
        if not os.path.exists(text) and re.fullmatch(r"[\d,.+-]+|nan|inf", text):
            raise ew.InputError(f"--excess is {text!r}; write a number like 0.5, or name a file")
        excess = self.vectors(text, wide=False)
        if len(excess.shape) == 2 and excess.shape[1] > 1:
            raise ew.InputError(f"{text} has {excess.shape[1]} columns; give one excess a vertex")
        return as_dense(excess, "excess") if isinstance(excess, sp.coo_array) else excess

    def _indicator(self, names: list[str], option: str) -> Any:
        values = np.zeros(self.vertices.n)
        for name in names:
            if (row := self.vertices.find(name, exact=True)) is None:
                raise ew.InputError(f"{option}: {self.vertices.unknown(name)}")
            values[row] = 1
        return values

    def vectors(self, path: str, wide: bool = True) -> Any:
        with self._remarks():
            return read_vectors(path, self.vertices, self._reading, wide)

    def right_hand_side(self) -> Any:
        if self._arguments.source:
            return self._indicator(self._arguments.source, "--source")
        return self.vectors(self._arguments.b)


def _negated(matrix: Any) -> Any:
    sparse = isinstance(matrix, sp.coo_array)
    values = matrix.data if sparse else matrix
    if values.dtype.kind != "f":
        # Negation wraps around in unsigned and narrow integers.
        if max(int(values.max(initial=0)), -int(values.min(initial=0))) >= 2**63:
            raise ew.InputError("--negate takes an entry past the 64-bit integers; rescale A")
        values = values.astype(np.int64)
    return sp.coo_array((-values, matrix.coords), matrix.shape) if sparse else -values


def _reword(message: str, vertices: Vertices) -> str:
    def name(row: str) -> str:
        if int(row) >= vertices.n:
            return row
        text = vertices.name(int(row))
        return repr(text) if isinstance(vertices.labels, list) else text

    def place(match: re.Match[str]) -> str:
        word, row, array, i, j = match.groups()
        if word:
            return f"{word} {name(row)}"
        if j is None:
            return f"{array}[{name(i)}]"
        return f"{array}[{name(i)}, {name(j) if array in ('A', 'weights') else int(j) + 1}]"

    for call, option in _REMEDIES.items():
        message = message.replace(call, option)
    return re.sub(f"{_ROW.pattern}|{_ENTRY.pattern}", place, message)
