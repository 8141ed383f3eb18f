"""Either the bound holds for the problem exactly as passed, or a warning says what was changed."""

import pickle
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.sparse as sp
from exact_walks import assert_proved, exact_stationary, generator_of
from truth import assert_certified, ball_truth, rational_truth, split_matrix, true_error
from workloads import assemble, lattice, lattice_edges, undirected, unit

import entrywise as ew
from entrywise import markov


@contextmanager
def recorded():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ew.AdjustmentWarning)
        yield caught


def as_passed(A, b):
    weights, sums = split_matrix(A.astype(float))
    return (rational_truth if len(b) < 40 else ball_truth)(weights, sums, b)


def noisy_laplacian(shape, dtype=np.float64, seed=0, grounds=1):
    n, (tails, heads) = int(np.prod(shape)), lattice_edges(*shape)
    rates = np.random.default_rng(seed).uniform(0.1, 1, tails.size)
    weights = undirected(n, tails, heads, rates).astype(dtype)
    return sp.csr_array(sp.diags_array(weights.sum(axis=1) + (np.arange(n) < grounds)) - weights)


def test_exact_matrices_with_real_excess_are_left_alone():
    star = undirected(5001, 0, np.arange(1, 5001), 1.0)
    excess = unit(5001) + unit(5001, 1) / 1024
    grid = assemble(lattice(12, 12), np.full(144, 2.0**-20))
    for A in (assemble(star, excess).astype("f4"), grid.astype("f4")):
        b = unit(A.shape[0])
        solution, truth = ew.solve(A, b), as_passed(A, b)
        assert not solution.adjustments
        assert_certified(solution, truth, 1e-6)
        assert ew.certify(A, b, solution.x * 1000) > 6.9


@pytest.mark.parametrize(("dtype", "scale"), [("f8", 1e12), ("f8", 1e15), ("f4", 1e5), ("f4", 1e7)])
def test_a_slight_asymmetry_does_not_move_a_diagonal(dtype, scale):
    A = np.array([[1 / 3, -0.7 * scale / 3], [-0.7 * scale / 3, 3 * scale**2]], dtype)
    A[0, 1] = np.nextafter(A[0, 1], 0, dtype=dtype)
    solution = ew.solve(A, [1, 0])
    assert not solution.adjustments
    assert_certified(solution, as_passed(A, [1, 0]), 1e-6)


def test_a_nearly_symmetric_matrix_still_has_covers():
    A = assemble(lattice(40, 4), np.ones(160))
    A[0, 1] = np.nextafter(-1, 0)
    assert_certified(ew.solve(A, unit(160), method="cover", rng=0), as_passed(A, unit(160)), 1e-6)


@pytest.mark.parametrize("floor", [None, 0.1])
def test_an_ordinary_laplacian_is_counted_quietly(method, floor):
    A, b = noisy_laplacian((60, 8), grounds=8), unit(480, 100)
    solution = ew.solve(A, b, method=method, floor=floor, rng=0)
    assert solution.adjustments.zeroed_rows.size > 100
    assert solution.adjustments.counted
    assert 0 < solution.adjustments.effect <= solution.error_bound <= 1e-6
    truth = as_passed(A, b)
    resolved = {i: truth[i] for i in np.flatnonzero(solution.resolved)}
    assert true_error(solution.x, resolved) <= solution.error_bound


def test_noise_of_both_signs_cancels_on_a_long_chain():
    A = noisy_laplacian((200_000,))
    solution = ew.solve(A, np.ones(200_000))
    assert solution.adjustments.counted
    assert solution.adjustments.effect < 1e-6


def test_a_second_answer_gets_an_effect_of_its_own():
    """The first leaves no room for its effect, and the second resolves far more entries."""

    class Tiring:
        calls = 0

        def prepare(self, matrix):
            def solve(rhs, rtol):
                self.calls += 1
                return np.linalg.solve(matrix.toarray(), rhs) * (1 + 71 * rtol) * (self.calls <= 13)

            return solve

    diagonal = np.where(np.arange(101) % 2, np.nextafter(np.float32(2), np.float32(0)), 4)
    A = (np.diag(diagonal) - lattice(101).toarray()).astype("f4")
    with recorded() as caught:
        solution = ew.solve(A, unit(101), 1.12e-6, floor=0.5, inner=Tiring())
    truth = as_passed(A, unit(101))
    resolved = {i: truth[i] for i in np.flatnonzero(solution.resolved)}
    allowed = solution.error_bound + (solution.adjustments.effect if caught else 0)
    assert true_error(solution.x, resolved) <= allowed


