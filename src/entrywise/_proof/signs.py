"""The radius of a difference of two solutions, and the bounds of potentials and resistances."""

import math

from entrywise._base.types import ROUNDOFF
from entrywise._proof.bounds import round_up, total
from entrywise._proof.walks import PRODUCT_ROUNDING, WEIGHT_ROUNDING

# Of the inflow from fixed vertices: their values, the sum of products, and adding the sources.
INFLOW_ROUNDING = WEIGHT_ROUNDING + PRODUCT_ROUNDING + ROUNDOFF


def radius_share(bound: float) -> float:
    """Times the rounded p + q, it bounds the error of the rounded p - q.

    One roundoff is that of the difference. The last factor is for the sum and the product.
    """
    return round_up((math.expm1(bound) + ROUNDOFF) * (1 + 4 * ROUNDOFF))


def bound_for_radius(eps: float) -> float:
    """The bound of p and q that keeps the radius under eps times their exact sum."""
    return 0.99 * eps / (1 + 2 * eps)


def reduction_bound(absorption: float, data_error: float) -> float:
    """Of each conductance between terminals, and so by Rayleigh's law of each resistance."""
    return total(absorption, PRODUCT_ROUNDING, data_error)
