"""What the diagonal of a chain shows: digits lost in printing, and a matrix that is transposed."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from truth import rational_truth, true_error

import entrywise as ew
from entrywise import markov

PRINTERS = {
    **{f"{places} decimals": f"{{:.{places}f}}".format for places in (6, 7, 8)},
    "%g": "{:g}".format,
    "%e": "{:e}".format,
    "decimals by size": lambda v: f"{v:.{7 if abs(v) > 0.05 else 10}f}",
    "float32": lambda v: np.format_float_positional(np.float32(v), precision=8),
}


def printed(matrix, printer):
    return np.array([[float(PRINTERS[printer](v)) for v in row] for row in matrix])


@pytest.mark.parametrize("generator", [False, True])
@pytest.mark.parametrize("printer", PRINTERS)
def test_a_printed_chain_is_solved_as_passed_or_warns(printer, generator):
    rng = np.random.default_rng(len(printer))
    for n in (2, 3, 5, 12, 30):
        P = rng.random((n, n)) ** 3 + 0.01
        P /= P.sum(axis=1, keepdims=True)
        P = printed(P - np.eye(n) * generator, printer)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ew.AdjustmentWarning)
            times = markov.mean_hitting_time(P, 0)
        assert bool(caught) != times.adjustments.counted
        rows = [list(map(Fraction, row)) for row in P[1:]]
        leaks = [(not generator) - sum(row) if not caught else 0 for row in rows]
        excess = [row[0] + leak for row, leak in zip(rows, leaks, strict=True)]
        truth = rational_truth(P[1:, 1:], excess, np.ones(n - 1))
        # What the rounding of float64 explains is not weighed.
        assert true_error(times.x[1:], truth) <= times.error_bound + 1e-12


def test_eight_decimals_do_not_matter_and_six_may():
    P = np.array([[1, 1, 1], [1.5, 1.5, 0], [0, 1.5, 1.5]]) / 3
    shares = markov.stationary_distribution(P.round(8))
    np.testing.assert_allclose(shares, [1 / 3, 4 / 9, 2 / 9], rtol=1e-6)
    adjustments = markov.mean_hitting_time(P.round(8), 2).adjustments
    assert adjustments.zeroed_rows.tolist() == [0]
    assert adjustments.counted
    with pytest.warns(ew.AdjustmentWarning, match="row 0 by 1e-06"):
        markov.mean_hitting_time(P.round(6), 2)


def test_entries_that_were_printed_as_zero_explain_a_defect():
    P = np.full((60, 60), 4e-7) + np.roll(np.eye(60), 1, axis=1) * (1 - 60 * 4e-7)
    with pytest.warns(ew.AdjustmentWarning):
        np.testing.assert_allclose(markov.stationary_distribution(P.round(6)), 1 / 60)


def test_rates_as_small_as_the_last_decimal():
    with pytest.warns(ew.AdjustmentWarning):
        times = markov.mean_hitting_time([[-1e-5, 9e-6], [0, 0]], 1)
    np.testing.assert_allclose(times, [1 / 9e-6, 0])


@pytest.mark.parametrize("row", [[0.33333, 0.66666], [0.333333, 0.666567], [1 / 3, 2 / 3 - 1e-7]])
def test_a_defect_that_printing_does_not_explain_is_refused(row):
    with pytest.raises(ew.InputError, match="substochastic"):
        markov.stationary_distribution([row, [0.5, 0.5]])


GENERATOR = np.array([[-1e-30, 1, 0], [1e-30, -3, 5], [0, 2, -5]])
FORMS = [np.array, sp.csr_array, lambda M: ew.WideArray(M) * ew.WideArray(1, -5000 * (M.min() < 0))]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("M", [GENERATOR, np.eye(3) + GENERATOR / 8])
def test_columns_that_balance_are_warned_of(M, form):
    with pytest.warns(UserWarning, match=r"pass P\.T") as caught:
        markov.stationary_distribution(form(M), rates=True)
    assert caught[0].filename == __file__
    with pytest.raises(ew.InputError, match=r"pass P\.T"):
        markov.stationary_distribution(form(M))
    shares = markov.stationary_distribution(form(M.T), rates=True)
    np.testing.assert_allclose(shares, [1, 1e-30, 4e-31])


@pytest.mark.parametrize("diagonal", [0, 7, np.nan, -3])
def test_any_other_diagonal_is_ignored(diagonal):
    rates = np.array([[diagonal, 1, 2], [1, diagonal, 2], [2, 2, diagonal]])
    np.testing.assert_allclose(markov.stationary_distribution(rates, rates=True), 1 / 3)
