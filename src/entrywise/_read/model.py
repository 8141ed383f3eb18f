"""A system as the solvers see it: its graph, and cheap evidence of how hard it is."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from entrywise._base.types import Floats
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.proof.elimination import Factor
from entrywise._proof.noise import Noise
from entrywise._proof.parts import Parts, graph_of

# Weights that span more digits mislead iterations in float64.
_HIGH_CONTRAST = 5
# With a smaller share of excess in the diagonal, walks last so long that A is ill-conditioned.
_LITTLE_EXCESS = 1e-4
# With this share in every row, the contrast does no harm.
_SCREENING = 1e-5
# The largest degree over the mean, in a mesh.
_EVEN = 1.5
# Any 2^31 floats have a finite sum in this unit.
_SUMMABLE = 2.0**512


@dataclass(frozen=True, eq=False)
class Model:
    """Each fact is found when it is first needed, and kept."""

    parts: Parts
    noise: Noise | None = None
    # What the proof that A is an M-matrix left for the first solve, which takes it out.
    spare_factor: list[Factor] = field(default_factory=list)

    @property
    def n(self) -> int:
        return self.parts.excess.size

    @cached_property
    def is_dominant_by_rows(self) -> bool:
        return bool(self.parts.excess.min(initial=0) >= 0)

    @property
    def is_sddm(self) -> bool:
        return self.parts.symmetric and self.is_dominant_by_rows

    @property
    def _sums(self) -> Floats:
        """The excess, on the side on which the matrix is dominant."""
        return self.parts.excess if self.parts.column_sums is None else self.parts.column_sums[0]

    @cached_property
    def graph(self) -> Graph:
        return graph_of(self.parts)

    @cached_property
    def contrast(self) -> float:
        """The decimal digits that the weights span."""
        weights = self.parts.weights
        return math.log10(weights.max()) - math.log10(weights.min()) if weights.size else 0.0

    @property
    def has_high_contrast(self) -> bool:
        return self.contrast > _HIGH_CONTRAST

    @cached_property
    def is_screened(self) -> bool:
        """Whether every vertex has enough excess of its own to keep walks short."""
        return bool((self._sums >= _SCREENING * self.parts.diagonal).all())

    @cached_property
    def least_excess_share(self) -> float:
        with np.errstate(all="ignore"):
            return float((self._sums / self.parts.diagonal).min(initial=1))

    @cached_property
    def is_even(self) -> bool:
        """Whether degrees and weights are all alike, as on a mesh, which suits multigrid."""
        largest = np.diff(self.parts.indptr).max(initial=0)
        return self.contrast <= 1 and bool(largest * self.n <= _EVEN * self.parts.indices.size)

    @cached_property
    def is_drifting(self) -> bool:
        """Whether edges differ much from their opposites, so that walks soon get somewhere."""
        if self.parts.symmetric or not self.parts.is_dominant:
            return False
        weights, mirror = (
            np.asarray(side)[::7] for side in (self.graph.weights, self.graph.mirror)
        )
        return bool(np.mean(np.minimum(weights, mirror) < np.maximum(weights, mirror) / 2) > 0.5)

    @cached_property
    def is_disordered(self) -> bool:
        """Whether the weights into most vertices differ much from those out, as random ones do."""
        parts = self.parts
        inward = np.bincount(parts.indices, parts.weights, self.n)
        outward = parts.diagonal - parts.excess
        return bool(np.mean(np.minimum(inward, outward) < 0.8 * np.maximum(inward, outward)) > 0.5)

    @property
    def is_stiff(self) -> bool:
        """Whether an iteration that is blind to scales would be slow, or its residuals no proof."""
        is_hard = self.has_high_contrast or (self.has_little_excess and not self.is_even)
        return is_hard and not self.is_screened

    @cached_property
    def excess_share(self) -> float:
        """Of the diagonal. In a symmetric system, walks last at least its inverse."""
        excess, diagonal = self.parts.excess, self.parts.diagonal
        with np.errstate(all="ignore"):
            whole = diagonal.sum()
            if not whole < _SUMMABLE:
                excess, whole = excess / _SUMMABLE, (diagonal / _SUMMABLE).sum()
            return float(excess.sum() / whole)

    @property
    def has_little_excess(self) -> bool:
        return self.excess_share < _LITTLE_EXCESS
