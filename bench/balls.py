"""True solutions as rigorous balls, and the distance of an answer from them."""

import math
from collections.abc import Callable

import numpy as np
from flint import arb, ctx

# Vertex -> a ball around the true entry. A sampled truth leaves vertices out.
Truth = dict[int, arb]

ACCURATE_BITS = 80
WORKING_BITS = 128


def sharpened(compute: Callable[[], Truth]) -> Truth:
    """Repeat `compute` at doubling precision until every ball is tight or exactly zero."""
    for doublings in range(9):
        with ctx.workprec(WORKING_BITS << doublings):
            truth = compute()
        if all(ball.rel_accuracy_bits() >= ACCURATE_BITS for ball in truth.values()):
            return truth
    raise ArithmeticError("the balls stay wide at any precision: is the system singular?")


def wide_ball(mantissa: float, exponent: int) -> arb:
    """Exactly ``mantissa * 2**exponent``."""
    return arb((int(math.ldexp(mantissa, 53)), int(exponent) - 53))


def log_errors(mantissa: np.ndarray, exponent: np.ndarray, truth: Truth) -> np.ndarray:
    """``|ln(answer / truth)|`` at the vertices of `truth`, for an answer split by frexp.

    The ratio comes before the logarithm, so a huge exponent costs no accuracy. A NaN, a wrong
    sign or a misplaced zero gives inf.
    """
    errors = np.full(len(truth), np.inf)
    with ctx.workprec(WORKING_BITS):
        for place, (vertex, ball) in enumerate(truth.items()):
            if ball.is_zero():
                errors[place] = 0.0 if mantissa[vertex] == 0 else np.inf
            elif 0 < mantissa[vertex] < np.inf:
                ratio = wide_ball(mantissa[vertex], exponent[vertex]) / ball
                errors[place] = float(ratio.log().abs_lower())
    return errors
