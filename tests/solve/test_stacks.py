"""Stacks of small dense systems and chains, against exact arithmetic and single calls."""

import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse as sp
from stacks import (
    KERNEL,
    assert_solved,
    assert_stationary,
    dominant,
    levels,
    rates,
    with_diagonal,
)

import entrywise as ew
from entrywise._solve.plan import Plan
from entrywise.markov import stationary_distribution

# Around a group of pivots, and the first and second panel.
SIZES = [1, 2, 3, 4, 5, 8, 9, 31, 32, 33, 49]


def sources(count, n):
    return np.random.default_rng(n).random((count, n))


def same(x, y):
    return all(map(np.array_equal, x.x.frexp(), y.x.frexp()))


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("by_columns", [False, True])
@pytest.mark.parametrize("density", [0.1, 1.0])
def test_dominant_systems(n, by_columns, density):
    A = dominant(rates(n, 2, n, 8, density), 1e-3 * sources(2, n))
    A, b = A.transpose(0, 2, 1) if by_columns else A, sources(2, n)
    solution = ew.solve(A, b, 1e-11)
    assert_solved(solution, A, b, 1e-11)
    assert solution.stats.reason == KERNEL and not solution.adjustments
    assert solution.resolved.all() and solution.resolved.shape == (2, n)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("form", ["rates", "generator", "steps"])
def test_chains(n, form):
    P = rates(n, 2, n, 8, 0.5)
    if form == "generator":
        P = -dominant(P, 0)
    elif form == "steps":
        P = with_diagonal(P, 1.0)
        P /= P.sum(axis=2, keepdims=True)
    solution = stationary_distribution(P, eps=1e-11, rates=form == "rates")
    assert_stationary(solution, P, 1e-11)
    assert solution.stats.reason == KERNEL


@pytest.mark.parametrize("n", [100, 200, 513])
def test_large_matrices_agree_with_single_calls(n):
    A, b = dominant(rates(n, 2, n, 30), 1e-3), sources(2, n)
    ratios = ew.solve(A, b).x[1] / ew.solve(A[1], b[1], 1e-9).x
    np.testing.assert_allclose(np.asarray(ratios), 1, rtol=2e-9)


def test_level_populations():
    P = levels(0, 1, 41)
    solution = stationary_distribution(P, rates=True)
    assert_stationary(solution, P)
    assert np.asarray(solution).min() < 1e-30 and solution.stats.reason == KERNEL


@pytest.mark.parametrize("decades", [100, 200, 320])
@pytest.mark.parametrize("seed", range(6))
def test_answers_and_factors_beyond_float64(decades, seed):
    n = 4 + 3 * seed
    P = rates(seed, 3, n, decades, 0.15)
    assert_stationary(stationary_distribution(P, rates=True), P)
    b = ew.WideArray(np.eye(n)[[0, 1, n - 1]], [[0], [-(10**4)], [5000]])
    for A in (by_rows := dominant(P, 1.0)), by_rows.transpose(0, 2, 1):
        solution = ew.solve(A, b)
        assert_solved(solution, A, b)
        assert solution.stats.reason == KERNEL


def test_exact_zeros():
    A, b = dominant(np.triu(rates(0, 2, 6)), 0.5), np.eye(6)[2]
    solution = ew.solve(A, b)
    assert_solved(solution, A, b)
    assert not np.asarray(solution)[:, 3:].any()
    assert not np.asarray(ew.solve(A, np.zeros(6))).any()


@pytest.mark.parametrize("seed", range(8))
def test_transient_states_anywhere(seed):
    P, order = rates(seed, 1, 7, density=0.3), np.random.default_rng(seed).permutation(7)
    closed = 1 + seed % 4
    P[:, :closed, closed:], P[:, closed - 1, 0] = 0, closed > 1
    P = P[:, order][:, :, order]
    solution = stationary_distribution(P, rates=True)
    assert_stationary(solution, P)
    assert solution.stats.reason == KERNEL
    assert np.array_equal(np.asarray(solution)[0] > 0, order < closed)


def test_row_sums_of_rounding_noise_stay_in_the_kernel():
    A, b = dominant(rates(0, 20, 9), np.eye(9)[4]), sources(20, 9)
    solution = ew.solve(A, b)
    assert_solved(solution, A, b)
    assert solution.stats.reason == KERNEL


def test_the_defects_of_a_matrix_exponential_stay_in_the_kernel():
    P = scipy.linalg.expm(-300 * dominant(levels(0, 20, 6), 0))
    assert np.abs(P.sum(axis=2) - 1).max() > 1e-14
    solution = stationary_distribution(P)
    assert_stationary(solution, P)
    assert solution.stats.reason == KERNEL