@pytest.mark.parametrize("seed", range(60))
def test_the_effect_covers_the_distance_to_the_matrix_as_passed(seed):
    rng = np.random.default_rng(seed)
    n, dtype = int(rng.integers(4, 30)), rng.choice(["f2", "f4", "f4", "f8"])
    weights = rng.uniform(0.1, 1, (n, n)) * (rng.random((n, n)) < 0.2) + np.eye(n, k=1) / 3
    weights += weights.T if seed % 2 else np.eye(n, k=-1) / 7
    weights = (weights * (1 - np.eye(n))).astype(dtype)
    if seed % 4 == 1:
        weights = np.where(np.tri(n) * weights > 0, np.nextafter(weights, 9, dtype=dtype), weights)
    A = np.diag(weights.sum(axis=1) + unit(n).astype(dtype)) - weights
    A, b, eps = A.T if seed % 4 == 2 else A, unit(n, n // 2), rng.choice([0.3, 1e-3, 1e-6, 1e-12])
    method = str(rng.choice(["frontier", "elimination"]))
    with recorded() as caught:
        solution = ew.solve(A, b, eps, method=method)
    adjustments = solution.adjustments
    assert len(caught) == (not adjustments.counted)
    allowed = solution.error_bound + (0 if adjustments.counted else adjustments.effect)
    if allowed < np.inf:
        truth = as_passed(A, b)
        assert true_error(solution.x, truth) <= allowed
        with recorded() as caught:
            bound = ew.certify(A, b, solution.x * 1.001)
        assert caught or true_error(solution.x * 1.001, truth) <= bound


CALLS = {
    "solve": lambda A: ew.solve(A, np.eye(300, 2)),
    "Solver": lambda A: ew.Solver(A).solve(np.eye(300, 2), workers=2),
    "certify": lambda A: ew.certify(
        A, unit(300), np.ones(300) / ew.System.from_matrix(A).excess[0]
    ),
    "inverse_columns": lambda A: ew.inverse_columns(A, [1, 2]),
    "escape_probability": lambda A: ew.escape_probability(A, [(0, 1), (0, 2)]),
    "probability_distance": lambda A: ew.probability_distance(A, [(0, 1), (0, 2)]),
}


@pytest.mark.parametrize("call", CALLS)
def test_every_door_warns_once_at_the_callers_line(call):
    with pytest.warns(ew.AdjustmentWarning, match="row sums.*relative.*from_graph") as caught:
        CALLS[call](noisy_laplacian((100, 3), np.float32))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_link_that_is_lost_in_the_noise_is_announced():
    weights = np.zeros((4, 4))
    weights[0, 1] = weights[0, 2] = weights[1, 2] = 1
    weights[2, 3] = 2.0**-60
    boundary = np.array([2.0**-51, 0, 0, 1])
    with pytest.warns(ew.AdjustmentWarning, match="completely"):
        ew.solve(assemble(sp.csr_array(weights + weights.T), boundary), boundary)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_record_is_saved_and_pickled(dtype, tmp_path):
    system = ew.System.from_matrix(noisy_laplacian((100, 3), dtype))
    with recorded():
        solution = ew.solve(system, unit(300))
        again = ew.solve(pickle.loads(pickle.dumps(system)), unit(300))
    ew.save(tmp_path / "x.npz", solution)
    assert solution.adjustments.counted == (dtype == np.float64)
    for copy in (again, ew.load(tmp_path / "x.npz"), pickle.loads(pickle.dumps(solution))):
        np.testing.assert_equal(vars(copy.adjustments), vars(solution.adjustments))
    assert repr(pickle.loads(pickle.dumps(solution.adjustments))) == repr(solution.adjustments)


def test_an_adjusted_system_of_the_first_format_warns():
    system = ew.System.from_matrix(noisy_laplacian((10, 3)))
    state = system.__getstate__() | vars(system.adjustments) | {"version": 1}
    del state["noise"]
    (old := object.__new__(ew.System)).__setstate__(state)
    with pytest.warns(ew.AdjustmentWarning):
        assert (ew.solve(old, unit(30)).x == ew.solve(system, unit(30)).x).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_advice_for_a_plain_laplacian_works(seed):
    L = noisy_laplacian((6, 6), seed=seed, grounds=0)
    with pytest.raises(ew.InputError, match="delete its row and column") as refusal:
        ew.solve(L, unit(36))
    assert "adjust" not in str(refusal.value)
    inverse = np.linalg.pinv(L.toarray(), hermitian=True, rcond=1e-10)
    resistance = inverse[0, 0] + inverse[-1, -1] - 2 * inverse[0, -1]
    assert float(ew.solve(L[:-1, :-1], unit(35)).x[0]) == pytest.approx(resistance)


ROUNDINGS = {
    "nine decimals": lambda P: P.round(9),
    "nine digits": np.vectorize(lambda value: float(f"{value:.9g}")),
    "twelve digits": np.vectorize(lambda value: float(f"{value:.12g}")),
    "widened": lambda P: P.astype("f4").astype("f8"),
}


@pytest.mark.parametrize("as_generator", [False, True])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounded_rows_are_accepted_quietly(rounding, as_generator):
    P = np.random.default_rng(0).random((30, 30)) ** 8
    P = generator_of(37 * P) if as_generator else P / P.sum(axis=1, keepdims=True)
    P = ROUNDINGS[rounding](P)
    solution = markov.stationary_distribution(P, eps=1e-11)
    assert not solution.adjustments
    assert_proved(solution, exact_stationary(P * (1 - np.eye(30))), 1e-11)


LEAKY = {
    "float32": np.array([[1 - 1.1e-5, 1e-6], [0, 1]], "f4"),
    "float64": np.array([[1 - 1.01e-11, 1e-13], [0, 1]]),
    "like printed": np.array([[0.999999998, 1e-9], [0, 1]]),
    "like float32": np.array([[1 - 2.0**-23, 2.0**-24], [0, 1]]),
    "over many visits": np.array([[0.5, 0.5 - 1e-11, 0], [0.5, 0.5 - 1e-13, 1e-13], [0, 0, 1]]),
    "beyond nine digits": np.array([[0.499999996, 0.5, 1e-12], [0.5, 0.5, 0], [0, 0, 1]]),
    "printed rates": np.array([[-9.00000008, 9, 0], [9, -9.00000001, 1e-8], [0, 0, 0]]),
    "integers": np.array([[-1 - 2**51, 2**51, 0], [2**51, -1 - 2**51, 1], [0, 0, 0]]),
    "generator": np.array([[-1 - 1e-11, 1, 0], [1, -1 - 1e-13, 1e-13], [0, 0, 0]]),
}


@pytest.mark.parametrize("function", ["hitting_probability", "mean_hitting_time", "certain_to_hit"])
@pytest.mark.parametrize("name", LEAKY)
def test_a_leak_that_matters_is_announced(name, function):
    P = LEAKY[name]
    with pytest.warns(ew.AdjustmentWarning, match="row 0 by.*absorbing state"):
        getattr(markov, function)(P, len(P) - 1)
    getattr(markov, function)(P, len(P) - 1, rates=True)


def test_a_leak_that_does_not_matter_is_counted():
    P = np.array([[0.5 - 2.0**-36, 0.25, 0.25], [0, 1, 0], [0, 0, 1]])
    solution = markov.hitting_probability(P, 1)
    assert solution.adjustments.zeroed_rows.tolist() == [0]
    assert solution.adjustments.counted
    leaking = 0.25 / (1 - P[0, 0])
    assert 1e-11 < abs(np.log(float(solution.x[0]) / leaking)) <= solution.error_bound <= 1e-9
