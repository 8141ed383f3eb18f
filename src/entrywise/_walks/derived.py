"""Results that follow from one solve, with a bound that covers the steps around it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._input.numbers import Floats
from entrywise._input.options import read_eps, refuse_floor
from entrywise._kernels import summation
from entrywise._methods.certificate import round_up
from entrywise.errors import AccuracyError, InputError
from entrywise.solution import Solution
from entrywise.solver import Solver
from entrywise.system import System
from entrywise.wide import WideArray


def derive(
    system: System,
    b: Any,
    finish: Callable[[WideArray], WideArray],
    eps: float,
    options: dict[str, Any],
    *,
    rounding: float,
    gain: int = 1,
) -> Solution:
    """finish(x), whose error must be at most gain * (the error of x) + rounding."""
    eps = read_eps(eps)
    refuse_floor(options)
    if options.get("cover") is not None:
        raise InputError("A cover fits one system, and this builds its own. Pass method='cover'.")
    share = 0.999 * (eps - rounding if rounding < eps else eps) / gain
    try:
        solved: Solution | None = Solver._part_of(system, share, **options).solve(b)
    except AccuracyError as error:
        solved = error.solution
    result, bound = None, math.inf
    if solved is not None and solved.error_bound < math.inf:
        bound = round_up(gain * solved.error_bound + rounding)
        result = Solution._of(finish(solved.x), bound, solved.stats)
        if bound <= eps:
            return result
    cause = "no attempt gave an answer" if solved is None else solved.stats.reason
    if rounding >= eps:
        cause = "integers above 2^53 had to be rounded; convert them to float64 to accept that"
    raise AccuracyError(
        f"The best bound that could be proved is {bound:.2g}, but eps is {eps:g} ({cause}). Try a "
        "larger eps, or another method or inner solver."
        + ("" if result is None else " The best attempt is this error's .solution."),
        result,
    )


def embedded(x: WideArray, rows: NDArray[np.bool_], others: Floats) -> WideArray:
    """`others`, with these rows replaced by x."""
    mantissa, small_exponent = np.frexp(others)
    exponent = small_exponent.astype(np.int64)
    mantissa[rows], exponent[rows] = x.frexp()
    return WideArray._adopt(mantissa, exponent)


def at_most_one(x: WideArray) -> WideArray:
    """Probabilities without overshoot. This only moves an entry towards the truth."""
    mantissa, exponent = x.frexp()
    return WideArray._adopt(np.where(exponent > 0, 0.5, mantissa), np.minimum(exponent, 1))


def normalised(x: WideArray) -> WideArray:
    """Each column over its sum, which must be positive, to within three roundoffs at any length."""
    mantissa, exponent = (part.reshape(len(x), x.size // len(x)).T for part in x.frexp())
    top = exponent.max(axis=1, where=mantissa > 0, initial=-(2**60))
    # What underflows here is under 2^-1000 of the sum.
    with np.errstate(under="ignore"):
        terms = np.ldexp(mantissa, np.clip(exponent - top[:, None], -1100, 0).astype(np.int32))
    whole = np.array([0, len(x)], np.int32)
    sums = [summation.row_sums(np.zeros(1), 1.0, whole, row.copy())[0][0] for row in terms]
    return x / WideArray(np.array(sums), top).reshape(x.shape[1:])
