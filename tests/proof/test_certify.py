"""`certify` never reports less than the true error, and is not needlessly large either."""

import math

import numpy as np
import pytest
import workloads
from graphs import AWKWARD, awkward, random_problem
from scipy.sparse.linalg import spsolve
from solving import EPS, system_of
from truth import ball_truth, rational_truth, rounded, true_error

import entrywise as ew
from entrywise._solve.plan import Plan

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
            for eps in (None, 10 ** rng.uniform(-12, -0.1)):
                bound = ew.certify(system, problem.b, x, eps=eps)
                assert bound >= true_error(x, truth), (name, size, eps)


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


@pytest.fixture
def solves(monkeypatch):
    """The eps of each solve that `certify` makes."""
    asked, solve = [], Plan.solve
    monkeypatch.setattr(
        Plan, "solve", lambda plan, task: asked.append(task.eps) or solve(plan, task)
    )
    return asked


def scaled_truth(problem, error):
    truth = ball_truth(*problem)
    mantissa, exponent = rounded(truth)
    return ew.WideArray(mantissa * math.exp(error), exponent), truth


def test_with_eps_a_good_answer_needs_no_solve(solves):
    problem = workloads.heat2d(25)
    x, truth = scaled_truth(problem, 1e-9)
    assert true_error(x, truth) <= ew.certify(system_of(problem), problem.b, x, eps=1e-6) <= 1e-6
    assert not solves
    assert ew.certify(system_of(problem), problem.b, x) <= 1.2e-9
    assert len(solves) == 1


@pytest.mark.parametrize("eps", [1e-3, 1e-6, 1e-11])
@pytest.mark.parametrize("share", [0.01, 0.7, 0.999, 1.01, 100])
@pytest.mark.parametrize("name", ["heat2d", "contrast2d"])
def test_eps_is_met_where_it_can_be_and_else_the_bound_is_tight(name, share, eps):
    problem = workloads.WORKLOADS[name](19)
    x, truth = scaled_truth(problem, share * eps)
    bound, error = ew.certify(system_of(problem), problem.b, x, eps=eps), true_error(x, truth)
    assert error <= bound <= max(eps, error + 2e-10)
    if share <= 0.7:
        assert bound <= eps


def test_with_eps_every_column_counts():
    problem = workloads.heat2d(12)
    x = np.asarray(scaled_truth(problem, 0)[0])
    b = np.column_stack([problem.b] * 3)
    bound = ew.certify(system_of(problem), b, np.column_stack([x, x * 1.01, x]), eps=1e-6)
    assert bound == pytest.approx(math.log(1.01), abs=2e-10)


@pytest.mark.parametrize("eps", [0, -1, 1, math.nan, "1e-6", True])
def test_a_bad_eps_is_named(eps):
    with pytest.raises(ew.InputError, match="eps is"):
        ew.certify([[1.0]], [1.0], [1.0], eps=eps)
