"""The rates of a random walk: where it can go, and its linear systems, built without rounding."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from entrywise._input.arrays import SplitMatrix, transpose
from entrywise._input.assembly import Parts, Sums, opposite_sums
from entrywise._input.formats import expand_indptr
from entrywise._input.numbers import ROUNDOFF, Floats, Indices, entry_name, not_finite
from entrywise._kernels import summation, validation
from entrywise.errors import InputError
from entrywise.system import System

Mask: TypeAlias = NDArray[np.bool_]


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
        rounded = np.zeros(n, np.bool_)
        if matrix.weights_low is not None and matrix.diagonal_low is not None:
            rounded[tails[matrix.weights_low != 0]] = True
            rounded |= matrix.diagonal_low != 0
        # Twice the allowance of a solve, since a result may be a ratio of two solutions.
        data_error = 8 * int(np.count_nonzero(rounded)) * ROUNDOFF
        return cls(n, tails, matrix.indices, rates, matrix.diagonal, data_error, np.zeros(n))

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
        validation.mark_reachable(indptr, indices, marked.view(np.uint8))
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
        if level and validation.symmetrize(self.indptr, self.heads, self.rates, 0.0) < 0:
            lowest = min(int(exponent.max(where=largest > 0, initial=lowest)), highest)
        shift = np.where(largest > 0, np.clip(exponent, lowest, highest) - exponent, 0)
        if not shift.any():
            return self, shift
        with np.errstate(under="ignore"):
            rates, loops = np.ldexp(self.rates, shift[self.tails]), np.ldexp(self.loops, shift)
            damaged = np.ldexp(loops, -shift) != self.loops
            damaged[self.tails[np.ldexp(rates, -shift[self.tails]) != self.rates]] = True
        if damaged.any():
            raise InputError(
                f"The entries of row {np.argmax(damaged)} span nearly the whole range of float64, "
                "so no scale holds both their sum and the least of them. Drop or raise the least."
            )
        return replace(self, rates=rates, loops=loops), shift

    def system(self, inside: Mask, excess: Sums | None = None, transposed: bool = False) -> System:
        """The system on the states inside. By default the excess is the rate of leaving them.

        Each of them must have a path to an excess, and the rates must be `in_range`.
        """
        if excess is None:
            excess = self.with_edges(~inside[self.heads]).row_sums()
        high, low = excess[0][inside], None if excess[1] is None else excess[1][inside]
        inner = self.with_edges(inside[self.tails] & inside[self.heads])
        indptr = np.append(inner.indptr[:-1][inside], inner.rates.size).astype(np.int32)
        arrays = indptr, positions(inside)[inner.heads], inner.rates
        diagonal, _ = summation.row_sums(high, 1.0, indptr, inner.rates)
        symmetric = validation.symmetrize(*arrays, 0.0) >= 0
        parts = Parts(*arrays, high, diagonal, symmetric, low)
        return System._adopt(_transposed(parts) if transposed and not symmetric else parts)


def _transposed(parts: Parts) -> Parts:
    flipped = SplitMatrix(*transpose(*parts[:3]), parts.diagonal)
    sums = parts.excess, parts.excess_low
    high, low = opposite_sums(parts, flipped, sums)
    column_sums = sums if high.min(initial=0) < 0 else None
    return Parts(*flipped[:3], high, parts.diagonal, False, low, 0.0, column_sums)


def positions(states: Mask) -> Indices:
    """The number that each of these states has among them."""
    return (np.cumsum(states) - 1).astype(np.int32)


def bad_rate(place: str, value: Any) -> InputError:
    """The error for a rate that is negative or not finite."""
    if not np.isfinite(value):
        return not_finite(place, value)
    return InputError(
        f"{place} = {value} is negative, but it is a weight, rate or probability of a random "
        "walk. Correct it; if the matrix is a Laplacian or I - P, pass the weights or P instead."
    )
