"""High contrast, twelve digits and directed graphs, all through plain `solve`."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import reduce
from pathlib import Path
from types import SimpleNamespace

import closed_forms
import hard_systems
import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from flint import arb, ctx
from public_data import matrix_market, passage_times
from solving import EPS, solve_and_check, system_of
from truth import assert_certified, ball_truth, rounded, split_matrix, true_error
from workloads import Problem, unit

import entrywise as ew

U = 2.0**-53

SMALL = {
    "wells": lambda: workloads.wells(36),
    "deep wells": lambda: workloads.wells(36, 100.0),
    "12 digits": lambda: workloads.contrast2d(28, 12),
    "20 digits": lambda: workloads.contrast2d(28, 20),
    "400 digits": lambda: workloads.contrast2d(28, 400),
    "random walker": lambda: hard_systems.random_walker(28),
    "gaussian kernel": lambda: hard_systems.gaussian_kernel(700),
    "directed chain": lambda: hard_systems.directed_chain(1000),
    "directed chain, long jumps": lambda: hard_systems.directed_chain(400, 1, reach=200),
    "cube": lambda: hard_systems.contrast3d(8),
}


@pytest.mark.parametrize("eps", [1e-6, 1e-12])
@pytest.mark.parametrize("name", SMALL)
def test_high_contrast(name, eps):
    solve_and_check(SMALL[name](), "auto", eps)


@pytest.mark.parametrize("name", ["12 digits", "cube"])
def test_high_contrast_without_elimination(name):
    solve_and_check(SMALL[name](), "frontier")


@pytest.mark.parametrize("temperature", [1, 0.5, 0.25, 0.1])
def test_passage_times_of_an_energy_landscape(temperature):
    solution = solve_and_check(passage_times(temperature), "auto")
    if temperature == 0.1:
        assert solution.x.log10().max() == pytest.approx(np.log10(2.4e107), abs=0.02)


@pytest.mark.parametrize("adjust", [True, False])
@pytest.mark.parametrize(("name", "sign"), [("1138_bus", 1), ("jpwh_991", -1)])
def test_public_matrices(name, sign, adjust):
    A = sign * matrix_market(name)
    b = unit(A.shape[0], 500)
    system = ew.System.from_matrix(A, adjust=adjust)
    assert adjust or not system.adjustments
    assert not system.adjustments.symmetrized_pairs
    truth = ball_truth(*split_matrix(A, system.adjustments.zeroed_rows), b)
    for eps in (1e-6, 1e-12):
        assert_certified(ew.solve(A if adjust else system, b, eps), truth, eps)
    assert_certified(ew.solve(system, b, method="frontier"), truth, EPS)


@pytest.mark.parametrize("method", ["auto", "frontier"])
def test_twelve_digits_through_a_thousand_digits_of_decay(method):
    problem = workloads.screened((2400, 10), 1.0)
    solution = ew.solve(system_of(problem), problem.b, 1e-12, method=method)
    assert np.ptp(solution.x.log10()) > 1000
    assert_certified(solution, closed_forms.screened((2400, 10), 1.0, samples=3000), 1e-12)


def upwind_cube(side):
    """A problem whose solution is a product of those of three paths, and its rounded truth."""
    paths = [hard_systems.upwind_path(side, speed) for speed in (4, 1, 0.5)]
    factors = [np.ldexp(*rounded(ball_truth(*path))) for path in paths]
    weights = reduce(sp.kronsum, [path.weights for path in reversed(paths)])
    excess = reduce(np.add.outer, [path.excess for path in paths])
    b = sum(
        reduce(np.multiply.outer, [*factors[:k], path.b, *factors[k + 1 :]])
        for k, path in enumerate(paths)
    )
    x = reduce(np.multiply.outer, factors)
    return Problem(sp.csr_array(weights), excess.ravel(), b.ravel()), x.ravel()


def assert_close_to_rounded_truth(solution, x, eps=EPS):
    """b and x each carry a few roundings, and an error in b moves the solution no further."""
    error = np.abs(np.log(np.ldexp(*solution.x.frexp()) / x)).max()
    assert error - 16 * U <= solution.error_bound <= eps


def test_upwind_drift(method):
    problem, x = upwind_cube(20)
    if method == "cover":
        with pytest.raises(ew.InputError, match="not symmetric"):
            ew.solve(system_of(problem), problem.b, method=method)
    else:
        assert_close_to_rounded_truth(ew.solve(system_of(problem), problem.b, method=method), x)


# Full size. With -s, each solve prints its figures.


def _solve_and_measure(problem, eps):
    solution = ew.solve(system_of(problem), problem.b, eps)
    status = Path("/proc/self/status").read_text()
    peak = 1024 * int(status.partition("VmHWM:")[2].split()[0])
    return SimpleNamespace(
        x=solution.x, error_bound=solution.error_bound, stats=solution.stats, peak=peak
    )


def solve_in_two_gigabytes(problem, eps=EPS):
    if sys.platform != "linux":
        pytest.skip("reads the peak memory from /proc")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
        solution = child.submit(_solve_and_measure, problem, eps).result()
    print(
        f"n={problem.b.size}: {solution.stats.seconds:.1f} s, {solution.peak / 1e6:.0f} MB, "
        f"bound {solution.error_bound:.1e} ({solution.stats.reason})"
    )
    assert solution.peak < 2e9
    assert solution.error_bound <= eps
    return solution


def exact_product(problem, x):
    """A x, rounded once."""
    edges = problem.weights.tocoo()
    with ctx.workprec(400):
        x = [arb(value) for value in x.tolist()]
        b = [excess * value for excess, value in zip(problem.excess.tolist(), x, strict=True)]
        for i, j, w in zip(
            edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True
        ):
            b[i] += w * (x[i] - x[j])
        return np.array([float(value) for value in b])


GROUNDED_ONCE = {
    "12 digits": lambda: workloads.contrast2d(),
    "20 digits": lambda: workloads.contrast2d(digits=20),
    "400 digits": lambda: workloads.contrast2d(digits=400),
    "cube": lambda: hard_systems.contrast3d(60),
}


@pytest.mark.full_size
@pytest.mark.parametrize("name", GROUNDED_ONCE)
def test_all_current_leaves_through_the_one_ground(name):
    problem = GROUNDED_ONCE[name]()
    solution = solve_in_two_gigabytes(problem)
    assert true_error(solution.x, {problem.b.size - 1: arb(1)}) <= solution.error_bound


@pytest.mark.full_size
@pytest.mark.parametrize("name", ["square", "cube"])
def test_a_manufactured_solution(name):
    """Any x is the truth for b = A x. A rough solve only serves to find one with b > 0."""
    # At 12 digits, the rounding of x alone makes some of b negative.
    problem = workloads.contrast2d(500, 10) if name == "square" else hard_systems.contrast3d(60)
    x = np.asarray(ew.solve(system_of(problem), problem.weights.sum(axis=1), 1e-3))
    b = exact_product(problem, x)
    assert b.min() > 0
    assert_close_to_rounded_truth(solve_in_two_gigabytes(problem._replace(b=b)), x)


@pytest.mark.full_size
@pytest.mark.parametrize(
    "build",
    [
        pytest.param(workloads.wells, id="wells"),
        pytest.param(lambda: hard_systems.random_walker(400), id="random walker"),
        pytest.param(lambda: hard_systems.gaussian_kernel(50_000), id="gaussian kernel"),
    ],
)
def test_the_chances_of_two_exits_add_up_to_one(build):
    problem = build()
    first = solve_in_two_gigabytes(problem)
    second = ew.solve(system_of(problem), problem.excess - problem.b)
    total = np.ldexp(*(first.x + second.x).frexp())
    assert np.abs(np.log(total)).max() <= max(first.error_bound, second.error_bound)


@pytest.mark.full_size
@pytest.mark.parametrize(
    ("build", "eps"),
    [
        pytest.param(lambda: workloads.wells(90, 100.0), EPS, id="deep wells"),
        pytest.param(lambda: workloads.contrast2d(100, 9), 1e-12, id="9 digits"),
        pytest.param(lambda: hard_systems.directed_chain(5000, reach=3), EPS, id="chain"),
    ],
)
def test_against_elimination_in_balls(build, eps):
    problem = build()
    assert_certified(solve_in_two_gigabytes(problem, eps), ball_truth(*problem), eps)


@pytest.mark.full_size
def test_upwind_drift_on_a_million_vertices():
    problem, x = upwind_cube(100)
    assert_close_to_rounded_truth(solve_in_two_gigabytes(problem), x)
