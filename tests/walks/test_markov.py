"""Markov chains against exact rationals, closed forms and QuantEcon."""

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
    exact_stationary,
    exact_times,
    generator_of,
    random_rates,
    rational,
)
from flint import arb, ctx, fmpq
from public_data import data_file, passage_times
from truth import ball_truth

import entrywise as ew
from entrywise import markov

RUIN = np.array([[1, 0, 0, 0], [0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], [0, 0, 0, 1]])
FUNCTIONS = {
    "hitting": lambda P, **options: markov.hitting_probability(P, 0, 1, **options),
    "absorption": lambda P, **options: markov.absorption_probabilities(P, [0, 1], **options),
    "time": lambda P, **options: markov.mean_hitting_time(P, 0, **options),
    "stationary": markov.stationary_distribution,
}


def check_everything(rates, eps, **options):
    options.update(eps=eps, rates=True)
    exact = exact_hitting(rates, [0], [1])
    committor = markov.hitting_probability(rates, 0, avoid=1, **options)
    assert_proved(committor, exact, eps)
    assert (committor.x <= 1).all()
    assert (committor.x[[p == 1 for p in exact]] == 1).all()

    closed = exact_classes(rates)
    assert list(map(list, markov.closed_classes(rates, rates=True))) == closed
    columns = [exact_hitting(rates, states) for states in closed]
    assert_proved(markov.absorption_probabilities(rates, **options), by_rows(columns), eps)

    times = exact_times(rates, [0])
    finite = markov.certain_to_hit(rates, 0, rates=True)
    assert finite.tolist() == [time is not None for time in times]
    solution = markov.mean_hitting_time(rates, 0, start=finite, **options)
    assert_proved(solution, [time for time in times if time is not None], eps)

    if len(closed) == 1:
        solution = markov.stationary_distribution(rates, **options)
        assert_proved(solution, exact_stationary(rates), eps)


@pytest.mark.parametrize("seed", range(60))
def test_random_chains(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 16))
    rates = random_rates(rng, n, rng.choice([1, 20, 300]), rng.choice([1.5, 3, 8]) / n)
    check_everything(rates, rng.choice([1e-6, 1e-12]))


@pytest.mark.parametrize("method", ["frontier", "elimination"])
def test_named_methods(method):
    rates = random_rates(np.random.default_rng(1), 25, 2, 0.3)
    check_everything(rates, 1e-12, method=method)
    assert markov.stationary_distribution(rates, rates=True, method=method).stats.method == method


@pytest.mark.parametrize("scale", [1.7e308, 1e-320, "mixed"])
def test_sums_beyond_float64(scale):
    rng = np.random.default_rng(2)
    scale = rng.choice([1.7e308, 1, 1e-320], (9, 1)) if scale == "mixed" else scale
    check_everything(random_rates(rng, 9, 0.3, 0.7) * scale, 1e-12)


def test_a_row_that_no_scale_holds():
    rates = np.ones((4, 4))
    rates[2] = 1.7e308, 1.7e308, 0, 5e-324
    with pytest.raises(ew.InputError, match="row 2 span"):
        markov.stationary_distribution(rates, rates=True)


def test_large_integers_are_counted():
    check_everything(np.random.default_rng(3).integers(2**60, 2**62, (6, 6)), 1e-12)
    ring = sp.csr_array((np.full(2000, 2**60 + 1), np.roll(np.arange(2000), -1), np.arange(2001)))
    with pytest.raises(ew.AccuracyError, match="integers") as caught:
        markov.stationary_distribution(ring, rates=True, eps=1e-12)
    assert_proved(caught.value.solution, [fmpq(1, 2000)] * 2000)


def test_hitting_probabilities_with_rates_of_1e_130():
    rates = random_rates(np.random.default_rng(4), 20, 1, 1)
    block = np.arange(20) // 4
    rates[block[:, None] != block] *= 1e-130
    solution = markov.hitting_probability(generator_of(rates), 0, avoid=19, eps=1e-12)
    assert_proved(solution, exact_hitting(rates, [0], [19]), 1e-12)
    assert 0 < solution.x[18] < 1e-125


def test_absorption_rows_sum_to_one_though_the_leak_is_under_an_ulp():
    P = np.zeros((5, 5))
    P[[0, 1, 2, 3, 4, 2, 4], [0, 1, 3, 4, 2, 0, 1]] = 1, 1, 1, 1, 1, 1e-20, 3e-20
    solution = markov.absorption_probabilities(P, eps=1e-12)
    assert_proved(solution, by_rows([exact_hitting(P, [0]), exact_hitting(P, [1])]), 1e-12)
    np.testing.assert_allclose(np.asarray(solution)[2:], [[0.25, 0.75]] * 3, rtol=1e-12)


