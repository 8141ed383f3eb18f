"""Matrices with negative row sums: solved if they are nonsingular M-matrices, else refused."""

import pickle
from contextlib import nullcontext
from fractions import Fraction

import hard_systems
import numpy as np
import pytest
import scipy.sparse as sp
from flint import arb
from graphs import log_uniform
from solving import EPS
from truth import (
    assert_certified,
    ball_truth,
    is_nonsingular_m_matrix,
    rational_truth,
    split_matrix,
)
from workloads import assemble, lattice, unit

import entrywise as ew
from entrywise._base import tuning
from entrywise._solve import elimination as _elimination
from entrywise._solve import status as _status

each_symmetry = pytest.mark.parametrize("symmetric", [True, False], ids=["symmetric", "directed"])


# Dominant by columns


def column_truth(rates, leaks, b):
    """For the transpose of the system with these weights and this excess."""
    _, outflows = split_matrix(rates)
    _, inflows = split_matrix(rates.T)
    excess = [
        Fraction(e) + o - i for e, o, i in zip(leaks.tolist(), outflows, inflows, strict=True)
    ]
    return ball_truth(rates.T, excess, b)


@pytest.mark.parametrize("eps", [1e-6, 1e-12])
@pytest.mark.parametrize("digits", [3, 30, 130])
def test_a_transposed_generator_in_floats(digits, eps):
    """Its column sums are noise, but for one."""
    rates, leaks, _ = hard_systems.directed_chain(400, digits=digits)
    A, b = assemble(rates, leaks).T, unit(400, 200)
    system = ew.System.from_matrix(A)
    _, sums = split_matrix(A.T)
    assert system.adjustments.zeroed_rows.tolist() == [j for j in range(1, 400) if sums[j]]
    truth = column_truth(rates, np.array([sums[0], *[0] * 399]), b)
    for copy in (system, pickle.loads(pickle.dumps(system))):
        is_quiet = digits == 3 and eps == 1e-6
        with nullcontext() if is_quiet else pytest.warns(ew.AdjustmentWarning):
            assert_certified(ew.solve(copy, b, eps), truth, eps)


@pytest.mark.parametrize("door", ["integers", "floats", "graph"])
@pytest.mark.parametrize(("bits", "method"), [(48, "auto"), (48, "elimination"), (2, "frontier")])
def test_exact_column_dominance(door, bits, method):
    rates, leaks, _ = hard_systems.directed_chain(400, digits=bits * np.log10(2))
    rates = (rates * 2.0**bits).ceil()
    A, b = assemble(rates, leaks).T.astype(np.int64), unit(400, 200)
    if door == "graph":
        system = ew.System.from_graph(rates.T, A.sum(axis=1))
    else:
        system = ew.System.from_matrix(A.astype(float) if door == "floats" else A, adjust=False)
    assert system.excess.min() < 0
    assert_certified(ew.solve(system, b, method=method), column_truth(rates, leaks, b), EPS)


def test_a_transposed_generator_without_a_leak_is_singular():
    rates, leaks, _ = hard_systems.directed_chain(50, digits=20)
    with pytest.raises(ew.InputError, match=r"singular.*column sum"):
        ew.System.from_matrix(assemble(rates + rates.T / 4, 0 * leaks).T)


# I - a W


def resolvent(shape, symmetric, size, a):
    """I - a W for a W of spectral radius exactly 1, its Perron vector, and that one's image."""
    count = size // 5 if symmetric else size
    if shape == "expander":
        regular = hard_systems.expander(count, symmetric)
    else:
        regular = hard_systems.torus(round(count**0.5), symmetric)
    W, y = hard_systems.with_unit_radius(regular, symmetric)
    # With 40 bits in a, the products and 1 - a are exact.
    a = round(a * 2**40) / 2**40
    return sp.eye_array(y.size) - a * W, y, (1 - a) * y


