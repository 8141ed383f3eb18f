import math

import numpy as np
import pytest
import scipy.sparse as sp
from graphs import random_problem
from inverses import SMALL, distances, log_inverse, small
from solving import EPS, NAMED_METHODS, system_of
from truth import assert_certified, ball_truth, rational_solve, rational_truth
from workloads import Problem, chain, unit

import entrywise as ew

A = np.array([[3, -1, 0], [-1, 4, -2], [0, -2, 2]])


def all_pairs(n):
    return np.moveaxis(np.indices((n, n)), 0, -1)


def some_pairs(n):
    return all_pairs(n)[:, ::29]


def integer_problem(seed, n=24):
    weights, excess, b = random_problem(np.random.default_rng(seed), n)
    return Problem(weights.ceil(), np.ceil(excess), b)


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("method", NAMED_METHODS)
def test_columns(name, method):
    problem, logs = small(name)
    columns = [5, 0, 5, 100]
    solution = ew.inverse_columns(system_of(problem), columns, method=method, rng=0)
    assert solution.error_bound <= EPS
    atol = solution.error_bound + 1e-12
    np.testing.assert_allclose(solution.x.log(), logs[:, columns], rtol=0, atol=atol)


def test_one_column_far_under_the_range_of_floats(method):
    problem = chain(2000)
    solution = ew.inverse_columns(system_of(problem), 0, 1e-10, method=method, rng=0)
    assert_certified(solution, ball_truth(*problem), 1e-10)


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("method", NAMED_METHODS)
def test_escape_probabilities_and_distances(name, method):
    problem, logs = small(name)
    system, pairs = system_of(problem), some_pairs(len(logs))
    escape = ew.escape_probability(system, pairs, method=method, rng=0)
    assert escape.error_bound <= EPS
    truth = (logs - logs.diagonal())[:, ::29]
    np.testing.assert_allclose(escape.x.log(), truth, rtol=0, atol=escape.error_bound + 1e-12)
    D = ew.probability_distance(system, pairs, method=method, rng=0)
    np.testing.assert_allclose(D, distances(problem, logs)[:, ::29], rtol=0, atol=EPS)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("eps", [1e-6, 1e-12])
def test_escape_probability_is_that_of_the_walk(eps, directed):
    """The truth comes from the first step of the walk, and not from the formula with inv(A)."""
    weights, excess, _ = integer_problem(1)
    if directed:
        weights = sp.csr_array(weights + 2 * sp.triu(weights))
    target, others = 0, np.arange(1, 24)
    into_target = weights.toarray()[others, target]
    truth = rational_truth(weights[others][:, others], excess[others] + into_target, into_target)
    system = ew.System.from_graph(weights, excess)
    pairs = [(s, target) for s in others]
    assert_certified(ew.escape_probability(system, pairs, eps, method="frontier"), truth, eps)


def test_the_escape_lemma_has_no_diagonal_factor():
    """The paper's formula would give 1 / A[t, t] for a walk that starts at t."""
    escape = ew.escape_probability(A, [(0, 0), (1, 1), (2, 2)], method="frontier")
    np.testing.assert_array_equal(escape, 1.0)


def test_a_certain_escape_is_not_above_one():
    path = ew.System.from_graph(chain(200).weights, unit(200))
    escape = np.asarray(ew.escape_probability(path, all_pairs(200)[:, 0], method="frontier"))
    assert 1 - EPS <= escape.min() <= escape.max() <= 1