def test_a_nearly_reducible_chain():
    P = sp.block_diag([sp.csr_array(np.full((3, 3), 1 / 3))] * 3).toarray()
    P[[2, 3, 5, 6], [3, 2, 6, 5]] = 1e-40, 1e-18, 1e-300, 1e-17
    solution = markov.stationary_distribution(P, eps=1e-12)
    assert_proved(solution, exact_stationary(P), 1e-12)
    assert 0 < solution.x[8] < 1e-300


def test_agrees_with_quantecon():
    quantecon = pytest.importorskip("quantecon")
    P = random_rates(np.random.default_rng(5), 30, 1, 0.3)
    P[:20, 20:] = 0
    P /= P.sum(axis=1, keepdims=True)
    chain = quantecon.MarkovChain(P)
    ours = markov.stationary_distribution(P, eps=1e-12)
    np.testing.assert_allclose(ours, chain.stationary_distributions[0], rtol=1e-11)
    theirs = sorted(map(list, quantecon.MarkovChain(RUIN).recurrent_classes))
    assert list(map(list, markov.closed_classes(RUIN))) == theirs
    # Kac: the mean return time is the reciprocal of the stationary probability.
    return_time = 1 + P[0] @ np.asarray(markov.mean_hitting_time(P, 0, eps=1e-12))
    assert return_time * chain.stationary_distributions[0, 0] == pytest.approx(1, rel=1e-11)


def geometric(n, up, down):
    ratio = arb(up) / arb(down)
    return [ratio**k * (1 - ratio) / (1 - ratio**n) for k in range(n)]


@pytest.mark.parametrize(("up", "down"), [(0.05, 0.5), (0.5, 0.05)])
def test_five_thousand_digits(up, down):
    rates = birth_and_death(5001, up, down)
    solution = markov.stationary_distribution(rates, rates=True, eps=1e-12)
    with ctx.workprec(200):
        assert_proved(solution, geometric(5001, up, down), 1e-12)
    assert solution.x.min().log10() < -5000


@pytest.mark.parametrize("side", [60, pytest.param(300, marks=pytest.mark.full_size)])
def test_a_grid_with_drift(side):
    rates = sp.kronsum(birth_and_death(side, 0.1, 0.3), birth_and_death(side, 0.3, 0.2))
    with ctx.workprec(200):
        across, along = geometric(side, 0.1, 0.3), geometric(side, 0.3, 0.2)
        exact = [a * b for a in along for b in across]
    assert_proved(markov.stationary_distribution(rates, rates=True, eps=1e-12), exact, 1e-12)


@pytest.mark.parametrize("n", [8000, pytest.param(100_000, marks=pytest.mark.full_size)])
def test_a_random_digraph_with_a_rare_state(n):
    # Permutations balance the flow, so a state is occupied in proportion to its holding time.
    rng = np.random.default_rng(6)
    heads = np.concatenate([rng.permutation(n) for _ in range(4)])
    speed = 2.0 ** rng.integers(0, 4, n)
    speed[0] = 2.0**200
    rates = sp.csr_array((np.tile(speed, 4), (np.tile(np.arange(n), 4), heads)))
    holding = [1 / rational(value) for value in speed]
    total = sum(holding)
    solution = markov.stationary_distribution(rates, rates=True, eps=1e-12)
    assert_proved(solution, [time / total for time in holding], 1e-12)


@pytest.mark.parametrize("temperature", [1.0, 0.05])
def test_the_nine_state_landscape(temperature):
    energy = np.loadtxt(data_file("ktn_9state/min.data"), usecols=0)
    barrier, *ends = np.loadtxt(data_file("ktn_9state/ts.data"), usecols=(0, 3, 4)).T
    tails, heads = np.r_[ends[0], ends[1]].astype(int) - 1, np.r_[ends[1], ends[0]].astype(int) - 1
    rates = sp.csr_array(
        (np.exp((energy[tails] - np.tile(barrier, 2)) / temperature), (tails, heads))
    )
    A, B = (np.loadtxt(data_file(f"ktn_9state/min.{s}"), dtype=int)[1:] - 1 for s in "AB")

    times = markov.mean_hitting_time(rates, B, rates=True, eps=1e-12)
    truth = ball_truth(*passage_times(temperature))
    assert error_of(times.x[times.x > 0], truth.values()) < 1e-12

    occupation = markov.stationary_distribution(rates, rates=True, eps=1e-12).x
    assert np.ptp(occupation.log() + energy / temperature) < 1e-10

    split = markov.absorption_probabilities(rates, [A, B], rates=True, eps=1e-12).x
    assert (abs(split.sum(axis=1) - 1) < 1e-12).all()


