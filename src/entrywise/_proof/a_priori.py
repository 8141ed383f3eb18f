"""The bound of subtraction-free elimination, which needs no residual."""

from entrywise._base.types import ROUNDOFF
from entrywise._kernels.proof.symbolic import SymbolicFactor
from entrywise._proof.bounds import total

# The bytes of a double, of one with a wide exponent, and of a double-double with one.
DOUBLE, WIDE, PRECISE = 8, 16, 24
# 13 for each entry of the factor, and one more for terms of second order.
_ROUNDINGS = 14
# Selected inversion takes 14 for each entry, where a solve takes 13.
_DIAGONAL_ROUNDINGS = 15
_PRECISE_ROUNDOFF = 2.0**-100


def elimination_bound(symbolic: SymbolicFactor, precise: bool) -> float:
    """For a solve with the factor of a dominant matrix, or with its transpose."""
    if precise:
        return total(
            2 * ROUNDOFF, _ROUNDINGS * _PRECISE_ROUNDOFF * (symbolic.entries + symbolic.work)
        )
    return total(_ROUNDINGS * ROUNDOFF * symbolic.entries)


def diagonal_bound(symbolic: SymbolicFactor, precise: bool) -> float:
    """For the diagonal of the inverse of a dominant matrix, by selected inversion."""
    if precise:
        operations = symbolic.work + symbolic.entries
        return total(_DIAGONAL_ROUNDINGS * operations * _PRECISE_ROUNDOFF, 2 * ROUNDOFF)
    return total(_DIAGONAL_ROUNDINGS * symbolic.entries * ROUNDOFF)
