"""Visits, rewards, passages and reactive fluxes against exact rationals, and their input."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from exact_walks import (
    assert_proved,
    birth_and_death,
    by_rows,
    error_of,
    exact_classes,
    exact_hitting,
    exact_reactions,
    exact_stationary,
    exact_visits,
    random_rates,
    rational,
    rationals,
)
from flint import fmpq

import entrywise as ew
from entrywise import markov

RUIN = np.array([[1, 0, 0, 0], [0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], [0, 0, 0, 1]])
EVEN = np.full((4, 4), 0.25)
KINDS = "stiff", "reversible", "symmetric", "extreme", "integers"


def chain(kind, seed, irreducible=False):
    """Rates, the options to ask with, and the generator that made them."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    n = int(rng.integers(4, 10))
    digits = rng.choice([1, 20, 100]) if kind in KINDS[:3] else 0.5
    rates = random_rates(rng, n, digits, rng.choice([1, 2, 5]) / n)
    if irreducible:
        rates += np.roll(np.diag(10 ** rng.uniform(-digits, 0, n)), 1, axis=1)
    if kind in ("reversible", "symmetric"):
        rates = np.maximum(rates, rates.T)
    if kind == "reversible":
        rates *= 10 ** rng.uniform(-digits, digits, (n, 1))
    elif kind == "extreme":
        rates *= rng.choice([8e307, 1, 1e-320], (n, 1))
    elif kind == "integers":
        rates = (rates * 2**61).astype(np.int64) + (rates > 0)
    options = {"rates": True, "eps": (1e-12, 1e-6)[seed % 2]}
    return rates, options | ({"method": "elimination"} if seed % 5 == 4 else {}), rng


def chains(test):
    return pytest.mark.parametrize("kind", KINDS)(pytest.mark.parametrize("seed", range(10))(test))


@chains
def test_visits_rewards_and_times(kind, seed):
    rates, options, rng = chain(kind, seed)
    n, eps, closed = len(rates), options["eps"], exact_classes(rates)
    target = [0, *(states[-1] for states in closed[1:])]
    visits = exact_visits(rates, target)
    finite = np.array([p == 1 for p in exact_hitting(rates, target)])
    assert_proved(
        markov.expected_visits(rates, finite, target, **options), visits[finite].flat, eps
    )

    weights = rng.integers(0, 2**62, (n, 2)) * (rng.random((n, 2)) < 0.6)
    solution = markov.expected_reward(rates, weights, target, start=finite, **options)
    assert_proved(solution, (visits @ np.array(rationals(weights)))[finite].flat, eps)

    times = markov.all_hitting_times(rates, target, **options)
    assert times.infinite.tolist() == (~finite).tolist()
    assert_proved(times.finite, visits.sum(axis=1)[finite], eps)

    start = random_rates(rng, n, 300, 0.5)[0]
    exact = np.array(list(map(rational, start))) @ exact_visits(rates, np.concatenate(closed))
    assert_proved(markov.expected_visits(rates, start, **options), exact, eps)


@chains
def test_rows_of_absorption(kind, seed):
    rates, options, rng = chain(kind, seed)
    closed = exact_classes(rates)
    to_classes = [exact_hitting(rates, states) for states in closed]
    to_states = [exact_hitting(rates, [c], {0, 1, 2} - {c}) for c in range(3)]
    for targets, columns in ((None, to_classes), ([0, 1, 2], to_states)):
        for start in (len(rates) - 1, *(rng.integers(len(rates), size=k) for k in (2, 3))):
            solution = markov.absorption_probabilities(rates, targets, start=start, **options)
            exact = np.array(columns, object).T[start]
            assert solution.shape == exact.shape
            assert_proved(solution, exact.flat, options["eps"])
            assert (solution.x <= 1).all()


@chains
def test_a_distribution_for_each_class(kind, seed):
    rates, options, rng = chain(kind, seed, irreducible=seed < 5)
    rates = sp.block_diag([sp.csr_array(rates), chain(kind, seed + 10)[0]]).toarray()
    order = rng.permutation(len(rates))
    rates = rates[np.ix_(order, order)]
    columns = []
    for states in exact_classes(rates):
        columns.append(np.zeros(len(rates), object))
        columns[-1][states] = exact_stationary(rates[np.ix_(states, states)])
    solution = markov.stationary_distributions(rates, **options)
    assert_proved(solution, by_rows(columns), options["eps"])