@pytest.mark.parametrize("form", [np.array, np.float32, np.ndarray.tolist, sp.coo_matrix])
@pytest.mark.parametrize("target", [3, [3, 3], {3}, range(3, 4), np.arange(4) == 3])
def test_forms_of_input(form, target):
    thirds = [fmpq(k, 3) for k in range(4)]
    for matrix in (RUIN, generator_of(RUIN)):
        assert_proved(markov.hitting_probability(form(matrix), target), thirds)


def test_times_count_steps_and_follow_start():
    lazy = (RUIN + np.eye(4)) / 2
    assert_proved(markov.mean_hitting_time(lazy, [0, 3]), [0, 4, 4, 0])
    assert_proved(markov.mean_hitting_time(lazy, [0, 3], start=[2, 0]), [4, 0])
    assert float(markov.mean_hitting_time(lazy, [0, 3], start=1).x) == pytest.approx(4)


def test_columns_follow_the_targets():
    solution = markov.absorption_probabilities(RUIN, [[2, 3], 0])
    assert np.asarray(solution).tolist() == [[0, 1], [0.5, 0.5], [1, 0], [1, 0]]


def test_the_tolerance_follows_the_dtype():
    P = np.full((3, 3), 1 / 3, np.float32)
    assert_proved(markov.stationary_distribution(P), [fmpq(1, 3)] * 3)
    with pytest.raises(ew.InputError, match="Row 0 of P sums to 1\\.00000002"):
        markov.stationary_distribution(P.astype(np.float64) + 1e-15)


@pytest.mark.parametrize(
    ("P", "message"),
    [
        (RUIN.T, r"pass P\.T"),
        (generator_of(RUIN).T, r"pass P\.T"),
        (RUIN * (1 - 1e-9), "substochastic"),
        (generator_of(RUIN) - np.eye(4), "substochastic"),
        (1 - np.eye(3), "adjacency"),
        (1e-30 * (1 - np.eye(3)), "rates=True"),
        ([[-1, 2], [0.5, 0.5]], "Row 0.*diagonal entry -1"),
        (np.eye(4) - RUIN, r"P\[1, 0\] = -0.5 is negative"),
        ([[np.nan, 1], [1, 0]], r"P\[0, 0\] is NaN"),
        ([[0, np.inf], [1, 0]], r"P\[0, 1\] is infinite"),
        (np.zeros((0, 0)), "empty"),
        (np.ones((2, 3)), "square"),
    ],
)
@pytest.mark.parametrize("function", FUNCTIONS)
def test_what_is_no_chain(function, P, message):
    with pytest.raises(ew.InputError, match=message):
        FUNCTIONS[function](P)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: markov.stationary_distribution(RUIN), r"2 closed classes: \{0\}, \{3\}"),
        (lambda: markov.stationary_distribution(np.eye(9)), r"\{4\}, \.\.\. \(9 in all\)"),
        (lambda: markov.mean_hitting_time(RUIN, 3), r"infinite.*are \{0\}\."),
        (lambda: markov.mean_hitting_time(RUIN, 3, start=[3, 2]), "from state 2"),
        (lambda: markov.hitting_probability(RUIN, [0, 3], 3), "3 is in both target and avoid"),
        (lambda: markov.hitting_probability(RUIN, []), "empty"),
        (lambda: markov.hitting_probability(RUIN, -1), "numbered 0 to 3"),
        (lambda: markov.hitting_probability(RUIN, [True]), "mask of shape"),
        (lambda: markov.hitting_probability(RUIN, 1.0), "integers"),
        (lambda: markov.hitting_probability(RUIN, 0, eps=0), "eps is 0"),
        (lambda: markov.hitting_probability(RUIN, 0, floor=1e-9), "floor"),
        (lambda: markov.hitting_probability(np.eye(2), 0, method="lu"), "method"),
        (lambda: markov.absorption_probabilities(RUIN, 3), "a list"),
        (lambda: markov.absorption_probabilities(RUIN, []), "empty"),
    ],
)
def test_questions_without_an_answer(call, message):
    with pytest.raises(ew.InputError, match=message):
        call()


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_failed_solve_shows_no_inner_system(function):
    class Useless:
        def prepare(self, matrix):
            return lambda rhs, rtol: np.zeros_like(rhs)

    P = sp.csr_array(np.full((5, 5), 0.2))
    with pytest.raises(ew.AccuracyError) as caught:
        FUNCTIONS[function](P, method="frontier", inner=Useless())
    assert caught.value.solution is None
    assert (P.data == 0.2).all()