def test_a_system_that_is_not_dominant_takes_the_general_path():
    A, b, scales = dominant(rates(0, 5, 6), 0.1), sources(5, 6), 3.0 ** np.arange(6)
    A[3] *= scales * scales[::-1, None]
    solution = ew.solve(A, b)
    assert_solved(solution, A, b)
    assert solution.error_bound >= ew.solve(A[3], b[3]).error_bound
    assert solution.stats.reason.startswith(KERNEL + "; ")


def test_an_eps_under_the_bound_of_elimination():
    A, b = dominant(rates(0, 2, 40), 0.1), sources(2, 40)
    assert_solved(ew.solve(A, b, 1e-12), A, b, 1e-12)


def test_a_named_method_solves_each_system():
    A, b = dominant(rates(0, 3, 6), 0.1), sources(3, 6)
    solution = ew.solve(A, b, method="frontier")
    assert_solved(solution, A, b)
    assert solution.stats.method == "frontier"
    assert ew.solve(A, b, method="elimination", floor=1e-3, rng=0).stats.reason == KERNEL


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        list,
        ew.WideArray,
        np.ma.masked_array,
        lambda A: np.repeat(A, 2, axis=-1)[..., ::2],
        lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
        lambda A: np.frombuffer(b"." + A.tobytes(), offset=1).reshape(A.shape),
        *(lambda A, kind=kind: A.astype(kind) for kind in ["i4", "f4", ">f8", "g", "O"]),
    ],
)
def test_every_dtype_and_layout_gives_the_same_bits(form):
    A, b = dominant(np.floor(9 * rates(0, 4, 5)), 1.0), np.ceil(9 * sources(4, 5))
    assert same(ew.solve(form(A), form(b)), ew.solve(A, b))
    Q = -dominant(np.ceil(9 * rates(0, 4, 5)), 0)
    assert same(stationary_distribution(form(Q)), stationary_distribution(Q))


def test_other_right_hand_sides():
    A, b = dominant(rates(0, 4, 4), 1.0), sources(4, 4)
    first = ew.solve(A, b)
    assert same(ew.solve(A, sp.csr_array(b)), first)
    assert_solved(ew.solve(A, first), A, first.x)
    assert_solved(ew.solve(A, b[0]), A, b[0])
    assert same(pickle.loads(pickle.dumps(first)), first)
    assert ew.solve(A[:0], b[0]).shape == stationary_distribution(A[:0]).shape == (0, 4)


def test_numbers_that_float64_cannot_hold_are_not_rounded():
    A = np.array([[[2, -1], [-1, 2]], [[2**60 + 1, -(2**60)], [-(2**60), 2**60 + 64]]])
    assert_solved(ew.solve(A, np.ones(2)), A, np.ones(2))
    P = ew.WideArray(1 - np.eye(2), [[[0, 0], [0, 0]], [[0, -5000], [0, 0]]])
    logs = stationary_distribution(P, rates=True).x.log() / np.log(2)
    np.testing.assert_allclose(logs, [[-1, -1], [0, -5000]], atol=1e-9)


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ((1, 2), np.nan, r"A\[1, 2\] is NaN"),
        ((1, 1), np.inf, r"A\[1, 1\] is infinite"),
        ((1, 2), -np.inf, r"A\[1, 2\] is infinite"),
        ((1, 2), 1e-3, "is positive"),
        ((1, 1), -1.0, "is negative"),
        ((1, 1), 1e-3, "M-matrix"),
        (..., dominant(rates(0, 1, 4), 0)[0], "singular"),
        (..., 0, "singular"),
    ],
)
def test_a_bad_matrix_is_named(place, value, cause):
    A = dominant(rates(0, 9, 4), 0.1)
    A[6][place] = A[8][place] = value
    with pytest.raises(ew.InputError, match=f"^System 6 of the stack: .*{cause}"):
        ew.solve(A, np.ones(4))


@pytest.mark.parametrize("value", [-1e-300, np.nan, np.inf])
def test_a_bad_source_is_named(value):
    b = sources(9, 4)
    b[7, 2] = value
    with pytest.raises(ew.InputError, match=r"^System 7 of the stack: b\[2\]"):
        ew.solve(dominant(rates(0, 9, 4), 0.1), b)


@pytest.mark.parametrize(
    ("chain", "cause"),
    [
        ([[0.5, 0.5, 0], [0, 1, 0], [0, 0, 1]], "2 closed classes"),
        ([[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]], "2 closed classes"),
        ([[0.5, 0.5, 0], [0.5, 0.4, 0], [1, 0, 0]], "Row 1 of P sums"),
        ([[0.5, 0.5, 0], [1, -1, 0], [1, 0, 0]], "Row . of P sums"),
        ([[0.5, 0.5, 0], [2, -1, 0], [1, 0, 0]], "Row 1 of P sums"),
        ([[0.5, 0.5, 0], [1.5, 0, -0.5], [1, 0, 0]], "negative"),
        ([[0.5, 0.5, 0], [1, np.nan, 0], [1, 0, 0]], "NaN"),
        ([[-1, 1, 0], [1, -np.inf, 0], [1, 0, -1]], "infinite"),
    ],
)
def test_a_bad_chain_is_named(chain, cause):
    with pytest.raises(ew.InputError, match=f"^System 1 of the stack: .*{cause}"):
        stationary_distribution([np.full((3, 3), 1 / 3), np.array(chain)])


