"""The rates of a random walk: where it can go, and its linear systems, built without rounding."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.sparse import expand_indptr
from entrywise._base.types import ROUNDOFF, Floats, Indices, Integers, Mask, Sums
from entrywise._base.vectors import Vector
from entrywise._kernels.proof import connectivity, summation
from entrywise._proof.matrix import Matrix
from entrywise._proof.pieces import Piece, cut_out, places_of
from entrywise._proof.walks import binary_exponent, scale_rows, times, walk_data_error
from entrywise._proof.wide_rows import (
    SCALED_EXPONENT,
    exponent_range,
    row_shifts,
    wide_sums,
    with_shifted_rows,
)
from entrywise._read.arrays import read_matrix
from entrywise._read.checks import bad_rate, is_finite_and_nonnegative
from entrywise._read.labels import UNLABELLED, Labels
from entrywise._read.values import entry_name, fits_float64
from entrywise._read.wide_matrix import read_wide_matrix, require_bounded_exponents, wide_array
from entrywise.system import System


@dataclass(frozen=True, eq=False)
class Network(Matrix):
    """Positive rates between distinct states. The diagonal is the caller's, and is not judged."""

    # By how much each row of the caller's chain misses its sum, where rounding cannot explain it.
    defects: Floats | None = None
    # The diagonal of a transition matrix. None if time is continuous.
    stays: Vector | None = None
    labels: Labels = UNLABELLED

    @classmethod
    def read(cls, given: Any, name: str) -> Network:
        """It is wide only if it is given in wide numbers, and needs them."""
        matrix = read_wide_matrix(given, name)
        numbers = [matrix.wide_weights, matrix.wide_diagonal] if matrix else []
        tops = [part.exponent.max(initial=0) for part in numbers]
        if not matrix or (
            max(tops) <= SCALED_EXPONENT and all(fits_float64(wide_array(part)) for part in numbers)
        ):
            matrix = read_matrix(given, name, sign=1.0)
        if matrix.n == 0:
            raise InputError(f"{name} is empty. Pass a matrix with at least one row.")
        network = cls.of(matrix, data_error=walk_data_error(matrix))
        if not is_finite_and_nonnegative(rates := matrix.weights):
            k = int(np.argmin((rates > 0) & (rates < np.inf)))
            raise bad_rate(entry_name(name, *matrix.position(k)), network.rates[k])
        for part in numbers:
            require_bounded_exponents(part, matrix.n, name)
        return network

    @classmethod
    def of(cls, matrix: Matrix, **facts: Any) -> Network:
        kept = "roundoff", "diagonal_low", "exponents", "own_exponents"
        return cls(
            *matrix.rows, matrix.diagonal, **{name: getattr(matrix, name) for name in kept} | facts
        )

    @property
    def rates(self) -> Any:
        return wide_array(self.wide_weights) if self.is_wide else self.weights

    @property
    def tops(self) -> Integers:
        """The largest exponent in each row."""
        return exponent_range(self.indptr, self.wide_weights, self.wide_diagonal)[1]

    @cached_property
    def tails(self) -> Indices:
        return expand_indptr(self.indptr)

    def stopped_at(self, states: Mask) -> Network:
        """The walk that stays in these states for good."""
        return self.keeping(~states[self.tails])

    def reaching(self, states: Mask) -> Mask:
        """The states that have a path to one of these, or are one."""
        return np.not_equal(self.fates(np.where(states, 0, -1), 1), 1)

    def fates(self, group: NDArray[Any], nowhere: int) -> Indices:
        """For each state, the group in which all its walks stop, or -1 if several are possible.

        `group` is -1 at the states that stop no walk. A walk that never stops ends `nowhere`.
        """
        return connectivity.fates(self.indptr, self.indices, group.astype(np.int32), nowhere)

    def class_of(self) -> Indices:
        """The closed class of each state or -1, with the classes in order of their first states."""
        _, starts, label = connectivity.strong_components(self.indptr, self.indices)
        is_closed = np.ones(starts.size - 1, np.bool_)
        is_closed[label[self.tails[label[self.tails] != label[self.indices]]]] = False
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

    def degrees_times(self, factor: Fraction) -> tuple[Floats, Floats, Integers]:
        """The sum of each row with its loop, times the factor, as (high + low) * 2^exponent."""
        if not self.is_wide:
            degrees = summation.row_sums(self.diagonal, 1.0, self.indptr, self.weights)
            return *times(degrees, factor), np.zeros(self.n, np.int64)
        sums, shift = (
            wide_sums(self.indptr, self.wide_weights, self.wide_diagonal),
            binary_exponent(factor),
        )
        return *times(
            (sums.mantissa, sums.low), factor / Fraction(2) ** shift
        ), sums.exponent + shift

    def without_loops(self) -> Network:
        zeros = np.zeros(self.n, np.int64) if self.is_wide else None
        return replace(self, diagonal=np.zeros(self.n), own_exponents=zeros)

    def widened(self) -> Network:
        (weights, exponents, _), (loops, own, _) = self.wide_weights, self.wide_diagonal
        return replace(
            self, weights=weights, diagonal=loops, exponents=exponents, own_exponents=own
        )

    def shifted(self, shift: Integers) -> Network:
        """In float64, with each row times 2^shift. What is far outside it moves to its edge."""
        return Network.of(
            with_shifted_rows(self, shift), data_error=self.data_error, roundoff=ROUNDOFF
        )

    def in_range(
        self, inside: Mask, headroom: int = 0, lowest: int = -1074, level: bool = False
    ) -> tuple[Network, Any]:
        """The network with each row i that is `inside` times 2^shift[i], exactly, and that shift.

        Afterwards the sum of their rates, times 2^headroom, is finite, and the largest rate of
        each has an exponent of at least `lowest`. `level` gives them all one scale, unless they
        are symmetric: iterations on a transposed system stall where the scales differ. A wide
        network stays as it is if no scales take it into float64.
        """
        if self.is_wide:
            for part in (self, self.stopped_at(~inside)):
                first = row_shifts(part, part.wide_diagonal, part.has_symmetric_weights())
                # A row that fits float64 may still not fit it with the headroom.
                with suppress(InputError):
                    if first is not None:
                        floats, more = part.shifted(first).in_range(inside, headroom, lowest, level)
                        return floats, first + more
            return self, np.zeros(self.n, np.int64)
        highest = 1020 - (self.weights.size + self.n).bit_length() - headroom
        if not level and lowest == -1074 and self.weights.max(initial=0) < 2.0 ** (highest - 1):
            return self, np.zeros(self.n, np.int32)
        largest, moves = np.abs(self.diagonal), np.diff(self.indptr) > 0
        tops = np.maximum.reduceat(self.weights, self.indptr[:-1][moves])
        largest[moves] = np.maximum(largest[moves], tops)
        exponent, scaled = np.frexp(largest)[1], inside & (largest > 0)
        if level and not self.has_symmetric_weights():
            lowest = min(int(exponent.max(where=scaled, initial=lowest)), highest)
        shift = np.where(scaled, np.clip(exponent, lowest, highest) - exponent, 0)
        if not shift.any():
            return self, shift
        rates, loops = (
            scale_rows(self.weights, self.tails, shift),
            scale_rows(self.diagonal, np.arange(self.n), shift),
        )
        return replace(self, weights=rates, diagonal=loops), shift

    def piece(self, inside: Mask, excess: Sums | None = None, shift: Integers | int = 0) -> Piece:
        """The system on the states inside. The rates of leaving them join excess * 2^shift.

        Each of them must have a path to an excess, and the rates must be `in_range`.
        """
        rows, place = places_of(inside)
        if not self.is_wide:
            return cut_out(self, excess, rows, place)
        inner, out = (
            self.restricted(inside),
            self.keeping(inside[self.tails] & ~inside[self.indices]),
        )
        starts = out.indptr[np.append(inside, True)]
        sums = wide_sums(
            starts, out.wide_weights, excess and Vector.of_sums(*excess, shift).at(rows)
        )
        facts = {"symmetric": inner.has_symmetric_weights(), "own_exponents": sums.exponent}
        return Piece(
            inner.with_sums(sums.mantissa, sums.low, **facts),
            rows,
            (starts, out.indices, out.rates),
        )


def system_of(piece: Piece, transposed: bool = False) -> System:
    return System._adopt(piece.matrix.transposed() if transposed else piece.matrix)


def mask_of(states: NDArray[Any], n: int) -> Mask:
    mask = np.zeros(n, np.bool_)
    mask[states] = True
    return mask
