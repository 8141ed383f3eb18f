"""The rates of a random walk: where it can go, and its linear systems, built without rounding."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from entrywise._base.errors import InputError
from entrywise._base.sparse import SplitMatrix, expand_indptr, transpose
from entrywise._base.types import Floats, Indices, Mask, Sums
from entrywise._kernels.proof import structure, summation
from entrywise._proof.parts import subsystem, transposed_parts
from entrywise._proof.walks import scale_rows, walk_data_error
from entrywise._read.values import entry_name, not_finite
from entrywise.system import System


@dataclass(frozen=True)
class Network:
    """Positive rates between distinct states, in order of tail and then of head."""

    n: int
    tails: Indices
    heads: Indices
    rates: Floats
    # The diagonal of the caller's matrix.
    loops: Floats
    # A bound on the error of any result that comes from rounding large integers.
    data_error: float
    # By how much each row of the caller's chain misses its sum, where rounding cannot explain it.
    defects: Floats

    @classmethod
    def of(cls, matrix: SplitMatrix, name: str) -> Network:
        """The network of a matrix, whose diagonal is not judged."""
        n, rates = matrix.diagonal.size, matrix.weights
        if n == 0:
            raise InputError(f"{name} is empty. Pass a matrix with at least one row.")
        if not (valid := (rates > 0) & (rates < np.inf)).all():
            k = int(np.argmin(valid))
            raise bad_rate(entry_name(name, *matrix.position(k)), rates[k])
        tails = expand_indptr(matrix.indptr)
        return cls(
            n, tails, matrix.indices, rates, matrix.diagonal, walk_data_error(matrix), np.zeros(n)
        )

    @property
    def indptr(self) -> Indices:
        return np.append(0, np.bincount(self.tails, minlength=self.n).cumsum()).astype(np.int32)

    def pattern(self) -> sp.csr_array[np.float64]:
        """A one for each edge."""
        return sp.csr_array((np.ones(self.rates.size), self.heads, self.indptr), (self.n, self.n))

    def with_edges(self, kept: Mask) -> Network:
        return replace(self, tails=self.tails[kept], heads=self.heads[kept], rates=self.rates[kept])

    def stopped_at(self, states: Mask) -> Network:
        """The walk that stays in these states for good."""
        return self.with_edges(~states[self.tails])

    def reaching(self, states: Mask) -> Mask:
        """The states that have a path to one of these, or are one."""
        indptr, indices, _ = transpose(self.indptr, self.heads, self.rates)
        marked = states.copy()
        structure.mark_reachable(indptr, indices, marked.view(np.uint8))
        return marked

    def closed_classes(self) -> list[NDArray[np.intp]]:
        """The ascending states of each, in order of their first states."""
        count, component = connected_components(self.pattern(), connection="strong")
        leaks = np.zeros(count, np.bool_)
        leaks[component[self.tails[component[self.tails] != component[self.heads]]]] = True
        states = np.flatnonzero(~leaks[component])
        states = states[np.argsort(component[states], kind="stable")]
        classes = np.split(states, np.flatnonzero(np.diff(component[states])) + 1)
        return sorted(classes, key=lambda members: members[0])

    def row_sums(self, start: Floats | None = None) -> Sums:
        """The total rate out of each state, plus `start`, as a double-double."""
        start = np.zeros(self.n) if start is None else start
        return summation.row_sums(start, 1.0, self.indptr, self.rates)

    def without_loops(self) -> Network:
        return replace(self, loops=np.zeros(self.n))

    def in_range(
        self, headroom: int = 0, lowest: int = -1074, level: bool = False
    ) -> tuple[Network, Indices]:
        """The network with row i times 2^shift[i], exactly, and that shift.

        Afterwards the sum of all rates, times 2^headroom, is finite, and the largest rate of
        each row has an exponent of at least `lowest`. `level` gives all rows one scale, unless
        they are symmetric: iterations on a transposed system stall where the scales differ.
        """
        largest = np.abs(self.loops)
        np.maximum.at(largest, self.tails, self.rates)
        exponent = np.frexp(largest)[1]
        highest = 1020 - (self.rates.size + self.n).bit_length() - headroom
        if level and structure.symmetrize(self.indptr, self.heads, self.rates, 0.0) < 0:
            lowest = min(int(exponent.max(where=largest > 0, initial=lowest)), highest)
        shift = np.where(largest > 0, np.clip(exponent, lowest, highest) - exponent, 0)
        if not shift.any():
            return self, shift
        rates, loops = (
            scale_rows(self.rates, self.tails, shift),
            scale_rows(self.loops, np.arange(self.n), shift),
        )
        return replace(self, rates=rates, loops=loops), shift

    def system(self, inside: Mask, excess: Sums | None = None, transposed: bool = False) -> System:
        """The system on the states inside. By default the excess is the rate of leaving them.

        Each of them must have a path to an excess, and the rates must be `in_range`.
        """
        if excess is None:
            excess = self.with_edges(~inside[self.heads]).row_sums()
        parts = subsystem((self.indptr, self.heads, self.rates), inside, excess)
        return System._adopt(
            transposed_parts(parts) if transposed and not parts.symmetric else parts
        )


def bad_rate(place: str, value: Any) -> InputError:
    """The error for a rate that is negative or not finite."""
    if not np.isfinite(value):
        return not_finite(place, value)
    return InputError(
        f"{place} = {value} is negative, but it is a weight, rate or probability of a random "
        "walk. Correct it; if the matrix is a Laplacian or I - P, pass the weights or P instead."
    )
