"""`inverse_matrix` and `inverse_diagonal`."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from graphs import log_uniform
from inverses import SMALL, small
from solving import system_of
from truth import ball_truth, split_matrix, true_error
from workloads import lattice, unit

import entrywise as ew
from entrywise._base import tuning

U = 2.0**-53


def assert_diagonal(solution, weights, excess, eps=1e-6, samples=6):
    n = len(excess)
    assert solution.shape == (n,)
    for i in np.linspace(0, n - 1, samples).astype(int).tolist():
        truth = {0: ball_truth(weights, excess, unit(n, i))[i]}
        assert true_error(solution.x[i : i + 1], truth) <= solution.error_bound <= eps


def directed(weights, digits, seed=0):
    weights = sp.csr_array(weights, copy=True)
    weights.data *= log_uniform(np.random.default_rng(seed), digits, weights.nnz)
    return weights


@pytest.mark.parametrize("name", SMALL)
def test_every_entry(name):
    problem, logs = small(name)
    whole, diagonal = (f(system_of(problem)) for f in (ew.inverse_matrix, ew.inverse_diagonal))
    for solution, expected in ((whole, logs), (diagonal, np.diag(logs))):
        np.testing.assert_allclose(solution.x.log(), expected, rtol=1e-15, atol=1e-12)
        assert solution.error_bound <= 1e-6
    assert "selected inversion" in diagonal.stats.reason


SHAPES = {
    "grid": lattice(15, 14),
    "cube": lattice(6, 6, 5),
    "clique": np.ones((70, 70)) - np.eye(70),
    "one way": sp.triu(lattice(12, 12)),
}


@pytest.mark.parametrize("eps", [1e-6, 1e-12])
@pytest.mark.parametrize("digits", [1, 60, 300])
@pytest.mark.parametrize("shape", SHAPES)
def test_directed_systems_of_any_range(shape, digits, eps):
    weights = directed(SHAPES[shape], digits)
    excess = log_uniform(np.random.default_rng(1), digits, weights.shape[0])
    solution = ew.inverse_diagonal(ew.System.from_graph(weights, excess), eps)
    assert_diagonal(solution, weights, excess, eps, samples=3)
    assert "selected inversion" in solution.stats.reason


def test_an_inverse_that_overflows_where_the_factor_does_not():
    excess = 2.0**-900 * unit(30)
    solution = ew.inverse_diagonal(ew.System.from_graph(lattice(30), excess))
    assert_diagonal(solution, lattice(30), excess)


def test_small_systems_near_the_end_of_the_range():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        weights = sp.csr_array(2.0 ** rng.integers(-480, 0, (5, 5)) * (1 - np.eye(5)))
        excess = 2.0 ** rng.integers(-480, 0, 5)
        solution = ew.inverse_diagonal(ew.System.from_graph(weights, excess))
        assert_diagonal(solution, weights, excess, samples=5)


def test_dominance_by_columns():
    weights = directed(lattice(9, 9), 0).astype(float)
    weights.data *= np.random.default_rng(0).integers(1, 50, weights.nnz)
    A = sp.diags_array(weights.sum(axis=0) + 1) - weights
    solution = ew.inverse_diagonal(A)
    assert "selected inversion" in solution.stats.reason
    assert_diagonal(solution, weights, A.sum(axis=1))
    np.testing.assert_allclose(ew.inverse_matrix(A), np.linalg.inv(A.toarray()), rtol=1e-9)


@pytest.mark.parametrize("method", ["auto", "elimination"])
def test_no_dominance_means_no_a_priori_bound(method):
    weights, excess = np.array([[0, 0.7], [0.7, 0]]), np.array([0.3, -0.21 + 1e-7])
    solution = ew.inverse_diagonal(ew.System.from_graph(weights, excess), method=method)
    assert "a priori" not in solution.stats.certificate
    assert_diagonal(solution, sp.csr_array(weights), excess)


@pytest.mark.parametrize("shift", [1.0, 1e-6])
@pytest.mark.parametrize(
    "options", [{"memory_limit": 1e3}, {"method": "frontier"}, {"inner": "amg"}, {}]
)
def test_without_a_factor_each_entry_is_solved_for(options, shift, monkeypatch):
    monkeypatch.setattr(tuning, "BEARABLE_WORK", 0)
    weights, excess, states = lattice(7, 6), np.full(42, shift), []
    system = ew.System.from_graph(weights, excess)
    solution = ew.inverse_diagonal(system, progress=states.append, **options)
    assert "selected inversion" not in solution.stats.reason
    assert_diagonal(solution, weights, excess)
    assert (states[-1].solved, states[-1].total) == (42, 42)


@pytest.mark.parametrize("eps", [1e-6, 1e-12])
def test_the_bound_adds_up_the_manuals_table(eps):
    n = 40
    bound = ew.inverse_diagonal(ew.System.from_graph(np.ones((n, n)), 1.0), eps).error_bound
    if eps == 1e-6:
        assert bound >= sum(15 * (d + 1) for d in range(n)) * U
    else:
        operations = sum(15 * ((d + 1) + (d + 1) ** 2) for d in range(n))
        assert bound >= 2 * Fraction(U) + Fraction(operations, 2**100)


def test_the_bound_counts_rounded_integers():
    exact, rounded = (ew.inverse_diagonal(np.array([[2**62 + k]])).error_bound for k in (0, 1))
    assert rounded >= exact + 2 * U


def noisy_laplacian(leak):
    weights = sp.triu(directed(lattice(6, 6), 1))
    weights = sp.csr_array(weights + weights.T)
    return sp.csr_array(sp.diags_array(weights.sum(axis=1) + leak * unit(36)) - weights)


def test_the_effect_of_an_adjustment_is_counted_or_announced():
    A = noisy_laplacian(1e-5)
    solution = ew.inverse_diagonal(A)
    assert solution.adjustments
    assert solution.adjustments.counted
    weights, sums = split_matrix(A)
    assert_diagonal(solution, weights, np.array([float(total) for total in sums]))
    for function in (ew.inverse_diagonal, ew.inverse_matrix):
        with pytest.warns(ew.AdjustmentWarning):
            assert not function(noisy_laplacian(1e-11)).adjustments.counted


def test_the_effect_of_averaging_is_counted():
    A = np.array([[2, -1 - 2 * U], [-1, 1 - U]])
    adjustments = ew.inverse_diagonal(A).adjustments
    assert adjustments.symmetrized_pairs
    assert adjustments.effect >= 32 * U


def test_a_matrix_too_large_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("entrywise.inverse.Solver", None)
    with pytest.raises(ew.InputError, match=r"memory.*inverse_columns"):
        ew.inverse_matrix(sp.eye_array(10**6))


@pytest.mark.parametrize("n", [0, 1, 70])
def test_shapes_and_progress(n):
    for function, shape in ((ew.inverse_matrix, (n, n)), (ew.inverse_diagonal, (n,))):
        states = []
        solution = function(2 * sp.eye_array(n), progress=states.append)
        assert solution.x.shape == shape
        assert np.asarray(solution).sum() == n / 2
        assert not n or states[-1].solved == states[-1].total == math.prod(shape)


def test_the_diagonal_takes_no_floor():
    with pytest.raises(ew.InputError, match="floor"):
        ew.inverse_diagonal(np.eye(2), floor=0.1)