def test_bad_shapes_and_options():
    A, b = dominant(rates(0, 3, 4), 1.0), np.ones(4)
    with ThreadPoolExecutor(1) as pool:
        for call, cause in [
            (lambda: ew.solve(A[:, :3], b), "must be square"),
            (lambda: ew.solve(A[None], b), r"\(k, n, n\)"),
            (lambda: ew.solve(A, np.ones((4, 3))), r"shape \(3, 4\)"),
            (lambda: ew.solve(A + 0j, b), "complex"),
            (lambda: ew.solve([pd.DataFrame(M) for M in A], b), "labels"),
            (lambda: ew.solve(A, b, 0), "eps"),
            (lambda: ew.solve(A, b, method="lu"), "method"),
            (lambda: ew.solve(A, b, inner="lu"), "inner"),
            (lambda: ew.solve(A, b, workers=0), "workers"),
            (lambda: ew.solve(A, b, executor=pool), "Pass workers"),
            (lambda: stationary_distribution(-A, rates=1), "rates"),
            (lambda: stationary_distribution(-A, weight="cost"), "edge attribute"),
            (lambda: stationary_distribution(-A, floor=0.1), "floor"),
        ]:
            with pytest.raises(ew.InputError, match=cause):
                call()


def test_one_warning_names_the_first_system_whose_noise_matters():
    A = dominant(rates(0, 6, 3), 1.0)
    A[2] = A[4] = [[1 - 2.0**-53, -1, 0], [-1, 2, -1], [0, -1, 1 + 2.0**-45]]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = ew.solve(A, np.ones(3))
    assert [(w.category, w.filename) for w in caught] == [(ew.AdjustmentWarning, __file__)]
    assert str(caught[0].message).startswith("System 2 of the stack: ")
    assert solution.adjustments.zeroed_rows.tolist() == [6, 12]
    assert not solution.adjustments.counted


def test_bare_rates_warn_only_of_a_transposed_generator():
    Q = -dominant(rates(0, 3, 4), 0)
    for P in Q, with_diagonal(Q, 7.0), with_diagonal(Q, np.nan):
        assert stationary_distribution(P, rates=True).stats.reason == KERNEL
    with pytest.warns(UserWarning, match=r"^System 0 of the stack: .*pass P\.T.* 2 more"):
        stationary_distribution(Q.transpose(0, 2, 1), rates=True)


def test_an_accuracy_error_holds_the_whole_stack(monkeypatch):
    A, b = dominant(rates(0, 3, 4), 1.0), np.ones(4)
    A[1] *= 3.0 ** np.arange(4) * 9.0 ** np.arange(4)[::-1, None]
    monkeypatch.setattr(Plan, "_outward", lambda self, found, b: found._replace(bound=1e-4))
    with pytest.raises(ew.AccuracyError, match=r"^System 1 of the stack: ") as caught:
        ew.solve(A, b)
    assert caught.value.solution.error_bound >= 1e-4
    assert_solved(caught.value.solution, A, b, 1e-3)


def test_workers_change_no_bit_and_progress_ends_at_the_total():
    A, b, seen = dominant(rates(0, 3000, 20), 0.1), sources(3000, 20), []
    A[1500] *= 3.0 ** np.arange(20) * 2.0 ** np.arange(20)[:, None]
    before = A.copy()
    assert same(ew.solve(A, b, workers=3, progress=seen.append), ew.solve(A, b))
    solved = [state.solved for state in seen]
    assert solved == sorted(solved) and solved[-1] == seen[-1].total == b.size
    assert np.array_equal(A, before)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_memory_beyond_the_result_does_not_grow(dtype):
    def extra(count):
        A = np.broadcast_to(dominant(rates(0, 1, 8), 1.0).astype(dtype), (count, 8, 8))
        tracemalloc.start()
        try:
            ew.solve(A, np.ones(8)).x  # noqa: B018
            return tracemalloc.get_traced_memory()[1] - 16 * 8 * count
        finally:
            tracemalloc.stop()

    assert extra(200_000) <= extra(20_000) + 20_000


def test_a_list_with_a_masked_matrix_is_refused():
    A = np.array([[2.0, -1.0], [-1.0, 2.0]])
    with pytest.raises(ew.InputError, match=r"A\[1\]\[0, 0\] is masked"):
        ew.solve([A, np.ma.array(A, mask=np.eye(2))], np.ones(2))
