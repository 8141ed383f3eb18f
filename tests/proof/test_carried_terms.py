"""Every term reaches the bound that the caller sees.

Real solves err far less than they may. Here they are damaged by as much as their bounds admit,
or are given a known bound, so that a missing term shows.
"""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from exact_walks import assert_proved, exact_hitting, exact_pagerank, exact_stationary
from terms import ODD, U, covers, pair_sums, solved
from truth import rational_solve

import entrywise as ew
from entrywise import graph, markov
from entrywise._base import tuning
from entrywise._base.adjustments import Adjustments, warn_of_matrix
from entrywise._base.vectors import Vector
from entrywise._proof.noise import NoiseEffect, bits_spanned
from entrywise._solve.plan import Plan
from entrywise._walks.chain_input import read_chain
from entrywise._walks.derived import Defects, derive
from entrywise.cli import main

TILT = 1e-8
# Its second row sum is taken for noise.
NOISY = np.array([[2, -1], [-1, 1 - U]])


@pytest.fixture
def tamper(monkeypatch):
    """Passes the answer that the methods found through change(answer, b)."""
    outward = Plan._outward

    def install(change):
        monkeypatch.setattr(Plan, "_outward", lambda plan, x, b: outward(plan, change(x, b), b))

    return install


def tilted(answer, b):
    """The first entry too small and the others too large, under a bound that is still true."""
    x = np.ldexp(*answer.x[:2])
    x *= np.exp(np.where(np.arange(x.size) == 0, -TILT, TILT))
    return answer._replace(x=Vector.of_floats(x), bound=answer.bound + TILT + 4 * U)


def claiming(bound):
    return lambda answer, b: answer._replace(bound=bound)


@pytest.fixture
def effects(monkeypatch):
    """Makes these the effects of an adjustment on successive columns, and lists their spans."""

    def install(*values):
        remaining, spans = iter(values), []

        def bound(self, answer, span, *rest):
            spans.append(span)
            return next(remaining)

        monkeypatch.setattr(NoiseEffect, "bound", bound)
        return spans

    return install


@pytest.mark.parametrize("worst", [0, 1])
def test_the_worst_column_sets_the_bound(worst, tamper):
    tamper(lambda answer, b: answer._replace(bound=TILT if b.rows[0] == worst else 0.0))
    A = [[2, -1], [-1, 2]]
    assert ew.solve(A, np.eye(2)).error_bound >= TILT
    assert ew.escape_probability(A, [(0, 1), (1, 0)]).error_bound >= TILT
    x = np.array([[2, 1], [1, 2]]) / 3
    x[:, worst] *= 2
    assert covers(ew.certify(A, np.eye(2), x), 2)


def test_a_bound_above_eps_is_refused(tamper):
    tamper(claiming(1.5e-6))
    with pytest.raises(ew.AccuracyError):
        ew.solve([[1]], [1], 1e-6)
    with pytest.raises(ew.AccuracyError):
        markov.mean_hitting_time([[0.5, 0.5], [0, 1]], 1, eps=1e-6)


@pytest.mark.parametrize("form", [np.array, sp.coo_array])
def test_a_solve_counts_rounded_integers(form, tamper):
    tamper(claiming(0.0))
    # The solve is exact for the stored numbers.
    solution = ew.solve([[1]], form(np.array([[ODD]])))
    assert covers(solution.error_bound, Fraction(float(solution.x[0, 0])) / ODD)
    solution = ew.solve(ew.System.from_graph(np.array([[0, ODD], [0, 0]]), [0, 1]), [1, 0])
    assert covers(solution.error_bound, Fraction(float(solution.x[0])) * ODD)


def test_certify_counts_rounded_integers():
    def bound(weight=2**53, b=2**53, x=2**53):
        system = ew.System.from_graph(np.array([[0, weight], [0, 0]]), [2**53, 1])
        return ew.certify(system, np.array([0, b]), np.array([2**52, x]))

    # Each rounds to the same stored numbers, so all that differs is the allowance.
    for rounded in ("weight", "b", "x"):
        assert bound(**{rounded: ODD}) - bound() >= U


def test_certify_adds_the_error_of_its_own_solve(tamper):
    tamper(tilted)
    assert covers(ew.certify([[1]], [1], [0.25]), 0.25)


def test_an_escape_probability_has_the_errors_of_two_entries(tamper):
    tamper(tilted)
    weights, excess = np.ones((2, 2)), [1, 2]
    x = rational_solve(weights, excess, [0, 1])
    assert_proved(
        ew.escape_probability(ew.System.from_graph(weights, excess), (0, 1)), [x[0] / x[1]]
    )


def test_a_walk_has_the_error_of_its_solve_and_of_the_sum(tamper):
    tamper(tilted)
    rates = np.random.default_rng(0).uniform(1, 2, (12, 12))
    assert_proved(
        markov.hitting_probability(rates, 0, 1, rates=True), exact_hitting(rates, [0], [1])
    )
    assert_proved(markov.stationary_distribution(rates, rates=True), exact_stationary(rates))
    assert_proved(graph.personalized_pagerank(rates), exact_pagerank(rates, np.ones(12), 0.85))


# Each with the roundoffs of the steps around its solve.
WALKS = {
    # The sum in b.
    "hitting": (lambda rates: markov.hitting_probability(rates, 0, 1, rates=True), 1),
    "time": (lambda rates: markov.mean_hitting_time(rates, 0, rates=True), 0),
    # Two for the sum, and one for the division.
    "stationary": (lambda rates: markov.stationary_distribution(rates, rates=True), 3),
    # Besides those, four in a rank, which the sum has too.
    "pagerank": (graph.personalized_pagerank, 3 + 2 * 4),
}


