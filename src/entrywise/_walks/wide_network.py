"""A walk whose rates lie beyond float64."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.types import Floats, Indices, Integers, Mask
from entrywise._proof.pieces import Piece, places_of
from entrywise._proof.walks import binary_exponent, times
from entrywise._proof.wide_parts import (
    SCALED_EXPONENT,
    WideParts,
    clipped,
    exponent_range,
    is_symmetric,
    row_shifts,
    wide_sums,
)
from entrywise._read.checks import bad_rate
from entrywise._read.values import fits_float64
from entrywise._read.wide_matrix import read_wide_matrix, require_bounded_exponents, vector_of
from entrywise._walks.network import Network
from entrywise.wide import WideArray


@dataclass(frozen=True)
class WideNetwork(Network):
    """Its rates and loops are WideArrays. Its pieces have `WideParts`, and wide leaving rates."""

    rates: Any
    loops: Any

    @property
    def rows(self) -> NoReturn:
        raise TypeError("A wide network has no rows in float64.")

    def without_loops(self) -> WideNetwork:
        return replace(self, loops=WideArray(np.zeros(self.n)))

    def in_range(
        self, inside: Mask, headroom: int = 0, lowest: int = -1074, level: bool = False
    ) -> tuple[Network, Any]:
        """A plain network if the rows inside can be scaled exactly, and otherwise this one."""
        for network in (self, self.stopped_at(~inside)):
            assert isinstance(network, WideNetwork)
            rates, loops = vector_of(network.rates), vector_of(network.loops)
            symmetric = is_symmetric(network.indptr, network.heads, rates)
            if (shift := row_shifts(network.indptr, rates, loops, symmetric)) is not None:
                # A row that fits float64 may still not fit it with the headroom.
                with suppress(InputError):
                    scaled, more = network.rough(shift).in_range(inside, headroom, lowest, level)
                    return scaled, shift + more
        return self, np.zeros(self.n, np.int64)

    @property
    def tops(self) -> Integers:
        """The largest exponent in each row."""
        return exponent_range(self.indptr, vector_of(self.rates), vector_of(self.loops))[1]

    def rough(self, shift: Integers) -> Network:
        """Each row times 2^shift, with what is still far outside float64 moved to its edge."""
        rates = clipped(vector_of(self.rates), shift[self.tails])
        loops = clipped(vector_of(self.loops), shift)
        return Network(self.indptr, self.heads, rates, loops, self.data_error)

    def degrees_times(self, factor: Fraction) -> tuple[Floats, Floats, Integers]:
        """The sum of each row with its loop, times the factor, as (high + low) * 2^exponent."""
        sums = wide_sums(self.indptr, vector_of(self.rates), vector_of(self.loops))
        shift = binary_exponent(factor)
        high, low = times((sums.mantissa, sums.low), factor / Fraction(2) ** shift)
        return high, low, sums.exponent + shift

    def piece(self, inside: Mask, excess: Any = None) -> Piece:
        """An `excess` is a `Vector` over all states."""
        rows, place = places_of(inside)
        stays, leaves = (inside[self.tails] & side[self.heads] for side in (inside, ~inside))

        def starts(kept: Mask) -> Indices:
            counts = np.bincount(self.tails[kept], minlength=self.n)[rows]
            return np.append(0, counts.cumsum()).astype(np.int32)

        inner = starts(stays), place[self.heads[stays]], vector_of(self.rates[stays])
        leaving = starts(leaves), self.heads[leaves], self.rates[leaves]
        kept = excess and excess._make(part if part is None else part[rows] for part in excess)
        own = wide_sums(leaving[0], vector_of(leaving[2]), kept)
        parts: Any = WideParts(*inner, own, is_symmetric(*inner))
        return Piece(parts, rows, leaving)


def read_wide_network(given: Any, name: str) -> WideNetwork | None:
    """None unless the matrix is given in wide numbers, and needs them. Loops are not judged."""
    if (matrix := read_wide_matrix(given, name)) is None:
        return None
    if all(fits_float64(v) and v.frexp()[1].max(initial=0) <= SCALED_EXPONENT for v in matrix[2:]):
        return None
    if (is_negative := matrix.weights < 0).any():
        k = int(np.argmax(is_negative))
        raise bad_rate(matrix.name_of(name, k), matrix.weights[k])
    for values in matrix[2:]:
        require_bounded_exponents(values, matrix.diagonal.size, name)
    return WideNetwork(*matrix, 0.0)
