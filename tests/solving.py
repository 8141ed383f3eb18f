"""Shorthands for handing a `Problem` to the package."""

from truth import assert_certified, ball_truth

import entrywise as ew

EPS = 1e-6
# For tests in which "auto" would only repeat one of these.
NAMED_METHODS = ["frontier", "cover", "elimination"]


def system_of(problem):
    return ew.System.from_graph(problem.weights, problem.excess)


def solve(problem, method, eps=EPS, **options):
    return ew.solve(system_of(problem), problem.b, eps, method=method, rng=0, **options)


def solve_and_check(problem, method, eps=EPS, **options):
    """Solve, and assert that true error <= error_bound <= eps."""
    solution = solve(problem, method, eps, **options)
    assert solution.x.shape == problem.b.shape
    assert_certified(solution, ball_truth(*problem), eps)
    return solution
