"""Every term of a composed bound reaches the caller, and leaks are covered or announced."""

import math
from fractions import Fraction

import numpy as np
import pytest
from exact_walks import assert_proved, exact_as_stored, exact_stationary, generator_of, rational

import entrywise as ew
from entrywise import graph, markov
from entrywise._proof.walks import bits_below_one, class_totals, defect_effect
from entrywise._walks.derived import Defects

U = 2.0**-53
ODD = 2**53 + 1
# Irreversible, so that its stationary distribution takes a solve.
CYCLE = 1 - np.eye(4, dtype=np.int64) + np.roll(np.eye(4, dtype=np.int64), 1, axis=1)
DEFECT = 2.0**-36
LEAKY = CYCLE / 8 + (0.5 - DEFECT) * np.eye(4)


@pytest.fixture
def claim(monkeypatch):
    """Makes successive solves claim these bounds, and any later ones 0."""
    solve = ew.Solver._solve

    def install(*bounds):
        remaining = iter(bounds)

        def claiming(self, b):
            found = solve(self, b)
            return ew.Solution._of(found.x, next(remaining, 0.0), found.stats)

        monkeypatch.setattr(ew.Solver, "_solve", claiming)

    return install


def passage(P, **options):
    return markov.passage_time(P, [0, 1], 2, **options)


def reactive(P, **options):
    return markov.reactive_flux(P, 0, 2, **options)


def visits(P, **options):
    return markov.expected_visits(P, 0, 2, **options)


def reward(P, **options):
    return markov.expected_reward(P, np.arange(4), 2, **options)


def row(P, **options):
    return markov.absorption_probabilities(P, [1, 2], start=0, **options)


def times(P, **options):
    return markov.all_hitting_times(P, 2, **options).finite


# For each: how often the error of each solve counts, the roundoffs around them, and how often
# rounded integers count.
TERMS = {
    times: ([1], 0, 1),
    visits: ([1], 2, 1),
    reward: ([1], 2, 1),
    row: ([1], 3, 1),
    markov.stationary_distributions: ([2], 3, 1),
    passage: ([4, 1], 2 * 3 + 6, 3),
    # The solves are the stationary, the forward and the backward one.
    reactive: ([4, 1, 2], 2 * (3 + 2 + 3) + 2 + 7, 5),
}


@pytest.mark.parametrize("ask", TERMS)
def test_the_error_of_each_solve_counts(ask, claim):
    gains, bounds = TERMS[ask][0], [1e-8, 1e-9, 1e-10]
    claim(*bounds)
    least = np.dot(gains, bounds[: len(gains)])
    assert least <= ask(CYCLE, rates=True).error_bound <= least + 100 * U


@pytest.mark.parametrize("ask", TERMS)
def test_the_roundings_around_the_solves_count(ask, claim):
    _, roundoffs, repeats = TERMS[ask]
    claim()
    assert ask(CYCLE, rates=True).error_bound >= roundoffs * U
    # In each of four rows, twice the 4 u of a solve.
    assert ask(CYCLE * ODD, rates=True).error_bound >= (roundoffs + repeats * 32) * U


def test_one_pass_counts_imbalance_and_roundings():
    rates = 1 - np.eye(3, dtype=np.int64)
    for factor, roundoffs in ((1, 3 * 12 + 3), (ODD, 3 * 12 + 3 + 3 * 8)):
        solution = markov.stationary_distribution(rates * factor, rates=True)
        assert solution.stats.method == "balance"
        assert solution.error_bound >= roundoffs * U
    rates = rates + np.diag([0, 1e-8], 1)
    assert_proved(markov.stationary_distribution(rates, rates=True), exact_stationary(rates))


def test_a_relayed_pagerank_counts_the_rounding_of_its_restart(claim):
    claim()
    solution = graph.personalized_pagerank(np.zeros((2, 2)), [ODD, 1], dangling=0)
    assert solution.error_bound >= (12 + 2 * 2) * U


def test_a_long_class_adds_up_to_within_two_roundoffs():
    values = np.r_[1, np.full(1000, U / 2), 5, 0]
    mantissa, exponent = np.frexp(values)
    sums = class_totals(mantissa, exponent.astype(np.int64), np.r_[[1] * 1001, -1, 2], 3)
    empty, long, zero = np.ldexp(sums[0], sums[1].astype(np.int32))
    assert abs(Fraction(long) / (1 + 500 * Fraction(U)) - 1) <= 2 * U
    assert empty == zero == 0


