"""The diagonal of the inverse from a factor, with its bound and the effect of adjustments."""

import numpy as np

from entrywise._base.vectors import Answer, Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.elimination import Factor
from entrywise._proof.a_priori import PRECISE, diagonal_bound, elimination_bound
from entrywise._proof.bounds import total
from entrywise._proof.noise import Noise, effect_of_exposure, effect_on_largest, exposure_of


def proved_diagonal(
    x: Vector, factor: Factor, data_error: float, noise: Noise | None, meter: WorkMeter
) -> Answer:
    """`x` is from selected inversion on the factor of a matrix that is dominant by rows."""
    bound = total(diagonal_bound(factor.symbolic, factor.width == PRECISE), data_error)
    return Answer(x, bound, effect=0.0 if noise is None else _effect(factor, noise, meter))


def _effect(factor: Factor, noise: Noise, meter: WorkMeter) -> float:
    """A diagonal entry is the largest of its column, so it lies 0 bits under that."""
    if (positives := noise.positives) is not None:
        # The factor may be that of the transpose, so an entry counts in its row and its column.
        noise = noise.outweighed([positives.rows, positives.columns], [positives.values] * 2)
    sizes = Vector.of_floats(np.abs(noise.sums))
    mantissa, exponent, _ = factor.solve(noise.rows, sizes.mantissa, sizes.exponent, False, meter)
    error = total(elimination_bound(factor.symbolic, factor.width == PRECISE), noise.averaging)
    exposure = exposure_of(mantissa, exponent, error)
    if positives is not None:
        return total(effect_on_largest(exposure), noise.averaging)
    return total(effect_of_exposure(exposure, 0.0, 0.0), noise.averaging)