@pytest.mark.parametrize("integer", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_distance_is_nearly_a_metric(seed, integer):
    problem = integer_problem(seed) if integer else random_problem(np.random.default_rng(seed), 24)
    exact = distances(problem, log_inverse(problem))
    computed = ew.probability_distance(system_of(problem), all_pairs(24), method="frontier")
    np.testing.assert_allclose(computed, exact, rtol=0, atol=EPS)
    for D in (exact, computed):
        assert D.min() >= 0
        np.testing.assert_allclose(D, D.T, rtol=0, atol=EPS)
        assert (D[:, None, :] <= D[:, :, None] + D[None, :, :]).all()
        assert D[problem.weights.nonzero()].max() <= 4


@pytest.mark.parametrize("name", SMALL)
def test_the_triangle_inequality_over_long_distances(name):
    D = distances(*small(name))
    assert (D[:, None, :] <= D[:, :, None] + D[None, :, :]).all()


@pytest.mark.parametrize("seed", range(4))
def test_distances_grow_in_a_principal_submatrix(seed):
    weights, excess, _ = problem = integer_problem(seed)
    kept = np.sort(np.random.default_rng(seed).permutation(24)[:16])
    lost = np.delete(weights.toarray()[kept], kept, axis=1).sum(axis=1)
    part = Problem(weights[kept][:, kept], excess[kept] + lost, None)
    for place, vertex in enumerate(kept):
        whole_column = rational_solve(weights, excess, unit(24, vertex))
        part_column = rational_solve(part.weights, part.excess, unit(16, place))
        assert all(x <= whole_column[u] for x, u in zip(part_column, kept, strict=True))
    in_whole, in_part = (
        ew.probability_distance(system_of(p), pairs, base=1000, method="frontier")
        for p, pairs in ((problem, kept[all_pairs(16)]), (part, all_pairs(16)))
    )
    np.testing.assert_allclose(in_part, 2 - log_inverse(part) / math.log(1000), rtol=0, atol=EPS)
    assert (in_whole <= in_part + EPS).all()
    assert (in_whole + 0.01 < in_part).any()


def test_the_default_base_is_n_times_the_largest_entry():
    # inv(A)[0, 2] = 2 / 10.
    distance = ew.probability_distance(A, (0, 2), method="frontier")
    assert distance == pytest.approx(2 - math.log(0.2, 3 * 4), abs=EPS)


@pytest.mark.parametrize("shape", [(2,), (0, 2), (4, 2), (3, 1, 2)])
def test_the_result_has_the_shape_of_the_pairs(shape):
    pairs = np.ones(shape, np.uint8)
    assert ew.escape_probability(A, pairs, method="frontier").x.shape == shape[:-1]
    assert ew.probability_distance(A, pairs, method="frontier").shape == shape[:-1]


def test_empty_lists():
    assert ew.inverse_columns(A, [], method="frontier").x.shape == (3, 0)
    assert ew.escape_probability(sp.csr_array((0, 0)), [], method="frontier").x.shape == (0,)
    assert ew.probability_distance(sp.csr_array((0, 0)), [], method="frontier").shape == (0,)


@pytest.mark.parametrize("function", [ew.escape_probability, ew.probability_distance])
@pytest.mark.parametrize(
    ("pairs", "options", "cause"),
    [
        ((0, 3), {}, "holds 3"),
        ((-1, 0), {}, "holds -1"),
        ((0.0, 1.0), {}, "integers"),
        ((0, 1, 2), {}, "shape"),
        (0, {}, "shape"),
        ([(0, 1), (2,)], {}, "pairs"),
        ((0, 1), {"eps": 1.5}, "eps"),
        ((0, 1), {"floor": 1e-9}, "floor"),
    ],
)
def test_bad_pairs_and_options(function, pairs, options, cause):
    with pytest.raises(ew.InputError, match=cause):
        function(A, pairs, method="frontier", **options)


@pytest.mark.parametrize("columns", [3, [-1], [[0]], [0.5], [True]])
def test_bad_columns(columns):
    with pytest.raises(ew.InputError, match="columns"):
        ew.inverse_columns(A, columns, method="frontier")


@pytest.mark.parametrize("base", [1, 0.5, math.inf, math.nan, "e"])
def test_bad_bases(base):
    with pytest.raises(ew.InputError, match="base"):
        ew.probability_distance(A, (0, 1), base=base, method="frontier")


def test_matrices_without_a_walk_or_a_distance():
    with pytest.raises(ew.InputError, match=r"(?i)row 0"):
        ew.escape_probability([[1, -2], [-2, 5]], (0, 1), method="frontier")
    with pytest.raises(ew.InputError, match="symmetric"):
        ew.probability_distance([[3, -1], [-2, 3]], (0, 1), method="frontier")