@pytest.mark.parametrize("name", WALKS)
def test_a_walk_counts_the_roundings_around_its_solve(name, tamper):
    tamper(claiming(0.0))
    walk, roundoffs = WALKS[name]
    # Not reversible, or the stationary distribution would need no solve.
    rates = 1 - np.eye(4, dtype=np.int64) + np.eye(4, k=1, dtype=np.int64)
    assert walk(rates).error_bound >= roundoffs * U
    # In each of four rows, twice the 4 u of a solve.
    assert walk(rates * ODD).error_bound >= (roundoffs + 4 * 2 * 4) * U


def test_pagerank_solves_with_the_whole_excess(monkeypatch):
    """Its allowance has no roundoff for each vertex."""
    monkeypatch.setattr(graph, "derive", lambda system, *rest, **options: system._matrix)
    parts = graph.personalized_pagerank(1 - np.eye(2), alpha=0.75)
    assert covers(2.0**-99, *(3 * excess for excess in pair_sums(parts.excess, parts.excess_low)))


def test_a_counted_effect_is_part_of_the_bound(tamper, effects):
    tamper(claiming(1e-7))
    spans = effects(1e-8, 3e-7)
    solution = ew.solve(NOISY, np.eye(2), floor=2.0**-7)
    assert solution.adjustments.counted
    assert solution.adjustments.effect >= 3e-7
    assert solution.error_bound >= 4e-7
    assert min(spans) >= 7


def test_one_effect_that_does_not_fit_is_announced(effects):
    effects(0.0, 1e-3)
    with pytest.warns(ew.AdjustmentWarning):
        assert not ew.solve(NOISY, np.eye(2), 1e-6).adjustments.counted


def test_certify_counts_or_announces_the_worst_effect(effects):
    x = np.array([solved(np.ones((2, 2)), [1, 0], b) for b in np.eye(2)], float).T
    effects(1e-7, 0.0)
    assert ew.certify(NOISY, np.eye(2), x) >= 1e-7
    effects(1e-3, 0.0)
    assert 1e-3 <= ew.certify(NOISY, np.eye(2), x, eps=0.01) <= 0.01
    effects(1e-3, 0.0)
    with pytest.warns(ew.AdjustmentWarning):
        ew.certify(NOISY, np.eye(2), x)


@pytest.mark.parametrize("columns_in_batch", [1, 2])
def test_an_escape_probability_has_the_worst_effect_twice(columns_in_batch, effects, monkeypatch):
    monkeypatch.setattr(tuning, "BATCH_ENTRIES", columns_in_batch * len(NOISY))
    effects(0.0, 1e-3)
    with pytest.warns(ew.AdjustmentWarning):
        assert ew.escape_probability(NOISY, [(0, 1), (1, 0)]).adjustments.effect >= 2e-3


def test_a_warning_rounds_the_effect_up():
    record = Adjustments(np.zeros(1, np.int32), 0, 2.1e-3)
    with pytest.warns(ew.AdjustmentWarning) as caught:
        warn_of_matrix(record)
    assert "relative 3e-03" in str(caught[0].message)


DEFECT = 2.0**-36
LEAKY = np.array([[0.5 - DEFECT, 0.5], [0, 1]])


@pytest.mark.parametrize("wider", ["x", "result"])
def test_the_effect_of_a_leak_has_every_term(wider, tamper):
    network = read_chain(LEAKY, False)
    leaks = Defects(replace(network, data_error=0.02), np.array([True, False]))
    tamper(claiming(0.01))
    wide, flat = ew.WideArray([1, 2.0**-30]), ew.WideArray([1, 1])
    b, result = (wide, flat) if wider == "x" else (flat, wide)
    system = ew.System.from_graph(np.zeros((2, 2)), 1)
    solution = derive(system, b, lambda x: result, 0.5, {}, rounding=0.04, gain=3, defects=leaks)
    bound, tau = 3 * 0.01 + 0.04, DEFECT / 0.5 * math.exp(0.01 + 0.02)
    effect = 3 * 2 * tau * (math.log(2 * 2 ** bits_spanned(*wide.frexp())) + 2 * bound)
    assert solution.adjustments.effect >= effect
    assert solution.error_bound >= bound + effect


def test_a_leak_is_counted_only_if_it_fits_beside_the_bound():
    leaks = Defects(read_chain(LEAKY, False), np.array([True, False]))
    assert leaks.weigh(1, 0.0, 1, 1e-6, {}).counted
    with pytest.warns(ew.AdjustmentWarning):
        leaks.weigh(1, 1e-6, 1, 1e-6, {})


def test_every_question_about_a_chain_weighs_its_leaks():
    P = np.full((4, 4), 0.25) - DEFECT * np.eye(4)
    for solution in (
        markov.hitting_probability(P, 0, 1),
        markov.mean_hitting_time(P, 0),
        markov.stationary_distribution(P),
    ):
        assert solution.error_bound >= solution.adjustments.effect >= DEFECT


def test_the_command_adds_the_roundings_of_its_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "A.mtx").write_text("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 1\n")
    (tmp_path / "b.txt").write_text("1\n")
    for command, bound in (
        (["solve", "A.mtx", "b.txt", "-o", "x.txt"], ew.solve([[1]], [1]).error_bound),
        (["certify", "A.mtx", "b.txt", "x.txt"], ew.certify([[1]], [1], [1])),
    ):
        assert main([*command, "--report", "report.json"]) == 0
        assert json.loads((tmp_path / "report.json").read_text())["error_bound"] >= bound + 3 * U
