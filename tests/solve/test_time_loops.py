"""What a time loop reuses: the factor for the transpose, and the plan for a new matrix."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from flint import fmpq, fmpq_mat
from workloads import lattice

import entrywise as ew
from entrywise._solve import elimination, ordering

KINDS = ["rows", "columns", "both", "neither", "noisy", "integers", "triangular"]


def matrix_of(kind, rng, n=24):
    weights = rng.random((n, n)) * (rng.random((n, n)) < 0.3)
    np.fill_diagonal(weights, 0)
    if kind == "integers":
        weights = (weights * 2**57).astype(np.int64) | (weights > 0)
        return np.diag(weights.sum(axis=1) + 1) - weights
    if kind == "triangular":
        return np.diag(0.1 + rng.random(n)) - np.triu(weights)
    rows, columns = weights.sum(axis=1), weights.sum(axis=0)
    diagonal = {
        "columns": columns + 1e-9,
        "both": np.maximum(rows, columns) + 1,
        "noisy": rows + (np.arange(n) % 2) + (rows == 0),
    }.get(kind, rows + 1e-9)
    A = np.diag(diagonal) - weights
    if kind == "neither":
        return (A + np.eye(n)) * 2.0 ** rng.integers(-5, 5, n) * 2.0 ** rng.integers(-5, 5, (n, 1))
    return A


def assert_solves(A, b, solution):
    def rational(values):
        return fmpq_mat([[fmpq(*v.as_integer_ratio()) for v in row] for row in values.tolist()])

    exact = rational(A).solve(rational(b[:, None])).entries()
    for mantissa, exponent, true in zip(*solution.x.frexp(), exact, strict=True):
        found, truth = Fraction(mantissa) * Fraction(2) ** int(exponent), Fraction(str(true))
        assert abs(found - truth) <= Fraction(solution.error_bound) * max(found, truth)


@pytest.mark.parametrize("method", ["auto", "elimination"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_the_transpose_against_exact_rationals(kind, seed, method):
    rng = np.random.default_rng(seed)
    A = matrix_of(kind, rng)
    b = rng.random(len(A)) * (rng.random(len(A)) < 0.4)
    solver = ew.Solver(A, method=method)
    assert_solves(A.T, b, solver.solve(b, transpose=True))
    assert_solves(A, b, solver.solve(b))
    assert_solves(A.T, b, pickle.loads(pickle.dumps(solver)).solve(b, transpose=True))


@pytest.mark.parametrize("kind", ["rows", "columns", "both", "neither"])
def test_the_transpose_by_decay(kind):
    A = matrix_of(kind, np.random.default_rng(5)) + np.eye(24)
    b = np.eye(24)[3]
    assert_solves(A.T, b, ew.Solver(A, method="frontier").solve(b, transpose=True))


def test_the_transpose_of_a_graph_with_negative_excess():
    weights, excess = np.array([[0, 8.0, 0], [0.125, 0, 8], [0, 0.125, 0]]), [-4.0, -4.0, 4.0]
    solver, b = ew.Solver(ew.System.from_graph(weights, excess)), np.array([0.0, 1, 0])
    A = np.diag(weights.sum(axis=1) + excess) - weights
    assert_solves(A.T, b, solver.solve(b, transpose=True))


def test_the_transpose_carries_every_rounding_of_the_input():
    rounded = ew.System.from_matrix(matrix_of("integers", np.random.default_rng(0)))._matrix
    assert rounded.transposed().data_error >= rounded.data_error > 0
    long_sums = ew.System.from_matrix([[1.0, -1e-30], [-2e-30, 1.0]])._matrix
    assert long_sums.transposed().data_error >= 2 * 2.0**-99


def drifting_grid(side, seed):
    weights = sp.csr_array(lattice(side, side))
    weights.data = 1 + np.random.default_rng(seed).random(weights.nnz)
    return ew.System.from_graph(weights, 0.01)


def count_calls(monkeypatch, module, name):
    calls, function = [], getattr(module, name)

    def counted(*arguments):
        calls.append(arguments)
        return function(*arguments)

    counted.peak_bytes = getattr(function, "peak_bytes", None)
    monkeypatch.setattr(module, name, counted)
    return calls


@pytest.mark.parametrize("method", ["auto", "elimination"])
@pytest.mark.parametrize("first", [False, True])
def test_one_factor_serves_both_sides(method, first, monkeypatch):
    factors, system = count_calls(monkeypatch, elimination, "Factor"), drifting_grid(30, 0)
    solver, b = ew.Solver(system, method=method), np.random.default_rng(0).random((900, 40))
    for transpose in first, not first:
        solution = solver.solve(b, transpose=transpose)
        A = system.to_matrix().toarray()
        np.testing.assert_allclose(solution, np.linalg.solve(A.T if transpose else A, b), 1e-9)
        assert solution.stats.method == "elimination"
    assert len(factors) == 1


def test_transpose_must_be_a_truth_value():
    with pytest.raises(ew.InputError, match="transpose is 'T'"):
        ew.Solver(np.eye(2)).solve([1, 1], transpose="T")


def test_a_new_matrix_reuses_the_plan_and_keeps_its_bits(monkeypatch):
    def solved(side, seed):
        return ew.solve(drifting_grid(side, seed), np.ones(side**2), method="elimination").x

    monkeypatch.setattr(ordering, "_recent", [])
    alone = solved(70, 1)
    monkeypatch.setattr(ordering, "_recent", [])
    orders = count_calls(monkeypatch, ordering, "minimum_degree")
    plans = count_calls(monkeypatch, ordering, "SymbolicFactor")
    solved(70, 0)
    assert (len(orders), len(plans)) == (1, 2)
    assert (solved(70, 1) == alone).all()
    assert (len(orders), len(plans)) == (1, 2)
    solved(71, 0)
    assert len(orders) == 2


def test_a_pattern_with_the_same_degrees_is_not_mistaken():
    n, b = 200, np.eye(200)[0]
    for step in 1, 3:
        ring = np.roll(np.eye(n), step, axis=1)
        A = 3 * np.eye(n) - ring - ring.T
        found = ew.solve(A, b, method="elimination")
        np.testing.assert_allclose(A @ np.asarray(found), b, atol=1e-14)


def test_few_patterns_are_kept():
    for side in range(10, 20):
        ew.Solver(drifting_grid(side, 0), method="elimination")
    assert len(ordering._recent) == 4


def test_the_transpose_mirrors_a_dropped_entry():
    n = 12
    A, b = 10 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1), np.eye(n)[0]
    A[0, 6] = 1e-13
    solution = ew.Solver(A, 1e-5).solve(b, transpose=True)
    assert solution.adjustments.dropped_entries == 1
    assert_solves(A.T, b, solution)


@pytest.mark.parametrize("bits", [100, 3000])
def test_the_transpose_with_weights_beyond_float64(bits):
    """On a one-way path whose last vertex alone has an excess, the flux is the same everywhere."""
    weights = ew.WideArray([1.0, 3.0], [-5000, -9000])
    excess = ew.WideArray([1.0, 0.0, 5.0], [-5000 - bits, 0, -7000])
    solver = ew.Solver(ew.System.from_graph((weights, ([0, 1], [1, 2])), excess))
    solver.solve([1, 1, 1])
    x = solver.solve([1, 0, 0], transpose=True).x
    np.testing.assert_allclose(x * np.concatenate([weights, excess[2:]]), 1, rtol=1e-12)
