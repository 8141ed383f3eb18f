"""The benchmark systems: small ones against elimination, full-size ones against closed forms."""

import closed_forms
import numpy as np
import pytest
import workloads
from solving import EPS, solve, solve_and_check
from truth import assert_certified, ball_truth

import entrywise as ew

SMALL = {
    "chain": (3000,),
    "heat2d": (60,),
    "slow2d": (60,),
    "heat3d": (14,),
    "poisson3d": (14,),
}


@pytest.mark.parametrize("name", SMALL)
def test_small_grids_at_every_vertex(name, method):
    problem = workloads.WORKLOADS[name](*SMALL[name])
    truth = closed_forms.CLOSED_FORMS[name](*SMALL[name], samples=problem.b.size)
    assert len(truth) == problem.b.size
    assert_certified(solve(problem, method), truth, EPS)


def test_small_tube(method):
    solve_and_check(workloads.tube(60, 20), method)


def test_small_pagerank(method):
    solve_and_check(workloads.pagerank(500), method)


def test_strip_that_leaves_the_float_range(method):
    truth = closed_forms.screened((3000, 30), 1.0, samples=5000)
    assert_certified(solve(workloads.screened((3000, 30), 1.0), method), truth, EPS)


@pytest.mark.parametrize(("name", "size"), [("contrast2d", 20), ("wells", 30)])
def test_high_contrast_is_right_or_refused_by_the_decay_alone(name, size, method):
    problem = workloads.WORKLOADS[name](size)
    try:
        solution, limit = solve(problem, method), EPS
    except ew.AccuracyError as error:
        assert method in ("frontier", "cover")
        solution, limit = error.solution, np.inf
    if solution is not None:
        assert_certified(solution, ball_truth(*problem), limit)


@pytest.mark.parametrize(("name", "samples"), [("chain", 20_000), ("heat2d", 150)])
def test_full_size_with_little_repeated_work(name, samples):
    problem = workloads.WORKLOADS[name]()
    solution = solve(problem, "frontier")
    assert_certified(solution, closed_forms.CLOSED_FORMS[name](samples=samples), EPS)
    assert problem.b.size <= solution.stats.active_total <= 5 * problem.b.size


@pytest.mark.full_size
@pytest.mark.parametrize("name", ["slow2d", "heat3d", "poisson3d"])
@pytest.mark.parametrize("method", ["auto", "frontier", "cover"])
def test_full_size_grids(name, method):
    solution = solve(workloads.WORKLOADS[name](), method)
    assert_certified(solution, closed_forms.CLOSED_FORMS[name](), EPS)


@pytest.mark.full_size
@pytest.mark.parametrize("name", ["tube", "pagerank"])
@pytest.mark.parametrize("method", ["auto", "frontier", "cover"])
def test_full_size_random_graphs_balance_in_every_row(name, method):
    """No truth is within reach here, but inflow equals outflow to twice the true error."""
    weights, excess, b = problem = workloads.WORKLOADS[name]()
    solution = solve(problem, method)
    assert solution.error_bound <= EPS
    mantissa, exponent = solution.x.frexp()
    assert (mantissa > 0).all()
    edges = weights.tocoo()
    ratios = np.ldexp(
        mantissa[edges.col] / mantissa[edges.row], exponent[edges.col] - exponent[edges.row]
    )
    inflow = np.bincount(edges.row, edges.data * ratios) + np.ldexp(b / mantissa, -exponent)
    imbalance = np.abs(np.log(inflow / (weights.sum(axis=1) + excess)))
    assert imbalance.max() <= 2 * solution.error_bound + 1e-12
