"""Each term of the three bounds on the effect of an adjustment."""

import math
from fractions import Fraction

import numpy as np
import pytest
from terms import METER, U, covers, fractions, graph_of, pair_sums, solved, vector

import entrywise as ew
from entrywise._base.vectors import Answer, Vector
from entrywise._proof import noise
from entrywise._proof.noise import Noise, NoiseEffect

WEIGHTS = np.array([[0, 1, 0], [1, 0, 0.01], [0, 0.01, 0]])
EXCESS = np.array([1, 0.5, 2])
# The witness rounds x up to powers of two, so it is sharp for an x just under them.
B = (np.diag(WEIGHTS.sum(axis=1) + EXCESS) - WEIGHTS) @ [1, 1, 2**-7] * 0.9999
X = solved(WEIGHTS, EXCESS, B)
ROWS = np.arange(3, dtype=np.int32)
# The bounds of the answer and of a helping solve, and the effect of averaging.
ERRORS = [(0.0, 0.0, 0.0), (0.03, 0.02, 0.01)]


def response(b):
    return solved(WEIGHTS, EXCESS, b).astype(float)


def solving(bound):
    """Exact solves, of which the first claims only this bound."""
    claims = iter([bound])

    def solve(b, eps):
        return Answer(vector(response(np.ldexp(*Vector.of(b, 3)[:2]))), next(claims, U))

    return solve


def effect_of(delta, averaging=0.0):
    return NoiseEffect(graph_of(WEIGHTS, EXCESS), Noise(ROWS, np.array(delta), 1, averaging))


def by_witness(delta, bound, averaging):
    answer = Answer(vector(X), bound, witness=vector(X))
    return effect_of(delta, averaging).bound(answer, math.inf, math.inf, solving(0.0), METER)


def by_exposure(delta, bound, helper, averaging):
    answer = Answer(vector(X), bound)
    return effect_of(delta, averaging).bound(answer, math.inf, 1e9, solving(helper), METER)


def by_signs(delta, bound, helper, averaging):
    effect = effect_of(delta, averaging)
    return effect._with_signs(vector(X), bound + averaging, 1e-3, solving(helper))


@pytest.mark.parametrize("size", [1e-9, 0.2])
@pytest.mark.parametrize("signs", [(-1, -1, -1), (1, 1, 1), (1, -1, 1), (0, 0, -1)])
def test_each_bound_covers_the_true_effect(size, signs):
    """With delta x = -size b, the first and the third bound are attained to first order."""
    delta = size * np.array(signs) * B / X.astype(float)
    passed = solved(WEIGHTS, pair_sums(EXCESS, delta), B)
    assert covers(by_witness(delta, U, 0.0), *(passed / X))
    assert covers(by_exposure(delta, U, U, 0.0), *(passed / X))
    assert covers(by_signs(delta, U, U, 0.0), *(passed / X))


@pytest.mark.parametrize(("bound", "_", "averaging"), ERRORS)
def test_the_bound_from_the_witness_has_every_term(bound, _, averaging):
    delta = np.array([-0.1, 0.01, 0.001])
    # The averaging moves the inverse, and the error of x~ counts on both sides of the ratio.
    rho = max(abs(delta) * X.astype(float) / B) * math.exp(averaging + 2 * (bound + averaging))
    assert averaging - math.log1p(-rho / (1 - rho)) <= by_witness(delta, bound, averaging) < 1


@pytest.mark.parametrize(("bound", "helper", "averaging"), ERRORS)
def test_the_bound_from_the_exposure_has_every_term(bound, helper, averaging):
    delta = np.array([-0.01, 0.02, 0.001])
    tau = response(abs(delta)).max() * math.exp(helper + averaging)
    bits = noise.bits_spanned(*vector(X)[:2])
    derived = 2 * tau * (math.log(2 * 2**bits) + 2 * (bound + averaging)) + averaging
    assert derived <= by_exposure(delta, bound, helper, averaging) < 1


