"""The one matrix: as it is read, and as the weights and excess that define a system exactly."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.sparse import check_size, expand_indptr, row_of, too_many, transpose
from entrywise._base.types import ROUNDOFF, Floats, Indices, Integers, Mask, Rows, Sums
from entrywise._base.vectors import Vector
from entrywise._kernels.proof import pieces, structure, summation
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.proof.elimination import Factor, WideGraph
from entrywise._proof.bounds import total

if TYPE_CHECKING:
    from entrywise._proof.noise import Noise

# By the lemma, for each row whose excess was rounded to 100 bits.
EXCESS_ROUNDING = 2.0**-99
# Any 2^31 floats have a finite sum in this unit.
_SUMMABLE = 2.0**512


@dataclass(frozen=True, eq=False)
class Matrix:
    """diag(diagonal) - weights. It is that of a system once it has its sums, by `with_sums`."""

    # Contiguous CSR. Rows are sorted, without duplicates, zeros or a diagonal.
    indptr: Indices
    indices: Indices
    weights: Floats
    # In a system it is weights @ 1 + excess, rounded: finite and positive.
    diagonal: Floats

    # As read: how many stored entries of each row were added to another one, what rounding took
    # from large integers (both parts or neither), and the dtype's roundoff, or 0 for integers.
    duplicates: Indices | None = None
    weights_low: Floats | None = None
    diagonal_low: Floats | None = None
    roundoff: float = 0.0
    # As read, it may be false of symmetric weights.
    symmetric: bool = False

    # excess + excess_low is the row sum to a relative 2^-100. The low part is None if it is 0.
    excess: Floats = field(default_factory=lambda: np.zeros(0))
    excess_low: Floats | None = None
    # High and low parts, kept only where a row sum is negative but no column sum is.
    column_sums: Sums | None = None
    # A bound on the entrywise error of a solution that comes from rounding large integers.
    data_error: float = 0.0
    # Whether `diagonal` has no rounding, as when it is the caller's. Without dominance, either
    # it has none or excess + excess_low has none, unless the diagonal is rough.
    has_exact_diagonal: bool = False
    # Whether it may be off by more than two roundoffs, so that it is good as a scale only.
    has_rough_diagonal: bool = False
    noise: Noise | None = None

    # A wide matrix holds mantissas. These are the exponents of its weights, and of its diagonal
    # or else its `sums`. A wide system is dominant, and has only the sums on that side.
    exponents: Integers | None = None
    own_exponents: Integers | None = None

    # What the proof that A is an M-matrix left for the first solve, which takes it out.
    spare_factor: list[Factor] = field(default_factory=list, init=False)

    @property
    def n(self) -> int:
        return self.diagonal.size

    @property
    def rows(self) -> Rows:
        return self.indptr, self.indices, self.weights

    @property
    def is_wide(self) -> bool:
        return self.exponents is not None

    @property
    def wide_weights(self) -> Vector:
        if self.exponents is None:
            return Vector.of_floats(self.weights)
        return Vector(self.weights, self.exponents)

    @property
    def wide_diagonal(self) -> Vector:
        return self._own(self.diagonal, None)

    @property
    def sums(self) -> Sums:
        """Those of the columns if only they are dominant, and else those of the rows."""
        return self.column_sums or (self.excess, self.excess_low)

    @property
    def wide_sums(self) -> Vector:
        return self._own(*self.sums)

    def _own(self, high: Floats, low: Floats | None) -> Vector:
        shift = self.own_exponents
        return Vector.of_sums(high, low) if shift is None else Vector(high, shift, low)

    @cached_property
    def is_dominant_by_rows(self) -> bool:
        return self.column_sums is None and bool(self.excess.min(initial=0) >= 0)

    @property
    def is_dominant(self) -> bool:
        """By rows or by columns. That and the checks on reading make A a nonsingular M-matrix."""
        return self.column_sums is not None or self.is_dominant_by_rows

    @property
    def is_sddm(self) -> bool:
        return self.symmetric and self.is_dominant_by_rows

    def position(self, k: int) -> tuple[int, int]:
        """The row and column of weights[k]."""
        return row_of(self.indptr, k), int(self.indices[k])

    def with_sums(self, excess: Floats, low: Floats | None = None, **facts: Any) -> Matrix:
        """The system with these weights and row sums. Its diagonal is found unless it is given."""
        if "diagonal" not in facts:
            facts["diagonal"] = self.diagonal if self.is_wide else self.diagonal_for(excess, low)
        kept: Any = {"exponents": self.exponents, "own_exponents": self.own_exponents}
        return Matrix(*self.rows, excess=excess, excess_low=low, **(kept | facts))

    def keeping(self, kept: Mask) -> Self:
        """The same vertices, with only these of the weights."""
        indptr = np.searchsorted(places := np.flatnonzero(kept), self.indptr).astype(np.int32)
        return self._rearranged(indptr, self.indices[places], places)

    def restricted(self, inside: Mask) -> Matrix:
        """The weights among these vertices, which are numbered anew. It has no sums."""
        kept = self.keeping(inside[expand_indptr(self.indptr)] & inside[self.indices])
        place, starts = np.cumsum(inside, dtype=np.int32) - 1, kept.indptr[np.append(inside, True)]
        rows = starts, place[kept.indices], kept.weights
        return Matrix(*rows, self.diagonal[inside], exponents=kept.exponents)

    def flipped(self) -> Self:
        """The weights of the transpose. The diagonal stays, and sums are not made to fit."""
        if self.exponents is None and self.weights_low is None:
            indptr, indices, weights = transpose(*self.rows)
            return replace(self, indptr=indptr, indices=indices, weights=weights)
        indptr, indices, places = transpose(*self.rows[:2], np.arange(float(self.indices.size)))
        return self._rearranged(indptr, indices, places.astype(np.intp))

    def _rearranged(self, indptr: Indices, indices: Indices, places: Any) -> Self:
        arrays = {name: getattr(self, name) for name in ("weights", "weights_low", "exponents")}
        moved = {name: array[places] for name, array in arrays.items() if array is not None}
        return replace(self, indptr=indptr, indices=indices, **moved)

    def has_symmetric_weights(self) -> bool:
        if self.exponents is None:
            return self.symmetric or structure.symmetrize(*self.rows, 0.0) >= 0
        # The kernel compares positive floats.
        parts = self.weights.copy(), self.exponents - self.exponents.min(initial=0) + 1.0
        return all(structure.symmetrize(*self.rows[:2], part, 0.0) >= 0 for part in parts)

    def transposed(self) -> Matrix:
        """The system of A.T, with all that was rounded in its data error."""
        if self.symmetric:
            return self
        if self.has_rough_diagonal:
            raise InputError(
                "This system comes from an old pickle, which lacks the digits that its transpose "
                "needs. Build it again from its matrix."
            )
        flipped, error, columns = self.flipped(), self.data_error, None
        if self.column_sums is not None:
            high, low = self.column_sums
        elif self.is_wide:
            high, low, columns = np.zeros(0), None, self.sums
        elif self.has_exact_diagonal and not self.is_dominant:
            high, low = flipped.exact_row_sums()
        else:
            # Without dominance the excess was given, or is a sum of 64-bit integers, so is exact.
            high, low = pieces.opposite_sums(self.rows, flipped.rows, self.sums)
            if self.is_dominant:
                columns = self.sums if high.min(initial=0) < 0 else None
                error = total(error, 0 if self.excess_low is None else self.n * EXCESS_ROUNDING)
        return replace(flipped, excess=high, excess_low=low, column_sums=columns, data_error=error)

    @cached_property
    def graph(self) -> Graph:
        """The weights on a symmetric pattern, each beside its opposite. Wide ones as dominant."""
        if self.symmetric and not self.is_wide:
            return Graph(*self.rows, None, self.excess, self.excess_low, self.diagonal)
        values = np.arange(1.0, self.indices.size + 1) if self.is_wide else self.weights
        if (merged := structure.with_mirrors(self.indptr, self.indices, values)) is None:
            raise too_many("edges, counted in both directions", "A")
        if self.exponents is None:
            return Graph(*merged, self.excess, self.excess_low, self.diagonal)
        # Number 0 is an edge that is missing.
        sides = [np.asarray(side).astype(np.intp) for side in merged[2:]]
        forth, back = sides[::-1] if self.column_sums else sides
        mantissa, exponent = np.append(0, self.weights), np.append(0, self.exponents)
        mirror, sums = None if self.symmetric else mantissa[back], self.wide_sums
        graph = WideGraph(*merged[:2], mantissa[forth], mirror, sums[0], sums.low, np.ones(self.n))
        graph.set_exponents(exponent[forth], exponent[back], sums.exponent)
        return graph

    @cached_property
    def dominant_graph(self) -> Graph:
        """The graph, or that of the transpose if only the columns are dominant."""
        graph = self.graph
        if self.column_sums is None or self.is_wide:
            return graph
        arrays: Any = (
            graph.indptr,
            graph.indices,
            graph.mirror,
            graph.weights,
            *self.sums,
            self.diagonal,
        )
        return Graph(*arrays)

    def exact_row_sums(self) -> Sums:
        """diagonal - weights @ 1, to a relative 2^-100. One below float64 is minus infinity."""
        if self.weights_low is None or self.diagonal_low is None:
            return summation.row_sums(self.diagonal, -1.0, self.indptr, self.weights)
        # Low parts are integers, and their magnitudes add up to less than 2^43: this sum is exact.
        lows, _ = summation.row_sums(self.diagonal_low, -1.0, self.indptr, self.weights_low)
        return summation.row_sums(self.diagonal, -1.0, *self._weights_beside(-lows))

    def diagonal_for(self, excess: Floats, low: Floats | None) -> Floats:
        """weights @ 1 + excess, to two roundoffs."""
        terms = self.indptr, self.weights
        if low is not None and excess.min(initial=0) < 0:
            # The low part may be all that is left where a negative excess cancels the weights.
            terms = self._weights_beside(low)
        diagonal, _ = summation.row_sums(excess, 1.0, *terms)
        if not np.isfinite(diagonal).all():
            raise InputError(
                f"The weights and excess of row {np.argmin(np.isfinite(diagonal))} add up to more "
                "than float64 can hold. Scale the system down by a power of two."
            )
        return diagonal

    def _weights_beside(self, terms: Floats) -> tuple[Indices, Floats]:
        """The indptr and values of rows that each hold one more term."""
        check_size(self.weights.size + self.n, "stored entries", "A")
        indptr = (self.indptr + np.arange(self.n + 1)).astype(np.int32)
        return indptr, np.insert(self.weights, self.indptr[:-1], terms)

    def rounding_effect(self, integer_excess_low: Floats | None) -> float:
        """A bound on |ln| of the change in any entry of the inverse from rounding large integers.

        By the matrix-tree theorem, a relative change of u in the weights and excess of one row
        moves an entry of the inverse by about 2 u at most. The bound allows twice that.
        """
        rounded = False if integer_excess_low is None else integer_excess_low != 0
        if self.weights_low is not None:
            rows = expand_indptr(self.indptr)[self.weights_low != 0]
            rounded |= np.bincount(rows, minlength=self.n) > 0
        return 4 * int(np.count_nonzero(rounded)) * ROUNDOFF

    @cached_property
    def contrast(self) -> float:
        """The decimal digits that the weights span."""
        if self.is_wide or not self.weights.size:
            return math.inf if self.is_wide else 0.0
        return math.log10(self.weights.max()) - math.log10(self.weights.min())

    @cached_property
    def least_excess_share(self) -> float:
        """Of any diagonal entry, on the dominant side."""
        with np.errstate(all="ignore"):
            return 0.0 if self.is_wide else float((self.sums[0] / self.diagonal).min(initial=1))

    @cached_property
    def excess_share(self) -> float:
        """Of the whole diagonal. In a symmetric system, walks last at least its inverse."""
        excess, diagonal = self.excess, self.diagonal
        with np.errstate(all="ignore"):
            if not (whole := diagonal.sum()) < _SUMMABLE:
                excess, whole = excess / _SUMMABLE, (diagonal / _SUMMABLE).sum()
            return 0.0 if self.is_wide else float(excess.sum() / whole)