def test_a_leak_adds_up_along_a_walk_whose_visits_are_all_alike():
    # Each pair of states is reached half as often as the last, and holds the walk twice as long.
    rates, firsts = np.zeros((25, 25)), np.arange(0, 24, 2)
    rates[firsts, firsts + 1] = rates[firsts + 1, firsts] = 1
    rates[firsts, -1] = 2.0 ** -(3 + firsts / 2)
    rates[firsts, firsts + 2] += 2.0 ** -(3 + firsts / 2)
    generator = generator_of(rates)
    generator[firsts, firsts] -= DEFECT * 2.0 ** -(firsts / 2)
    exact = exact_as_stored(generator, range(24))[0]
    assert_proved(markov.expected_visits(generator, 0), [*exact, 0], 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_holds_for_the_leaking_chain(seed):
    rng = np.random.default_rng(seed)
    generator = generator_of(rng.random((6, 6)) * 2.0 ** rng.integers(-300, 300, (6, 1)))
    generator *= 1 + np.diag(rng.choice([-DEFECT, DEFECT], 6))
    inverse = exact_as_stored(generator, range(2, 6))
    assert_proved(markov.expected_visits(generator, 2, [0, 1]), [0, 0, *inverse[0]])
    solution = markov.expected_reward(generator, np.arange(6), [0, 1], start=2)
    assert_proved(solution, [inverse[0] @ np.arange(2, 6)])
    exits = np.vectorize(rational, [object])(generator[2:, :2])
    assert_proved(markov.absorption_probabilities(generator, [0, 1], start=2), inverse[0] @ exits)


def test_the_effect_on_visits_has_every_term(claim):
    half = np.array([0.5]), np.array([0])
    assert defect_effect(*half, 0.01, 0.02) >= -math.log1p(-0.5 * math.exp(0.01 + 3 * 0.02))
    assert defect_effect(np.array([0.5]), np.array([1]), 0.0, 0.0) == math.inf
    # Whichever state is pinned, the walk from the other takes two steps.
    P = np.full((2, 2), 0.5) - DEFECT * np.eye(2)
    claim(0.01, 0.02)
    effect = markov.stationary_distribution(P, eps=0.5).adjustments.effect
    assert effect >= 2 * (2 * DEFECT) * math.exp(0.02 + 3 * 2 * 0.01) * (1 - 1e-9)


def test_a_leak_is_weighed_by_how_far_a_row_lies_below_one():
    assert bits_below_one(*ew.WideArray([0, 2.0**-100]).frexp()) >= 100
    P = np.eye(4)
    P[0] = 0.5 - DEFECT, 2.0**-101, 2.0**-101, 0.5
    assert row(P).adjustments.effect >= 2 * (2 * DEFECT) * 100 * math.log(2)


@pytest.mark.parametrize(("ask", "gains"), [(passage, [2, 1]), (reactive, [2, 1, 2])])
def test_the_effects_on_the_steps_add_up(ask, gains, monkeypatch):
    record, effects = Defects.record, [1e-8, 1e-9, 1e-10][: len(gains)]
    remaining = iter(effects)
    monkeypatch.setattr(
        Defects, "record", lambda self, effect, *rest: record(self, next(remaining, effect), *rest)
    )
    found = ask(LEAKY)
    assert found.adjustments.counted
    assert found.error_bound >= found.adjustments.effect >= np.dot(gains, effects)


@pytest.mark.parametrize("ask", TERMS)
def test_a_leak_is_counted_or_announced_once(ask):
    found = ask(LEAKY)
    assert found.adjustments.counted
    assert found.error_bound >= found.adjustments.effect >= DEFECT
    with pytest.warns(ew.AdjustmentWarning) as caught:
        found = ask(LEAKY, eps=1e-12)
    assert [warning.filename for warning in caught] == [__file__]
    assert not found.adjustments.counted
    assert found.error_bound <= 1e-12
    assert not ask(LEAKY, rates=True).adjustments


def test_a_leak_in_a_reversible_chain_is_weighed():
    solution = markov.stationary_distribution(np.full((4, 4), 0.25) - DEFECT * np.eye(4))
    assert solution.adjustments.effect >= DEFECT
