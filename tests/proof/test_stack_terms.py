"""Each term and condition of the bound for a stack, on the kernel alone."""

import itertools

import numpy as np
import pytest
from entrywise._kernels.proof.stack import Workspace
from stacks import dominant, exact_distribution, exact_solution, rates, with_diagonal
from terms import U
from truth import true_error

import entrywise as ew


def run(call, stack, *arguments, eps=1.0):
    """The answers and their bound, which is infinite if the kernel declines one."""
    stack = np.array(stack, np.float64, ndmin=3)
    x = np.zeros(stack.shape[:2]), np.zeros(stack.shape[:2], np.int64)
    bound, count = call(Workspace(stack.shape[1], U, eps), stack, *arguments, *x)
    assert count == np.isfinite(x[0][:, 0]).sum()
    return (ew.WideArray(*x), bound) if count == len(stack) else (None, np.inf)


def solve(stack, b, exponents=0, eps=1.0):
    b = np.array(b, np.float64, ndmin=2)
    return run(Workspace.solve, stack, b, np.broadcast_to(np.int64(exponents), b.shape), eps=eps)


def stationary(P, are_rates=False, eps=1.0):
    return run(Workspace.stationary, P, are_rates, eps=eps)


def error_and_bound(A, b, exponents=0):
    x, bound = solve(A, b, exponents)
    assert bound < np.inf
    source = ew.WideArray(np.array(b, np.float64), exponents)
    return true_error(x[0], exact_solution(np.array(A, np.float64), source)), bound


def in_doubles(n):
    """The manual's table: a step with d rows left, both substitutions, and the excess."""
    steps = (10 * d + ((n - 1 - d) / 2 + 8) + (d + 5) + 4 for d in range(n))
    return U * (sum(steps) + n * (n + 27) / 4)


@pytest.mark.parametrize("n", [1, 4, 40])
def test_the_bound_in_doubles_is_that_of_the_manual(n):
    A = dominant(np.round(64 * rates(0, 1, n)), 1.0)[0]
    assert solve(A, np.ones(n))[1] == in_doubles(n)
    assert solve(A, np.ones(n), eps=0.99 * in_doubles(n))[1] == np.inf


def test_the_bound_in_wide_numbers_and_the_worst_of_a_stack():
    subnormal = 2.0**-1070 * np.eye(3)
    # With no neighbours, each step has 3 roundings forward and 3 back, and its excess 4.
    assert solve(subnormal, np.ones(3))[1] == pytest.approx(30 * U * 1.001, rel=1e-9, abs=0)
    assert solve([np.eye(3), subnormal], np.ones((2, 3)))[1] == in_doubles(3)


def test_a_pivot_is_summed_with_compensation():
    """The last row takes nothing from the first, so x[0] is 1 over the first pivot."""
    A = np.eye(64)
    A[0] = [1 + 64 * U, -1, *[-U] * 62]
    assert error_and_bound(A, np.eye(64)[0])[0] <= 4 * U


TINY, SMALL = 2.0**-600, 2.0**-500


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("A", "b", "exponents"),
    [
        ([[1, 0, -TINY], [-TINY, 1, 0], [0, 0, 1]], [0, 0, 1], 0),
        ([[1 / TINY, 0, -TINY], [-1, 2, 0], [0, 0, 1]], [0, 0, 1], 0),
        ([[1, -TINY, 0], [0, 1, -SMALL], [0, 0, 1]], [0, 0, 1], 0),
        ([[1, 0, 0], [-SMALL, 1, 0], [0, -TINY, 1]], [1, 0, 0], 0),
        ([[1, 0], [0, 1]], [1, 1], [0, -2000]),
        ([[2.0**101, -(2.0**100)], [0, 2.0**-990]], [0, 1], 0),
    ],
    ids=["product", "share", "back", "forward", "source", "overflow"],
)
def test_nothing_leaves_the_range_of_doubles_unseen(A, b, exponents, transposed):
    if transposed:
        # Two more rows, which are dominant by columns only.
        wider = np.pad(np.transpose(A).astype(np.float64), (0, 2))
        wider[-2:, -2:] = [[1, -2], [0, 4]]
        exponents = [*np.broadcast_to(exponents, len(b))[::-1], 0, 0]
        A, b = wider, [*b[::-1], 1, 1]
        if (A.sum(axis=0) < 0).any():
            A[np.diag_indices(len(b))] *= 2
    error, bound = error_and_bound(A, b, exponents)
    assert error <= bound < 1e-13


