"""The rates of a random walk: where it can go, and its linear systems, built without rounding."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.sparse import SplitMatrix, expand_indptr
from entrywise._base.types import Floats, Indices, Mask, Rows, Sums
from entrywise._kernels.proof import connectivity, structure, summation
from entrywise._proof.pieces import Piece, cut_out, places_of, transposed_parts
from entrywise._proof.walks import scale_rows, walk_data_error
from entrywise._proof.wide_parts import WideParts
from entrywise._read.checks import bad_rate, is_finite_and_nonnegative
from entrywise._read.labels import UNLABELLED, Labels
from entrywise._read.values import entry_name
from entrywise.system import System, WideSystem


@dataclass(frozen=True)
class Network:
    """Positive rates between distinct states, as sorted rows."""

    indptr: Indices
    heads: Indices
    rates: Floats
    # The diagonal of the caller's matrix.
    loops: Floats
    # A bound on the error of any result that comes from rounding large integers.
    data_error: float
    # By how much each row of the caller's chain misses its sum, where rounding cannot explain it.
    defects: Floats | None = None
    labels: Labels = UNLABELLED

    @classmethod
    def of(cls, matrix: SplitMatrix, name: str) -> Network:
        """The network of a matrix, whose diagonal is not judged."""
        rates = matrix.weights
        if matrix.diagonal.size == 0:
            raise InputError(f"{name} is empty. Pass a matrix with at least one row.")
        if not is_finite_and_nonnegative(rates):
            k = int(np.argmin((rates > 0) & (rates < np.inf)))
            raise bad_rate(entry_name(name, *matrix.position(k)), rates[k])
        return cls(*matrix[:4], walk_data_error(matrix))

    @property
    def n(self) -> int:
        return self.loops.size

    @property
    def rows(self) -> Rows:
        return self.indptr, self.heads, self.rates

    @cached_property
    def tails(self) -> Indices:
        return expand_indptr(self.indptr)

    def stopped_at(self, states: Mask) -> Network:
        """The walk that stays in these states for good."""
        counts = np.where(states, 0, np.diff(self.indptr))
        kept, indptr = ~states[self.tails], np.append(0, counts.cumsum()).astype(np.int32)
        return replace(self, indptr=indptr, heads=self.heads[kept], rates=self.rates[kept])

    def reaching(self, states: Mask) -> Mask:
        """The states that have a path to one of these, or are one."""
        return np.not_equal(self.fates(np.where(states, 0, -1), 1), 1)

    def fates(self, group: NDArray[Any], nowhere: int) -> Indices:
        """For each state, the group in which all its walks stop, or -1 if several are possible.

        `group` is -1 at the states that stop no walk. A walk that never stops ends `nowhere`.
        """
        return connectivity.fates(self.indptr, self.heads, group.astype(np.int32), nowhere)

    def class_of(self) -> Indices:
        """The closed class of each state or -1, with the classes in order of their first states."""
        _, starts, label = connectivity.strong_components(self.indptr, self.heads)
        is_closed = np.ones(starts.size - 1, np.bool_)
        is_closed[label[self.tails[label[self.tails] != label[self.heads]]]] = False
        states = np.flatnonzero(is_closed[label])
        blocks, firsts = np.unique(label[states], return_index=True)
        number = np.full(is_closed.size, -1, np.int32)
        number[blocks[np.argsort(firsts)]] = np.arange(blocks.size)
        return number[label]

    def closed_classes(self) -> list[NDArray[np.intp]]:
        """The ascending states of each, in order of their first states."""
        class_of = self.class_of()
        states = np.flatnonzero(class_of >= 0)
        states = states[np.argsort(class_of[states], kind="stable")]
        return np.split(states, np.flatnonzero(np.diff(class_of[states])) + 1)

    def row_sums(self, start: Floats | None = None) -> Sums:
        """The total rate out of each state, plus `start`, as a double-double."""
        start = np.zeros(self.n) if start is None else start
        return summation.row_sums(start, 1.0, self.indptr, self.rates)

    def without_loops(self) -> Network:
        return replace(self, loops=np.zeros(self.n))

    def in_range(
        self, inside: Mask, headroom: int = 0, lowest: int = -1074, level: bool = False
    ) -> tuple[Network, Indices]:
        """The network with each row i that is `inside` times 2^shift[i], exactly, and that shift.

        Afterwards the sum of their rates, times 2^headroom, is finite, and the largest rate of
        each has an exponent of at least `lowest`. `level` gives them all one scale, unless they
        are symmetric: iterations on a transposed system stall where the scales differ.
        """
        highest = 1020 - (self.rates.size + self.n).bit_length() - headroom
        if not level and lowest == -1074 and self.rates.max(initial=0) < 2.0 ** (highest - 1):
            return self, np.zeros(self.n, np.int32)
        largest, moves = np.abs(self.loops), np.diff(self.indptr) > 0
        tops = np.maximum.reduceat(self.rates, self.indptr[:-1][moves])
        largest[moves] = np.maximum(largest[moves], tops)
        exponent, scaled = np.frexp(largest)[1], inside & (largest > 0)
        if level and structure.symmetrize(*self.rows, 0.0) < 0:
            lowest = min(int(exponent.max(where=scaled, initial=lowest)), highest)
        shift = np.where(scaled, np.clip(exponent, lowest, highest) - exponent, 0)
        if not shift.any():
            return self, shift
        rates = scale_rows(self.rates, self.tails, shift)
        return replace(
            self, rates=rates, loops=scale_rows(self.loops, np.arange(self.n), shift)
        ), shift

    def piece(self, inside: Mask, excess: Sums | None = None) -> Piece:
        """The system on the states inside. The rates of leaving them are added to the excess.

        Each of them must have a path to an excess, and the rates must be `in_range`.
        """
        return cut_out(self.rows, excess, *places_of(inside))


def system_of(piece: Piece, transposed: bool = False) -> System:
    parts: Any = piece.parts
    if isinstance(parts, WideParts):
        return WideSystem._of(parts._replace(transposed=transposed))
    return System._adopt(transposed_parts(parts) if transposed else parts)


def mask_of(states: NDArray[Any], n: int) -> Mask:
    mask = np.zeros(n, np.bool_)
    mask[states] = True
    return mask
