"""Systems that a scaling of rows or columns makes symmetric, through `solve` and `markov`."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from balls import log_errors, sharpened
from contrasts import SAMPLED, leaky_rock, metropolis, with_scaled_rows
from flint import arb
from graphs import log_uniform
from solving import EPS, system_of
from truth import assert_certified, ball_truth, split_matrix, true_error
from workloads import Problem, assemble, unit

import entrywise as ew

SYMMETRISED = "scaling makes the system symmetric"
each_way = pytest.mark.parametrize("options", [{}, SAMPLED], ids=["auto", "sampled"])


def assert_symmetrised(solution, options):
    if options:
        assert solution.stats.certificate == "flows"
    else:
        assert SYMMETRISED in solution.stats.reason


def scaled_rock(digits, scale_digits):
    rng = np.random.default_rng(digits)
    problem = leaky_rock(rng, digits, length=45)
    return with_scaled_rows(problem, log_uniform(rng, scale_digits, problem.b.size))


def stopped(rates, stops):
    """The other states, their rates, and their exact rates to each of the stops."""
    free = np.setdiff1d(np.arange(rates.shape[0]), stops)
    exits = np.vectorize(Fraction, otypes=[object])(rates[free][:, stops].toarray())
    return free, rates[free][:, free], exits


@each_way
@pytest.mark.parametrize(("digits", "scale_digits"), [(0, 1), (20, 20), (100, 400), (400, 100)])
def test_scaled_rows(digits, scale_digits, options):
    problem = scaled_rock(digits, scale_digits)
    for eps in EPS, 1e-10:
        solution = ew.solve(system_of(problem), problem.b, eps, **options)
        assert_symmetrised(solution, options)
        assert_certified(solution, ball_truth(*problem), eps)


@each_way
@pytest.mark.parametrize("floor", [None, 1e-8])
@pytest.mark.parametrize("by_columns", [False, True])
def test_a_scaled_matrix_with_and_without_a_floor(by_columns, floor, options):
    weights, excess, b = scaled_rock(30, 60)
    matrix = assemble(weights, excess + 1e-9 * weights.sum(axis=1))
    matrix = matrix.T if by_columns else matrix
    solution = ew.solve(matrix, b, floor=floor, **options)
    assert_symmetrised(solution, options)
    truth = ball_truth(*split_matrix(matrix), b)
    errors = log_errors(*solution.x.frexp(), truth)
    assert errors[solution.resolved].max() <= solution.error_bound <= EPS
    largest = max(ball.mid() for ball in truth.values())
    assert all(truth[i] < floor * largest for i in np.flatnonzero(~solution.resolved))


def drifting_ring(drift, n=400):
    forward = sp.csr_array(np.roll(np.eye(n), 1, axis=1))
    return Problem((1 + drift) * forward + forward.T, np.full(n, 4.0), unit(n))


@each_way
def test_a_slight_imbalance_is_part_of_the_bound(options):
    """The whole drift around the ring falls on one edge, where it moves x visibly."""
    problem = drifting_ring(2e-10)
    solution = ew.solve(system_of(problem), problem.b, **options)
    assert_symmetrised(solution, options)
    assert_certified(solution, ball_truth(*problem), EPS)
    assert true_error(solution.x, ball_truth(*problem)) > 5e-9


def test_an_imbalance_beyond_eps_is_solved_as_it_is_or_refused():
    problem = drifting_ring(2e-10)
    solution = ew.solve(system_of(problem), problem.b, 1e-9)
    assert SYMMETRISED not in solution.stats.reason
    assert_certified(solution, ball_truth(*problem), 1e-9)
    with pytest.raises(ew.AccuracyError) as refusal:
        ew.solve(system_of(problem), problem.b, 1e-9, **SAMPLED)
    assert_certified(refusal.value.solution, ball_truth(*problem), EPS)


@each_way
@pytest.mark.parametrize("imbalance", [1e-14, 1e-12, 1e-10])
def test_noisy_rates(imbalance, options):
    weights, excess, b = scaled_rock(20, 20)
    weights.data *= 1 + imbalance * np.random.default_rng(0).uniform(-1, 1, weights.nnz)
    solution = ew.solve(ew.System.from_graph(weights, excess), b, 1e-5, **options)
    assert_symmetrised(solution, options)
    assert_certified(solution, ball_truth(weights, excess, b), 1e-5)


@each_way
def test_a_copy_gives_the_same_bits(options):
    problem = scaled_rock(20, 20)
    solver, columns = ew.Solver(system_of(problem), **options), np.eye(problem.b.size, 3)
    first = solver.solve(columns)
    second = pickle.loads(pickle.dumps(solver)).solve(columns, workers=2)
    np.testing.assert_array_equal(first.x.frexp(), second.x.frexp())


@each_way
@pytest.mark.parametrize("digits", [2, 30, 250])
def test_a_committor(digits, options):
    rates = metropolis(np.random.default_rng(digits), digits)
    free, weights, exits = stopped(rates, [0, 404])
    solution = ew.markov.hitting_probability(rates, 0, 404, rates=True, **options)
    assert_symmetrised(solution, options)
    truth = ball_truth(weights, exits.sum(axis=1), exits[:, 0].astype(float))
    assert true_error(solution.x[free], truth) <= solution.error_bound <= EPS


@each_way
@pytest.mark.parametrize("digits", [2, 30, 250])
def test_a_mean_hitting_time(digits, options):
    rates = metropolis(np.random.default_rng(digits), digits)
    free, weights, exits = stopped(rates, [7])
    solution = ew.markov.mean_hitting_time(rates, 7, rates=True, **options)
    assert_symmetrised(solution, options)
    truth = ball_truth(weights, exits[:, 0], np.ones(free.size))
    assert true_error(solution.x[free], truth) <= solution.error_bound <= EPS


@each_way
@pytest.mark.parametrize("bits", [4, 100, 800])
def test_a_stationary_distribution(bits, options):
    """Rates that are powers of two are exactly reversible, so the answer is Boltzmann's."""
    rng = np.random.default_rng(bits)
    rates = sp.coo_array(metropolis(rng, 0))
    energy = rng.integers(bits, size=rates.shape[0])
    rates.data = 2.0 ** np.minimum(energy[rates.row] - energy[rates.col], 0)
    solution = ew.markov.stationary_distribution(rates, rates=True, **options)
    if options:
        assert_symmetrised(solution, options)
    else:
        assert solution.stats.method == "balance"

    def boltzmann():
        shares = [arb(2) ** -int(level) for level in energy]
        total = sum(shares)
        return {i: share / total for i, share in enumerate(shares)}

    assert_certified(solution, sharpened(boltzmann), EPS)
