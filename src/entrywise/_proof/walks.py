"""The roundings around the solve in a question about a random walk."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.pairs import pair_product
from entrywise._base.types import ROUNDOFF, Floats, Indices, Integers, Sums
from entrywise._kernels.proof import summation
from entrywise._proof.bounds import log_error, total
from entrywise._proof.matrix import Matrix
from entrywise._proof.noise import exposure_of

# The right-hand side of an absorption problem is a sum of rates, rounded once.
ABSORPTION_ROUNDING = 2 * ROUNDOFF
# Dividing by a sum costs these roundoffs, and counts the error of the entries twice.
NORMALISING_ROUNDING = 3 * ROUNDOFF
NORMALISING_GAIN = 2
# Of a reward or a weight of a start that is an integer above 2^53.
WEIGHT_ROUNDING = 2 * ROUNDOFF
# Of rates times wide numbers, summed by `class_totals`: one for a product, and two for the sum.
PRODUCT_ROUNDING = 3 * ROUNDOFF


def passage_bound(weights: float, times: float) -> float:
    """For a mean of times: weights count twice, and a product, two sums and a quotient round."""
    return total(2 * weights, times, 6 * ROUNDOFF)


def reactive_bound(stationary: float, backward: float, forward: float) -> float:
    """For every part of a reactive flux, from the bounds of its three solves.

    The rate is the worst. It is a sum of products of all three and a rate, over a sum that has the
    first two: two products, two sums and a quotient. `backward` is the bound of that solve alone,
    whose b is a product of rates and stationary probabilities.
    """
    return total(2 * (stationary + backward + PRODUCT_ROUNDING), forward, 7 * ROUNDOFF)


def defect_effect(mantissa: Floats, exponent: Integers, response: float, bound: float) -> float:
    """How far defects delta move a solution x, from the ratios z / x with z = inv(A) |delta| x.

    If none exceeds rho, x grows by at most 1 / (1 - rho), and as ln(x) is convex in the size of
    the defects, it falls no further. `response` is the bound of z. `bound`, that of x, counts on
    both sides of the ratio, and once more for the rounded integers in A.
    """
    return log_error(exposure_of(mantissa, exponent, total(response, 3 * bound)))


def bits_below_one(mantissa: Floats, exponent: Integers) -> float:
    """A bound on log2 of 1 over the least positive probability."""
    return 1.0 - float(exponent.min(where=mantissa > 0, initial=1))


def class_totals(
    mantissa: Floats, exponent: Integers, class_of: Indices, count: int
) -> tuple[Floats, Integers]:
    """The sum of the nonnegative wide numbers in each class, to two roundoffs. -1 is no class."""
    members = np.flatnonzero((class_of >= 0) & (mantissa > 0))
    members = members[np.argsort(class_of[members], kind="stable")]
    starts = np.searchsorted(class_of[members], np.arange(count + 1)).astype(np.int32)
    top, filled = np.zeros(count, np.int64), np.diff(starts) > 0
    top[filled] = np.maximum.reduceat(exponent[members], starts[:-1][filled])
    gaps = np.clip(exponent[members] - top[class_of[members]], -1100, 0).astype(np.int32)
    with np.errstate(under="ignore"):
        terms = np.ldexp(mantissa[members], gaps)
    return summation.row_sums(np.zeros(count), 1.0, starts, terms)[0], top


def pagerank_rounding(n: int) -> float:
    """Four roundings in a rank and the error of n excesses count twice, as the sum has them too."""
    return 12 * ROUNDOFF + n * 2.0**-96


def walk_data_error(matrix: Matrix) -> float:
    """Twice the allowance of a solve, since a result may be a ratio of two solutions."""
    return 2 * matrix.rounding_effect(matrix.diagonal_low)


def scale_rows(values: Floats, rows: NDArray[Any], shift: Indices) -> Floats:
    """values[k] * 2^shift[rows[k]], exactly."""
    with np.errstate(under="ignore"):
        scaled = np.ldexp(values, shift[rows])
        damaged = np.ldexp(scaled, -shift[rows]) != values
    if damaged.any():
        raise InputError(
            f"The entries of row {rows[np.argmax(damaged)]} span nearly the whole range of "
            "float64, so no scale holds both their sum and the least. Drop or raise the least."
        )
    return np.asarray(scaled)


def at_most_one(mantissa: Floats, exponent: Integers) -> tuple[Floats, Integers]:
    """Probabilities without overshoot. This only moves an entry towards the truth."""
    return np.where(exponent > 0, 0.5, mantissa), np.minimum(exponent, 1)


def column_totals(mantissa: Floats, exponent: Integers) -> tuple[Floats, Integers]:
    """The sum of each column of nonnegative wide numbers, to within two roundoffs at any length."""
    n, count, shape = len(mantissa), mantissa[0].size, mantissa.shape[1:]
    mantissa, exponent = mantissa.reshape(n, count).T, exponent.reshape(n, count).T
    top = exponent.max(axis=1, where=mantissa > 0, initial=-(2**60))
    # What underflows here is under 2^-1000 of the sum.
    with np.errstate(under="ignore"):
        terms = np.ldexp(mantissa, np.clip(exponent - top[:, None], -1100, 0).astype(np.int32))
    whole = np.array([0, n], np.int32)
    sums = [summation.row_sums(np.zeros(1), 1.0, whole, row.copy())[0][0] for row in terms]
    return np.reshape(sums, shape), np.where(sums, top, 0).reshape(shape)


def binary_exponent(value: Fraction) -> int:
    """The e with value / 2^e between 1/2 and 2."""
    return value.numerator.bit_length() - value.denominator.bit_length()


def times(values: Sums, factor: Fraction) -> tuple[Floats, Floats]:
    """(high + low) * factor to a relative 2^-102, for products from 2^-900 up that are finite."""
    shift = binary_exponent(factor)
    factor /= Fraction(2) ** shift
    factor_high = float(factor)
    factor_low = float(factor - Fraction(factor_high))
    high, exponent = np.frexp(values[0])
    with np.errstate(under="ignore"):
        low = 0.0 if values[1] is None else np.ldexp(values[1], -exponent)
        total, rest = pair_product(high, low, factor_high, factor_low)
        return np.ldexp(total, exponent + shift), np.ldexp(rest, exponent + shift)
