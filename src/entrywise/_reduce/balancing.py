"""Symmetrising: a reversible chain, or its transpose, is a symmetric system with scaled rows."""

import numpy as np

from entrywise._base.vectors import Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.reduce.balancing import balancing_scales
from entrywise._proof.matrix import Matrix
from entrywise._proof.scaling import Scaling, balance_effect, symmetric_matrix

# The most that symmetrising may move an answer: a floor has little margin to spare.
_GREATEST_EFFECT = 0.01


def symmetrise(matrix: Matrix, meter: WorkMeter) -> tuple[Matrix, Scaling] | None:
    """A symmetric dominant system, and how its answers stand for those of this one."""
    if (
        not matrix.is_dominant
        or len((graph := matrix.dominant_graph).indices) != matrix.indices.size
    ):
        return None
    if (found := balancing_scales(graph, meter)) is None:
        return None
    mantissa, exponent = found
    # The heaviest row is scaled to 1, or else to the top of the range, for more room below.
    heaviest = int((np.frexp(matrix.diagonal)[1] + exponent).max())
    for top in (0, 1018):
        scales = Vector(mantissa, exponent + (top - heaviest))
        if (symmetric := symmetric_matrix(graph, scales)) is not None:
            scaling = Scaling(scales, not matrix.is_dominant_by_rows, balance_effect(graph, scales))
            return (symmetric, scaling) if scaling.effect <= _GREATEST_EFFECT else None
    return None