@pytest.mark.parametrize(("bound", "helper", "averaging"), ERRORS)
@pytest.mark.parametrize("delta", [(-0.1, 0.02, 0.01), (0.1, -0.02, 0.01)])
def test_the_bound_with_signs_has_every_term(delta, bound, helper, averaging):
    x, error, worst = X.astype(float), bound + averaging, helper + averaging
    up, down = (response(np.maximum(sign * np.array(delta), 0) * x) / x for sign in (1, -1))
    size = (up + down).max()
    first = (abs(up - down).max() + size * math.expm1(worst + error)) * math.exp(error)
    rho = size * math.exp(worst + 2 * error)
    derived = -math.log1p(-first - rho**2 / (1 - rho))
    assert derived <= by_signs(delta, bound, helper, averaging) < 1


def test_the_bound_with_signs_is_given_the_error_of_the_answer():
    delta = np.array([1e-6, -1e-6, 0])
    too_much = by_exposure(delta, 0.03, 0.0, 0.0)
    effect = effect_of(delta).bound(Answer(vector(X), 0.03), math.inf, 1e-6, solving(0.0), METER)
    assert by_signs(delta, 0.03, 0.0, 0.0) <= effect < too_much


def test_responses_that_cancel_leave_their_roundings():
    def alike(b, eps):
        return Answer(vector(X * Fraction(1, 2**100)), 0.0)

    bound = effect_of([1e-30, -1e-30, 0])._with_signs(vector(X), 0.0, 1e-3, alike)
    # Those of delta, of its product with x~, of the ratio and of the difference.
    assert bound >= 2 * 2.0**-100 * 4 * U


def test_ratios_out_of_range_stay_on_the_safe_side():
    x = vector([1, 1])
    tiny, huge = noise._ratio(x._replace(exponent=np.array([-5000, 5000])), x)
    assert tiny > 0
    assert huge >= 1
    assert noise.exposure_of(np.array([0.5]), np.array([-5000]), 0.0) > 0
    assert noise.exposure_of(np.array([0.5]), np.array([5000]), 0.0) > 0.5


def test_the_series_allows_for_roundings_in_a_ratio_near_one():
    ratio = Fraction(0.999) * (1 + 4 * Fraction(U))
    assert noise._series(0.999) >= ratio / (1 - ratio)
    assert noise._series(1.5) == math.inf


def test_the_span_counts_the_mantissas():
    x = vector([0, 0.99, 2.0**-10])
    assert 2 ** noise.bits_spanned(x.mantissa, x.exponent) >= fractions(x)[1] / fractions(x)[2]


def test_under_a_floor_the_effect_reaches_the_unresolved_entries():
    """They are shown to be under the floor, so the effect must hold a little below it."""
    delta, span = np.full(3, 1e-6), 40
    answer = Answer(vector(X[:1]), 0.0, ROWS[:1])
    tau = response(delta).max()
    effect = effect_of(delta).bound(answer, span, 1.0, solving(0.0), METER)
    assert 2 * tau * math.log(2 * 2 ** (span + 4)) <= effect < 1
    assert effect_of(delta * 1e4).bound(answer, span, 1.0, solving(0.0), METER) == math.inf


def test_no_effect_is_bounded_outside_the_range_of_its_proof():
    assert noise.effect_of_exposure(0.51, 1, 0.0) == math.inf
    assert by_exposure(np.full(3, 1e-9), math.inf, 0.0, 0.0) == math.inf
    # A failed solve leaves no entries, which must not pass for an exposure of zero.
    assert noise.exposure_of(np.zeros(0), np.zeros(0, np.int64), math.inf) == math.inf


@pytest.mark.parametrize(("pairs", "rows"), [(1, 2), (5, 6)])
def test_the_record_holds_what_was_taken_out(pairs, rows):
    """Averaging costs 16 u for each row that it may change."""
    weights = (np.eye(6, k=1) + np.eye(6, k=-1)).astype("f4")
    weights[np.arange(pairs), np.arange(pairs) + 1] += 2.0**-21
    A = np.diag(weights.sum(axis=1) + np.array([1, 0, 0, 0, 0, -(2.0**-24)], "f4")) - weights
    record = ew.System.from_matrix(A)._matrix.noise
    assert (record.rows.tolist(), record.sums.tolist()) == ([5], [-(2.0**-24)])
    assert record.pairs == pairs
    assert record.averaging >= 16 * rows * 2.0**-24