each_shape = pytest.mark.parametrize("shape", ["expander", "grid"])
each_size = pytest.mark.parametrize(
    "size", [80, 1000, pytest.param(100_000, marks=pytest.mark.full_size)]
)


@each_shape
@each_symmetry
@each_size
@pytest.mark.parametrize("a", [0.5, 0.999999])
def test_below_the_spectral_limit(shape, symmetric, size, a):
    A, y, b = resolvent(shape, symmetric, size, a)
    assert_certified(ew.solve(A, b), dict(enumerate(map(arb, y.tolist()))), EPS)
    if size < 100:
        b = unit(y.size)
        truth = rational_truth(*split_matrix(A), b)
        for method in ("elimination", "frontier"):
            assert_certified(ew.solve(A, b, 1e-10, method=method), truth, 1e-10)


@each_shape
@each_symmetry
@each_size
@pytest.mark.parametrize("a", [1, 1.000001, 1.5])
def test_at_and_past_the_spectral_limit(shape, symmetric, size, a):
    A, y, _ = resolvent(shape, symmetric, size, a)
    with pytest.raises(ew.InputError, match=r"M-matrix.*spectral radius"):
        ew.solve(A, y)


@each_symmetry
def test_the_exact_limit_is_refused_without_a_solve_if_no_factor_is_cheap(symmetric, monkeypatch):
    monkeypatch.setattr(_elimination.Elimination, "fits", lambda *_, **__: False)
    with pytest.raises(ew.InputError, match="is 1 or more, to within 1e-13"):
        ew.System.from_matrix(resolvent("expander", symmetric, 1000, 1)[0])


def test_lanczos_decides_where_power_iteration_is_too_slow(monkeypatch):
    monkeypatch.setattr(_elimination.Elimination, "fits", lambda *_, **__: False)
    W = lattice(60, 60) / (4 * np.cos(np.pi / 61))
    with pytest.raises(ew.InputError, match=r"is at least 1\.00000"):
        ew.System.from_matrix(sp.eye_array(3600) - 1.000001 * W)
    assert ew.System.from_matrix(sp.eye_array(3600) - 0.999999 * W).excess.min() < 0


def test_a_floor_and_a_cover_without_dominance():
    A, y, b = resolvent("grid", True, 500, 0.9)
    assert_certified(ew.solve(A, b, floor=1e-3), dict(enumerate(map(arb, y.tolist()))), EPS)
    with pytest.raises(ew.InputError, match="not diagonally dominant"):
        ew.solve(A, b, method="cover")


def test_pivots_that_cancel_in_53_bits_are_redone_whatever_the_work(monkeypatch):
    """Scaled columns make the excess cancel the weights, though the matrix is harmless."""
    monkeypatch.setattr(tuning, "SECOND_OPINION_FLOPS", 0)
    monkeypatch.setattr(_status, "_POWER_ROUNDS", 0)
    rows, columns = 1024.0 ** (np.arange(40) % 2), 2.0 ** (60 * (np.arange(40) % 3 == 0))
    A = (65 * np.eye(40) - 1) * np.outer(rows, columns)
    solution = ew.solve(A, 25 * rows, method="elimination")
    assert_certified(solution, dict(enumerate(map(arb, (1 / columns).tolist()))), EPS)


def test_integers_that_float64_would_round_are_refused():
    with pytest.raises(ew.InputError, match="too large for float64"):
        ew.System.from_matrix(np.array([[2**59, -(2**60) - 1], [-1, 2**60]]))


def test_a_negative_excess_in_a_graph():
    weights, b = lattice(30), unit(30)
    excess = np.where(np.arange(30) % 2, -0.25, 1.0)
    solution = ew.solve(ew.System.from_graph(weights, excess), b, 1e-12)
    assert_certified(solution, rational_truth(weights, excess, b), 1e-12)


# Random matrices


