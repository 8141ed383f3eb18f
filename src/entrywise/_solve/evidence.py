"""What the plan asks about a system and a column. Each answer is found when it is first needed."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from entrywise._base import tuning
from entrywise._base.monitor import Task
from entrywise._base.vectors import Vector
from entrywise._kernels.solve.components import layers_from
from entrywise._proof.matrix import Matrix
from entrywise._proof.wide_rows import clipped

if TYPE_CHECKING:
    from entrywise._solve.plan import Plan


def gains_by_floor(matrix: Matrix) -> bool:
    """Whether a floor can save work, which it does in a decay only."""
    return matrix.is_dominant_by_rows and matrix.excess_share >= tuning.LITTLE_EXCESS


class Evidence:
    def __init__(self, plan: Plan, task: Task) -> None:
        self.plan, self.task, self.meter = plan, task, task.monitor.meter
        self.matrix: Matrix = (matrix := plan.matrix)
        self.is_small: bool = matrix.n <= tuning.SMALL
        self.is_sddm: bool = matrix.is_sddm and not matrix.is_wide
        self.has_factor: bool = plan.elimination.kind != "none"
        # A small dominant system is eliminated as it stands.
        is_whole = matrix.is_wide or plan.options.in_doubt or (self.is_small and matrix.is_dominant)
        self.may_reduce = not (is_whole or matrix.symmetric)
        # The work that is at stake, and how often each method ran: infinity once it is spent.
        self.passes: float = 0
        self.runs: dict[str, float] = {}

    @property
    def is_local(self) -> bool:
        return self.task.floor_bits < math.inf and gains_by_floor(self.matrix)

    @property
    def has_blocks(self) -> bool:
        return self.may_reduce and self.plan.methods["blocks"](self.meter) is not None

    @property
    def has_many_blocks(self) -> bool:
        """So many that they are a last resort, for a system that aggregation cannot take."""
        is_left = self.may_reduce and not (self.matrix.is_dominant or self.has_blocks)
        return is_left and self.plan.methods["all blocks"](self.meter) is not None

    @cached_property
    def gains_by_symmetry(self) -> bool:
        found = self.plan.symmetrised(self.meter) if self.may_reduce else None
        if found is None or found.scaling is None or 2 * found.scaling.effect > self.task.eps:
            return False
        is_mild = np.ptp(found.scaling.scales.exponent) <= tuning.MILD_SCALES
        return bool(is_mild or self.is_stiff or found.matrix.excess_share < tuning.DEEP_WELL)

    @property
    def is_small_and_dense(self) -> bool:
        n = self.matrix.n
        return n <= tuning.SMALL_IF_DENSE and len(self.matrix.graph.indices) > n**2 / 8

    @property
    def is_forest(self) -> bool:
        n, is_sparse = self.matrix.n, len(self.matrix.graph.indices) < 2 * self.matrix.n
        return is_sparse and self.plan.elimination.ordering.quick(self.meter).entries < 4 * n

    def fits(self, passes: float, slowdown: float = 1) -> bool:
        """Whether a factor costs no more than this, and fits the memory."""
        work = passes * self.plan.pass_work + tuning.LEAST_WORK
        # Unless much is at stake, a wide front is taken at its word where the graph is not thin.
        thick = tuning.STIFF_FRONT if self.is_stiff else tuning.THICK_FRONT
        doubt = 1 if passes >= tuning.DECIDING_PASSES or self.is_thin else thick
        return self.plan.elimination.fits(work / slowdown, self.meter, front_weight=doubt)

    @property
    def affords_double_doubles(self) -> bool:
        has_missed = "elimination" in self.runs and self.plan.elimination.kind != "none"
        return has_missed and (self.is_small or self.fits(self.passes, tuning.PRECISE_SLOWDOWN))

    @cached_property
    def _layers(self) -> list[int]:
        """The sizes of the breadth-first layers around a source."""
        n, rows = self.matrix.n, self.task.b.rows
        source = rows[:1] if rows.size else np.zeros(1, np.int32)
        return layers_from(self.matrix.graph, source, max(int(tuning.SCOUTED_SHARE * n), 2), n)

    @property
    def is_thin(self) -> bool:
        """Whether the graph grows like a plane or more slowly, so that it may not fill in."""
        return max(self._layers) <= tuning.THIN_LAYER * math.sqrt(sum(self._layers))

    @property
    def is_small_world(self) -> bool:
        sizes = self._layers
        return len(sizes) <= tuning.SMALL_WORLD_LAYERS and sizes[-1] >= 2 * sizes[-2]

    @cached_property
    def has_long_walks(self) -> bool:
        """Whether most vertices have little excess."""
        matrix, little = self.matrix, 2 * tuning.LITTLE_EXCESS
        if matrix.is_wide or matrix.least_excess_share >= little:
            return matrix.is_wide
        return bool(np.mean(matrix.sums[0] < little * matrix.diagonal) > 0.5)

    @cached_property
    def is_stiff(self) -> bool:
        """Whether an iteration that is blind to scales would be slow, or its residuals no proof."""
        if self.matrix.least_excess_share >= tuning.SCREENED:
            return False
        diagonal = self.matrix.diagonal
        return self.matrix.contrast > tuning.HIGH_CONTRAST or (
            self.has_long_walks and diagonal.max() / 10**tuning.UNEVEN_DIAGONAL > diagonal.min()
        )

    @cached_property
    def is_hard(self) -> bool:
        """Whether a decay would cost what a factor of a plane does. A drift keeps walks short."""
        matrix = self.matrix
        if self.is_stiff or not matrix.is_dominant:
            return True
        if not (self.has_long_walks and self.is_thin):
            return False
        forth, back = (
            np.asarray(side)[::7] for side in (matrix.graph.weights, matrix.graph.mirror)
        )
        return bool(np.mean(np.minimum(forth, back) < np.maximum(forth, back) / 2) <= 0.5)

    @cached_property
    def has_narrow_range(self) -> bool:
        """Whether all of x should lie within one window's depth, and be quick to find."""
        matrix, b, share = self.matrix, self.task.b, self.matrix.least_excess_share
        is_easy = self.task.eps >= 0.99 * tuning.EASY_EPS and share >= tuning.PLAIN_SHARE
        if not (is_easy and b.rows.size and matrix.weights.size >= tuning.PLAIN_ENTRIES):
            return False
        is_loaded = b.rows.size == matrix.n and matrix.symmetric
        if not ((is_loaded and share >= tuning.PLAIN_SHARE_ON_MESH) or self.is_small_world):
            return False
        is_even = np.ptp(b.exponent) <= tuning.PLAIN_LOAD_BITS
        return bool(is_even and matrix.contrast <= tuning.HIGH_CONTRAST)

    @property
    def may_decay(self) -> bool:
        is_disproved = self.plan.options.in_doubt and self.plan.elimination.bad_pivot is not None
        return not (self.matrix.is_wide or is_disproved)

    @property
    def may_aggregate(self) -> bool:
        return self.matrix.is_dominant and self.plan.aggregation.fits_memory

    @property
    def may_exceed_memory(self) -> bool:
        """Rather than refuse a system that the decay would have had within any limit."""
        return self.matrix.is_dominant and self.runs.get("frontier") == math.inf

    @cached_property
    def is_slow_chain(self) -> bool:
        """Whether aggregation takes one chain and not two, and walks from b do not end soon."""
        matrix, b = self.matrix, self.task.b
        if not (
            matrix.column_sums and matrix.least_excess_share < tuning.SHORT_WALKS and b.rows.size
        ):
            return False
        weights: Any = sp.csr_array(matrix.rows[::-1], shape=(matrix.n, matrix.n))
        flux = first = clipped(Vector.of(b, matrix.n), -int(b.exponent.max()))
        with np.errstate(all="ignore"):
            for _ in range(tuning.SCOUTED_STEPS):
                flux = weights @ (flux / matrix.diagonal)
        return self.may_aggregate and not flux.sum() < tuning.SURVIVING_SHARE * first.sum()

    @property
    def is_lasting_chain(self) -> bool:
        """As for most stationary distributions."""
        if self.matrix.is_wide:
            return self.may_aggregate
        is_lasting = self.matrix.column_sums and self.matrix.excess_share < tuning.LITTLE_EXCESS
        return bool(is_lasting) and not self.is_thin and self.is_slow_chain

    @property
    def is_uneven_chain(self) -> bool:
        """Of which the decay has frozen nothing, so that its multigrid would cost more."""
        is_uneven = self.matrix.contrast > 1 or self.is_small_world
        return is_uneven and not self.meter.solved and self.is_slow_chain

    @cached_property
    def has_trap(self) -> bool:
        may_have = not self.matrix.symmetric and self.matrix.least_excess_share < tuning.SCREENED
        return may_have and self.may_aggregate and self.plan.aggregation.finds_trap(self.meter)
