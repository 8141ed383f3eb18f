"""What the residual certificate needs from other ranks, to run on one rank's rows."""

from collections.abc import Callable

import numpy as np

from entrywise._base.vectors import Vector


def shared(
    x: Vector, n: int, update: Callable[..., object], most: Callable[[float], list[float]]
) -> Vector:
    """x with all that follows its n rows written anew: the ghosts, and one entry more.

    That has the largest exponent on any rank. No row refers to it, but the lift is scaled by it,
    and so is one vector for all ranks.
    """
    update(np.arange(n, dtype=np.int32), *x)
    exponents = x.exponent[:n][x.mantissa[:n] > 0]
    x.mantissa[-1], x.exponent[-1] = 0.5, most(exponents.max(initial=-(2**53)))[0]
    return x
