"""The three kinds of truth agree with one another, and the error measure sees what it must."""

from types import SimpleNamespace

import closed_forms
import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from flint import arb, ctx, fmpq
from graphs import log_uniform, random_problem
from truth import assert_certified, ball_truth, rational_solve, rational_truth, rounded, true_error


def wide(mantissa, exponent):
    return SimpleNamespace(frexp=lambda: (np.array(mantissa), np.array(exponent)))


def assert_same(truth, other):
    assert truth.keys() == other.keys()
    for vertex, ball in truth.items():
        assert ball.overlaps(other[vertex])
        assert ball.is_zero() == other[vertex].is_zero()


def test_rational_solve_of_a_known_system():
    assert rational_solve(*workloads.chain(3)) == [fmpq(5, 8), fmpq(1, 4), fmpq(1, 8)]


@pytest.mark.parametrize("seed", range(5))
def test_elimination_matches_rationals(seed):
    problem = random_problem(np.random.default_rng(seed), 30)
    assert_same(ball_truth(*problem), rational_truth(*problem))


@pytest.mark.parametrize("density", [0.03, 0.3, 0.9])
def test_elimination_matches_rationals_on_directed_graphs(density):
    rng = np.random.default_rng(0)
    weights = sp.csr_array(log_uniform(rng, 20, (45, 45)) * (rng.random((45, 45)) < density))
    problem = weights, log_uniform(rng, 20, 45), workloads.unit(45)
    assert_same(ball_truth(*problem), rational_truth(*problem))


def test_a_singular_system_has_no_truth():
    with pytest.raises(ArithmeticError):
        ball_truth(workloads.lattice(3), np.zeros(3), np.ones(3))


@pytest.mark.parametrize(
    ("name", "size"),
    [("chain", 900), ("heat2d", 12), ("slow2d", 11), ("heat3d", 5), ("poisson3d", 6)],
)
def test_closed_forms_match_elimination(name, size):
    problem = workloads.WORKLOADS[name](size)
    assert_same(closed_forms.CLOSED_FORMS[name](size), ball_truth(*problem))


def test_closed_form_with_unequal_sides():
    problem = workloads.screened((7, 3, 4), 0.5)
    assert_same(closed_forms.screened((7, 3, 4), 0.5), ball_truth(*problem))


def test_true_error_is_sharp_far_below_the_float_range():
    with ctx.workprec(128):
        truth = {0: arb((2**60 + 1, -1_400_061))}
    assert true_error(wide([0.5], [-1_400_000]), truth) == pytest.approx(2.0**-60, abs=1e-30)


@pytest.mark.parametrize("x", [[0.0, 0.0], [1.0, 1e-300], [-1.0, 0.0], [np.nan, 0.0], [np.inf, 0]])
def test_true_error_is_infinite_for_a_wrong_zero_or_sign(x):
    assert true_error(x, {0: arb(1), 1: arb(0)}) == np.inf


def test_rounded_truth_is_within_half_an_ulp():
    truth = closed_forms.chain(2000)
    assert 0 < true_error(wide(*rounded(truth)), truth) <= 2.0**-53


@pytest.mark.parametrize("bound", [1e-8, 1e-5, np.nan])
def test_assert_certified_refuses_a_false_or_loose_bound(bound):
    with pytest.raises(AssertionError):
        assert_certified(SimpleNamespace(x=[1 + 1e-7], error_bound=bound), {0: arb(1)}, 1e-6)
