"""`certify` never reports less than the true error, and is not needlessly large either."""

import numpy as np
import pytest
import workloads
from graphs import AWKWARD, awkward, random_problem
from scipy.sparse.linalg import spsolve
from solving import EPS, system_of
from truth import ball_truth, rational_truth, rounded, true_error

import entrywise as ew

# Relative damage, from a single ulp to far beyond any use.
SIZES = [2.0**-52, 1e-14, 1e-11, 1e-7, 1e-3, 0.3, 5.0]


def shapes_of_damage(rng, exponent):
    """Directions in which to move ln x. The smooth ones leave almost no residual."""
    n = exponent.size
    depth = (exponent.max() - exponent) / max(np.ptp(exponent), 1)
    return {
        "one entry": np.arange(n) == rng.integers(n),
        "the smallest entry": np.arange(n) == exponent.argmin(),
        "noise": rng.uniform(-1, 1, n),
        "all alike": np.ones(n),
        "a drift with depth": depth,
        "the lower half": depth > 0.5,
    }


def assert_damage_is_seen(problem, truth, rng, sizes):
    system = system_of(problem)
    mantissa, exponent = rounded(truth)
    for name, shape in shapes_of_damage(rng, exponent).items():
        for size in rng.choice(SIZES, sizes, replace=False) * rng.choice([-1, 1], sizes):
            x = ew.WideArray(mantissa * np.exp(size * shape), exponent)
            assert ew.certify(system, problem.b, x) >= true_error(x, truth), (name, size)


@pytest.mark.parametrize("seed", range(30))
def test_damage_on_random_graphs(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, rng.integers(1, 30))
    assert_damage_is_seen(problem, rational_truth(*problem), rng, sizes=3)


@pytest.mark.parametrize("name", [name for name in AWKWARD if name != "no_vertex"])
def test_damage_on_awkward_graphs(name):
    problem = awkward(name)
    assert_damage_is_seen(problem, ball_truth(*problem), np.random.default_rng(0), sizes=1)


@pytest.mark.parametrize("name", ["contrast2d", "wells"])
def test_damage_at_high_contrast(name):
    problem = workloads.WORKLOADS[name](19)
    assert_damage_is_seen(problem, ball_truth(*problem), np.random.default_rng(0), sizes=2)


@pytest.mark.parametrize(
    "name",
    ["deep_tree", "tree_grounded_once", "unreached_component", "decay_by_excess", "diagonal"],
)
def test_the_rounded_truth_gets_a_small_bound(name):
    problem = awkward(name)
    truth = ball_truth(*problem)
    x = ew.WideArray(*rounded(truth))
    assert true_error(x, truth) <= ew.certify(system_of(problem), problem.b, x) <= EPS


def test_a_uniform_error_gets_a_bound_of_its_own_order():
    problem = workloads.chain(50)
    mantissa, exponent = rounded(ball_truth(*problem))
    x = ew.WideArray(mantissa * np.exp(1e-5), exponent)
    assert 0.999e-5 <= ew.certify(system_of(problem), problem.b, x) <= 1e-2


def test_a_float_answer_from_scipy():
    weights, excess, b = problem = workloads.heat2d(20)
    matrix = workloads.assemble(weights, excess)
    x = spsolve(matrix, b)
    assert true_error(x, ball_truth(*problem)) <= ew.certify(matrix, b, x) <= 1e-9


def test_an_underflowed_answer_has_no_bound():
    weights, excess, b = workloads.chain(1000)
    matrix = workloads.assemble(weights, excess)
    assert ew.certify(matrix, b, spsolve(matrix, b)) == np.inf


@pytest.mark.parametrize(
    ("vertex", "value"), [(299, 0.0), (299, -1e-40), (300, 1e-300), (300, -1e-300)]
)
def test_a_wrong_zero_or_sign_has_no_bound(vertex, value):
    """Vertices from 300 on are out of the source's reach."""
    problem = AWKWARD["unreached_component"](None)
    x = np.ldexp(*rounded(ball_truth(*problem)))
    x[vertex] = value
    assert ew.certify(system_of(problem), problem.b, x) == np.inf


def test_an_answer_of_the_wrong_length_is_refused():
    problem = workloads.chain(5)
    with pytest.raises(ew.InputError):
        ew.certify(system_of(problem), problem.b, np.ones(4))