def random_z_matrix(rng, digits):
    """Scaled rows and columns around a dominant matrix, or around one that just misses."""
    n = int(rng.integers(2, 14))
    weights = log_uniform(rng, rng.choice([0, 3]), (n, n))
    weights *= (rng.random((n, n)) < rng.choice([0.15, 0.4, 1])) & ~np.eye(n, dtype=bool)
    symmetric = rng.random() < 0.4
    weights = weights + weights.T if symmetric else weights
    margin = rng.choice([1, 1e-3, 1e-8, 1e-15, 0, -1e-15, -1e-8, -1e-3, -0.5])
    totals = weights.sum(axis=1)
    A = np.diag(np.where(totals > 0, totals * (1 + margin), 1)) - weights
    columns = log_uniform(rng, digits, n)
    rows = columns if symmetric else log_uniform(rng, rng.choice([0, 5, 100]), n)
    return A * np.outer(rows, columns), margin


@pytest.mark.parametrize("digits", [0, 1, 6, 14, 40, 150])
def test_random_z_matrices(digits, request):
    outcomes = set()
    for seed in range(request.config.getoption("--cases") // 6):
        rng = np.random.default_rng([digits, seed])
        A, margin = random_z_matrix(rng, digits)
        weights, excess = split_matrix(A)
        is_m_matrix = is_nonsingular_m_matrix(weights, excess)
        is_easy = margin >= 1e-8 and digits <= 14
        try:
            system = ew.System.from_matrix(A, adjust=False)
        except ew.InputError:
            assert not is_easy, f"seed {seed} was refused"
            outcomes.add("refused")
            continue
        assert is_m_matrix, f"seed {seed} was accepted"
        b = log_uniform(rng, 20, len(A)) * (rng.random(len(A)) < 0.5)
        method = rng.choice(["auto", "elimination", "frontier"])
        try:
            solution, limit = ew.solve(system, b, method=method), EPS
            outcomes.add("solved")
        except ew.AccuracyError as error:
            assert not is_easy or method == "frontier", f"seed {seed} was not solved"
            solution, limit = error.solution, np.inf
        assert_certified(solution, rational_truth(weights, excess, b), limit)
    assert outcomes == {"refused", "solved"}


# The price of the proof


def near_the_limit(shape, share):
    """I - a W on a grid, with a at this share of its limit."""
    radius = sum(2 * np.cos(np.pi / (side + 1)) for side in shape)
    weights = lattice(*shape) * (share / radius)
    return weights, 1 - weights.sum(axis=1), np.ones(weights.shape[0])


def test_a_rough_solve_proves_what_a_few_powers_do_not(monkeypatch):
    monkeypatch.setattr(_status, "_POWER_ROUNDS", 1)
    monkeypatch.setattr(_status.Search, "step_that_applies", lambda _: None)
    monkeypatch.setattr(_status, "_sharpened", lambda _, __, y, ___: y)
    weights, excess, _ = near_the_limit((60, 50), 0.9999)
    assert ew.System.from_graph(weights, excess).excess.min() < 0
    with pytest.raises(ew.InputError, match="spectral"):
        ew.System.from_graph(*near_the_limit((60, 50), 1.0001)[:2])


def test_the_factor_of_the_proof_serves_the_first_solve_and_changes_no_bit(monkeypatch):
    made, factor = [], _elimination.Factor

    class Counted(factor):
        def __init__(self, *arguments):
            made.append(self)
            super().__init__(*arguments)

    monkeypatch.setattr(_elimination, "Factor", Counted)
    weights, excess, b = near_the_limit((70, 12), 0.9999)
    system = ew.System.from_graph(weights, excess)
    first = ew.solve(system, b)
    assert (first.stats.method, len(made)) == ("elimination", 1)
    second = ew.solve(system, b)
    assert len(made) == 2
    np.testing.assert_array_equal(first.x.frexp(), second.x.frexp())
    assert_certified(first, ball_truth(weights, excess, b), EPS)