@chains
def test_reactive_flux(kind, seed):
    rates, options, _ = chain(kind, seed, irreducible=True)
    source, target = [0, 2][: 1 + seed // 5], [1, 3][seed % 3 == 0 :]
    found = markov.reactive_flux(rates, source, target, **options)
    exact, edges = exact_reactions(rates, source, target)
    assert found.edges.tolist() == edges.tolist()
    for name, values in exact.items():
        assert error_of(getattr(found, name), values) <= found.error_bound <= options["eps"]
    for name in ("forward", "backward"):
        assert (getattr(found, name)[exact[name] == 1] == 1).all()
        assert (getattr(found, name) <= 1).all()
    assert not found.adjustments


@chains
def test_passage_time(kind, seed):
    rates, options, _ = chain(kind, seed, irreducible=True)
    # The last state is transient, and has no weight.
    rates = np.pad(rates, (0, 1))
    rates[-1, 0] = 1
    source, target = [0, 2, len(rates) - 1], [1 + seed % 3]
    weights = np.array(exact_stationary(rates))[source]
    times = exact_visits(rates, target).sum(axis=1)
    solution = markov.passage_time(rates, source, target, **options)
    assert_proved(solution, [weights @ times[source] / weights.sum()], options["eps"])
    assert_proved(markov.passage_time(rates, source[-1], target, **options), times[-1:])


def test_a_reversible_chain_takes_one_pass_unless_it_only_nearly_is():
    rates = np.ones((3, 3)) * [[1], [1e-100], [3e200]]
    assert markov.stationary_distribution(rates, rates=True).stats.method == "balance"
    rates[1, 2] *= 1 + 1e-8
    for eps, is_one_pass in ((1e-6, True), (1e-9, False)):
        solution = markov.stationary_distribution(rates, rates=True, eps=eps)
        assert (solution.stats.method == "balance") == is_one_pass
        assert_proved(solution, exact_stationary(rates), eps)


def test_a_committor_near_one_has_an_accurate_complement():
    rates = birth_and_death(400, 0.5, 2.0**-11)
    found = markov.reactive_flux(rates, 0, 399, rates=True, eps=1e-12)
    ratio = fmpq(1, 1024)
    backward = [(ratio**k - ratio**399) / (1 - ratio**399) for k in range(400)]
    assert error_of(found.backward, backward) <= found.error_bound
    assert found.backward[398].log10() < -1000


def test_many_edges_into_one_state_cost_no_accuracy():
    n = 12_000
    middle = np.arange(3, n + 3)
    tails, heads = np.r_[0 * middle, middle, middle], np.r_[middle, np.repeat([1, 2], n)]
    rates = sp.csr_array((np.repeat([1.0, 1, 2], n), (tails, heads)), shape=(n + 3, n + 3))
    row = markov.absorption_probabilities(rates, start=0, rates=True, eps=1e-12)
    assert_proved(row, [fmpq(1, 3), fmpq(2, 3)], 1e-12)
    rates += sp.csr_array(([1.0, 1.0], ([1, 2], [0, 0])), shape=rates.shape)
    found = markov.reactive_flux(rates, 0, 1, rates=True, eps=1e-12)
    cycle = fmpq(1, n) + fmpq(4, 3)
    assert error_of(found.total_flux, [1 / (3 * cycle)]) <= found.error_bound <= 1e-12


HALVES = [0, 0.5, 0.5, 0]


@pytest.mark.parametrize(
    ("start", "exact"),
    [
        (1, [0, fmpq(4, 3), fmpq(2, 3), 0]),
        (0, [0, 0, 0, 0]),
        ({2}, [[0, fmpq(2, 3), fmpq(4, 3), 0]]),
        ([], np.zeros((0, 4))),
        (HALVES, [0, 1, 1, 0]),
        (list(map(Fraction, HALVES)), [0, 1, 1, 0]),
        (ew.WideArray(HALVES), [0, 1, 1, 0]),
        (sp.coo_array(np.array([HALVES]).T), [[0, 1, 1, 0]]),
        (np.outer(HALVES, [1, 2]), [[0, 1, 1, 0], [0, 2, 2, 0]]),
        ([0, 2.0**70, 2.0**70, 0], [0, 2**71, 2**71, 0]),
    ],
)
def test_forms_of_a_start(start, exact):
    solution, exact = markov.expected_visits(RUIN, start), np.array(exact, object)
    assert solution.shape == exact.shape
    assert_proved(solution, exact.flat)


def test_questions_with_nothing_to_solve():
    assert_proved(markov.passage_time(EVEN, [0, 1], [0, 1, 2]), [0])
    assert_proved(markov.expected_visits([[1]], 0), [0])
    assert_proved(markov.expected_reward(RUIN, np.zeros(4), [0, 3]), [0] * 4)
    assert_proved(markov.expected_reward(RUIN, np.ones(4), range(4)), [0] * 4)
    assert_proved(markov.stationary_distributions(np.eye(2)), [1, 0, 0, 1])
    assert_proved(markov.absorption_probabilities(np.eye(3), start=1), [0, 1, 0])
    assert markov.absorption_probabilities(RUIN, start=[]).shape == (0, 2)
    assert float(markov.reactive_flux([[0, 1], [1, 0]], 0, 1).rate) == pytest.approx(1)


def test_infinite_times_are_marked():
    times = markov.all_hitting_times([[0, 0, 0], [0, 0, 4], [0, 0, 0]], 2, rates=True)
    np.testing.assert_allclose(times, [np.inf, 0.25, 0])
    np.testing.assert_allclose(times.log(), [np.inf, np.log(0.25), -np.inf])


def test_a_flux_is_pickled_under_its_public_name():
    found = markov.reactive_flux(EVEN, 0, 1)
    assert b"_walks" not in (data := pickle.dumps(found))
    assert (pickle.loads(data).flux == found.flux).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: markov.expected_visits(RUIN, [0.5, 0.5]), r"start has shape \(2,\).*\(4,\)"),
        (lambda: markov.expected_visits(RUIN, [0, -1.0, 0, 0]), r"start\[1\] is negative"),
        (lambda: markov.expected_visits(RUIN, 1.0), "integers"),
        (lambda: markov.expected_visits(RUIN, 4), "numbered 0 to 3"),
        (lambda: markov.expected_visits(RUIN, 1, 3), r"from state 1 is infinite.*\{0\}"),
        (lambda: markov.expected_reward(RUIN, 1, [0, 3]), r"reward has shape \(\)"),
        (lambda: markov.expected_reward(RUIN, [1, np.nan, 1, 1], [0, 3]), r"reward\[1\] is NaN"),
        (lambda: markov.expected_reward(RUIN, np.ones(4), 3), "certain_to_hit"),
        (lambda: markov.all_hitting_times(RUIN, []), "target is empty"),
        (lambda: markov.absorption_probabilities(RUIN, start=-1), "start holds -1"),
        (lambda: markov.stationary_distributions(RUIN.T), r"pass P\.T"),
        (lambda: markov.stationary_distributions(RUIN, floor=1e-9), "floor"),
        (lambda: markov.passage_time(RUIN, [1, 2], [0, 3]), "not unique.*weigh the times"),
        (lambda: markov.passage_time(RUIN, 1, 3), "infinite"),
        (lambda: markov.passage_time(np.eye(3)[[2, 2, 2]], [0, 1], 2), "source is transient"),
        (lambda: markov.passage_time(EVEN, [], 2), "source is empty"),
        (lambda: markov.reactive_flux(RUIN, 0, 3), "state 1 is transient"),
        (lambda: markov.reactive_flux(np.eye(2), 0, 1), "state 1 is in a second closed class"),
        (lambda: markov.reactive_flux(EVEN, [0, 1], 1), "1 is in both target and source"),
        (lambda: markov.reactive_flux(EVEN, 0, 1, eps=0), "eps is 0"),
    ],
)
def test_questions_without_an_answer(call, message):
    with pytest.raises(ew.InputError, match=message):
        call()


@pytest.mark.parametrize("ask", [markov.passage_time, markov.reactive_flux])
def test_a_failed_step_is_no_best_attempt(ask):
    class Useless:
        def prepare(self, matrix):
            return lambda rhs, rtol: np.zeros_like(rhs)

    with pytest.raises(ew.AccuracyError, match=r"eps is 1e-06 \(one of its solves") as caught:
        ask(EVEN, [0, 1], 2, method="frontier", inner=Useless())
    assert caught.value.solution is None