def overdrawn(leak):
    """The sum of the first row is -2 u."""
    return [[1, -1 - 2 * U], [-1, 1 + leak]]


@pytest.mark.parametrize("leak", [2.0**-20, 2.0**-48])
def test_a_negative_row_sum_of_noise_counts(leak):
    error, bound = error_and_bound(overdrawn(leak), [0, 1])
    assert 2 * U / leak <= error <= bound
    ratio = 1.001 * 2 * U * (1 + 1 / leak)
    assert bound == pytest.approx(in_doubles(2) + ratio / (1 - 2 * ratio), rel=1e-5, abs=0)


def test_noise_must_leave_the_rows_where_x_is_zero_nonsingular():
    singular = [[1, -1, -U / 128, 0], [-1, 1, -U / 128, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    assert solve(singular, [0, 0, 0, 1])[1] == np.inf
    regular = np.eye(3)
    regular[:2, :2] = overdrawn(2.0**-20)
    assert error_and_bound(regular, [0, 0, 1]) == (0, in_doubles(3))


def test_the_rounding_of_a_row_sum_that_cancels_counts():
    """Row 0 sums to -2^-120, and a walk comes back to it 2^90 times."""
    for order in itertools.permutations(range(2, 6)):
        weights = np.zeros((8, 8))
        weights[2:6, 0] = 1
        weights[0, list(order)] = 1 - U, U / 2, U / 2, 2.0**-120
        weights[order[0], :2] = weights[1, [0, 6]] = 1 - 2.0**-45, 2.0**-45
        error, bound = error_and_bound(np.eye(8) - weights, np.eye(8)[6])
        assert error <= bound < 1e-3


@pytest.mark.parametrize(
    "A",
    [
        overdrawn(4 * U),
        [[1, -1 - 8 * U], [-1 - 8 * U, 1 + 2.0**-20]],
        [[2, 1], [-1, 2]],
        [[np.inf, -1], [-1, 2]],
        [[2, np.nan], [-1, 2]],
        [[1 + 2 * U, -0.5, -0.5], [-0.5, 1, -0.5], [-0.5, -0.5, 1]],
        [[2, -1, 0, 0], [0, 1 + 2 * U, -0.5, -0.5], [0, -0.5, 1, -0.5], [0, -0.5, -0.5, 1]],
    ],
    ids=["near singular", "no noise", "positive", "infinite", "nan", "noise drains", "no path"],
)
def test_an_improper_matrix_is_declined(A):
    assert solve(A, np.ones(len(A)))[1] == np.inf


@pytest.mark.parametrize(
    ("b", "exponent"), [(-1, 0), (np.inf, 0), (np.nan, 0), (1, 2**52), (1, -(2**52))]
)
def test_an_improper_source_is_declined(b, exponent):
    assert solve([[2]], [b], exponent)[1] == np.inf


def test_a_distribution_counts_both_entries_of_a_ratio_and_their_sum():
    Q = np.round(64 * rates(0, 1, 6))
    x, bound = stationary(with_diagonal(Q, -Q.sum(axis=2)))
    assert true_error(x[0], exact_distribution(Q[0])) <= bound == 2 * in_doubles(5) + 7 * U
    assert stationary(Q, True, 0.99 * bound)[1] == np.inf


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
@pytest.mark.parametrize("defect", [2.0**-44, -(2.0**-44)])
def test_a_defect_counts_by_the_time_to_reach_the_likeliest_state(order, defect):
    out, back = 2.0**-20, 2.0**-25
    P = np.array([[1 - out + defect, out], [back, 1 - back]])[np.ix_(order, order)]
    ratio = 1.001 * (abs(defect) + 3 * U) / out
    assert stationary(P)[1] == pytest.approx(2 * ratio, rel=1e-5, abs=0)
    assert stationary(P, are_rates=True)[1] == 2 * in_doubles(1) + 3 * U


@pytest.mark.parametrize(
    "P",
    [
        [[0.5, 0.5 + 1e-9], [0.5, 0.5]],
        [[0.5, 0.5], [1.5, -0.5]],
        [[1.5, -0.5], [0.5, 0.5]],
        [[-1, 1], [np.inf, -np.inf]],
        [[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]],
    ],
    ids=["defect", "negative diagonal", "negative rate", "infinite", "two classes"],
)
def test_an_improper_chain_is_declined(P):
    assert stationary(P)[1] == np.inf
