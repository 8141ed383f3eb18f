"""The bound of subtraction-free elimination, which needs no residual."""

from entrywise._base.types import ROUNDOFF
from entrywise._kernels.proof.symbolic import Plan
from entrywise._proof.bounds import total

# 13 for each entry of the factor, and one more for terms of second order.
_ROUNDINGS = 14
_PRECISE_ROUNDOFF = 2.0**-100


def elimination_bound(plan: Plan, precise: bool) -> float:
    """For a solve with the factor of a dominant matrix, or with its transpose."""
    if precise:
        return total(2 * ROUNDOFF, _ROUNDINGS * _PRECISE_ROUNDOFF * (plan.entries + plan.work))
    return total(_ROUNDINGS * ROUNDOFF * plan.entries)
