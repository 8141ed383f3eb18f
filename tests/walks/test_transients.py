"""Chains at given times, against closed forms and Arb's matrix exponential."""

import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from exact_transients import ball, exact_arrival, exact_distribution, worst_error
from flint import arb, ctx

import entrywise as ew
from entrywise.markov import hitting_probability, transient_distribution


@pytest.fixture(autouse=True)
def _many_digits():
    with ctx.workprec(1000):
        yield


def line(rates):
    """Each state leads to the next, and the last one absorbs."""
    return sp.diags_array(np.asarray(rates, float), offsets=1, format="csr")


def holds(solution, truth, eps=1e-6, row=...):
    return (
        worst_error(solution.x[row], truth, solution.resolved[row]) <= solution.error_bound <= eps
    )


def erlang(stages, mean):
    """The chance that a Poisson process with this mean count has made so many jumps."""
    return mean.gamma_lower(stages, regularized=1) if stages else arb(1)


def poisson(n, mean):
    terms = [(-mean).exp() * mean**k / arb.fac_ui(k) for k in range(n - 1)]
    return [*terms, erlang(n - 1, mean)]


def bateman(rates, time):
    rates, found = [*map(ball, rates), arb(0)], []
    weights, decays = [], [(-rate * ball(time)).exp() for rate in rates]
    for k, own in enumerate(rates):
        weights = [w * rates[k - 1] / (own - rates[i]) for i, w in enumerate(weights)]
        weights.append(math.prod((rate / (rate - own) for rate in rates[:k]), start=arb(1)))
        found.append(sum(w * decay for w, decay in zip(weights, decays, strict=False)))
    return found


@pytest.mark.parametrize("time", [1e-200, 0.3, 40.0, 2500.0])
@pytest.mark.parametrize("eps", [1e-2, 1e-6, 1e-12])
def test_poisson(time, eps):
    solution = transient_distribution(line([3.0] * 799), 0, time, rates=True, eps=eps)
    assert solution.stats.method == "uniformisation"
    assert holds(solution, poisson(800, 3 * ball(time)), eps)


@pytest.mark.parametrize("time", [1e-30, 1.0, 700.0, 1e20])
def test_erlang(time):
    solution = hitting_probability(line([0.7] * 119), 119, within=time, rates=True, eps=1e-9)
    mean = ball(0.7) * ball(time)
    assert holds(solution, [erlang(119 - i, mean) for i in range(120)], 1e-9)
    assert solution.x[-1] == 1 == solution.x.max()


@pytest.mark.parametrize(("n", "seed"), [(15, 0), (15, 1), (60, 2), (100, 3)])
def test_bateman_with_rates_over_30_digits(n, seed):
    rng = np.random.default_rng(seed)
    rates = np.append(1e-22, 10 ** rng.uniform(-25, 5, n - 2))
    shuffle, times = rng.permutation(n), [1e-3, 1e6, 1e15, 1e25]
    P = line(rates)[shuffle][:, shuffle]
    solution = transient_distribution(P, int(shuffle.argmin()), times, rates=True, eps=1e-9)
    with ctx.workprec(200 * n):
        truths = [bateman(rates, time) for time in times]
    for row, truth in enumerate(truths):
        assert holds(solution, [truth[k] for k in shuffle], 1e-9, row)


def test_the_binomial_distribution_and_its_exact_zeros():
    P = line([0.25] * 3000) + sp.diags_array([0.75] * 3000 + [1.0])
    truth = [arb.bin_uiui(2000, k) * arb(0.25) ** k * arb(0.75) ** (2000 - k) for k in range(3001)]
    assert holds(transient_distribution(P, 0, 2000), truth, 1e-11)


@pytest.mark.parametrize("time", [1e-3, 1e9, 1e25, 1e300, 10**500])
def test_two_states_at_any_time(time):
    up, down = ball(1e-40), ball(1e5)
    settled = -(-(up + down) * ball(time)).expm1() * up / (up + down)
    solution = transient_distribution([[-1e-40, 1e-40], [1e5, -1e5]], 0, time, eps=1e-12)
    assert holds(solution, [1 - settled, settled], 1e-12)


def test_independent_parts_with_rates_over_30_digits():
    """Six parts that each flip at their own pace make 64 states, with cycles at every scale."""
    ups, downs = 10.0 ** np.arange(-17, 14, 6), 10.0 ** np.arange(-12, 19, 6)
    P = sp.csr_array((1, 1))
    for up, down in zip(ups, downs, strict=True):
        P = sp.kronsum(P, sp.csr_array([[0, up], [down, 0]]))
    for time in 1e-8, 3.0, 1e11, 1e25:
        truth = [arb(1)]
        for up, down in zip(map(ball, ups), map(ball, downs), strict=True):
            flipped = -(-(up + down) * ball(time)).expm1() * up / (up + down)
            truth = [share * rest for share in (1 - flipped, flipped) for rest in truth]
        solution = transient_distribution(P, 0, time, rates=True)
        assert holds(solution, truth)
    assert "resolvent" in solution.stats.reason
    assert solution.stats.attempts == 1


def random_chain(rng):
    n, digits = rng.integers(3, 8), rng.choice([0, 2, 15])
    rates = 10 ** rng.uniform(-digits, digits, (n, n)) * (rng.random((n, n)) < rng.uniform(0.3, 1))
    rates[0, 1] = rates[1, -1] = 1
    np.fill_diagonal(rates, 0)
    return np.triu(rates) if rng.random() < 0.3 else rates


@pytest.mark.parametrize("seed", range(60))
def test_random_chains(seed):
    rng = np.random.default_rng(seed)
    P, in_steps, eps = random_chain(rng), seed % 3 == 0, rng.choice([0.3, 1e-6, 1e-9, 1e-12])
    times = list(10 ** rng.uniform(-3, rng.choice([2, 10, 25]), rng.choice([1, 3])))
    n, start = len(P), 0 if seed % 2 else 10 ** rng.uniform(-30, 5, len(P))
    if in_steps:
        P += np.diag(10 ** rng.uniform(-20, 3, n))
        P, times = P / P.sum(axis=1, keepdims=True), list(map(int, times))
    avoid, options = [2] * (n > 3), {"rates": not in_steps, "eps": eps}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*too small for a WideArray")
        where = transient_distribution(P, start, times, **options)
    arrived = hitting_probability(P, n - 1, avoid, within=times, **options)
    for row, time in enumerate(times):
        assert holds(where, exact_distribution(P, start, time, in_steps), eps, row)
        assert holds(arrived, exact_arrival(P, [n - 1], avoid, time, in_steps), eps, row)


@pytest.mark.parametrize("unit", [-5000, 0, 4000])
@pytest.mark.parametrize("jumps", [0.5, 30.0, 1e12])
def test_rates_times_and_starts_beyond_float64(unit, jumps):
    mantissa = [[0, 1, 1, 0], [3, 0, 0, 1], [1, 0, 0, 1], [0, 0, 5, 0]]
    P = ew.WideArray(mantissa, np.array([[0, 0, -3000, 0], [0, 0, 0, -9000]] * 2) + unit)
    start, time = ew.WideArray([1, 0, 0, 1], [7000, 0, 0, -20000]), ew.WideArray(jumps, -unit)
    solution = transient_distribution(P, start, time, rates=True)
    assert holds(solution, exact_distribution(P, start, time))


def test_a_late_long_path_overtakes_a_weak_shortcut():
    P = line([1.0] * 39).toarray()
    P[0, 2:] = 1e-60
    assert holds(transient_distribution(P, 0, 2.0, rates=True), exact_distribution(P, 0, 2.0))


def test_weak_shortcuts_end_the_series_before_the_longest_path_does():
    P = line([1.0] * 19_999).tolil()
    P[0, 2:] = 1e-12
    assert transient_distribution(P, 0, 5.0, rates=True).stats.iterations < 100


def test_a_hub_takes_all_its_inflow():
    n, rate = 5000, 1 / 3
    P = sp.coo_array((np.full(n, rate), (np.arange(n), np.full(n, n))), (n + 1, n + 1))
    left = (-ball(rate) * 9).exp()
    solution = transient_distribution(P, np.append(np.ones(n), 0), 9, rates=True, eps=1e-12)
    assert holds(solution, [left] * n + [n * (1 - left)], 1e-12)


def test_a_small_exit_is_not_lost_in_the_diagonal():
    solution = transient_distribution([[1.0, 1e-20], [0, 1.0]], 0, 10**22, eps=1e-12)
    stayed = (1 - ball(1e-20)) ** 10**22
    assert holds(solution, [stayed, 1 - stayed], 1e-12)


@pytest.mark.parametrize("steps", [50, 10**9])
def test_a_small_chance_to_stay_counts_as_given(steps):
    solution = transient_distribution([[1e-30, 1.0], [0, 1.0]], 0, steps)
    assert holds(solution, [ball(1e-30) ** steps, arb(1)])


@pytest.mark.parametrize("steps", [7, 10**25 + 1])
@pytest.mark.parametrize("row", [[1 / 3] * 3, [0.1, 0.8, 0.1]])
def test_a_periodic_chain_keeps_its_zeros_however_its_rows_round(steps, row):
    P = np.array([[0, *row], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]])
    shares = [ball(p) / sum(map(ball, row)) for p in row]
    assert holds(transient_distribution(P, 0, steps), [arb(0), *shares])


def test_arrivals_tend_to_the_committor():
    P = np.array([[0, 0, 0, 0], [1, 0, 1e-30, 0], [0, 1e10, 0, 1e-20], [0, 0, 0, 0]])
    late = hitting_probability(P, 3, 0, within=1e25, rates=True)
    ever = hitting_probability(P, 3, 0, rates=True)
    assert late.x[0] == 0
    assert np.abs(np.log(late.x[1:] / ever.x[1:])).max() <= late.error_bound + ever.error_bound


def test_states_that_do_not_count_may_be_many_and_fast():
    rates = np.append([2.0, 0.0], np.full(50_000, 1e30))
    solution = transient_distribution(line(rates), 0, 1e8, rates=True)
    assert not solution.x[2:].any()
    assert worst_error(solution.x[:2], poisson(2, arb(2e8))) <= solution.error_bound
    arrived = hitting_probability(line(rates), 1, within=1e-3, rates=True)
    assert not arrived.x[2:].any()
    assert worst_error(arrived.x[:1], [erlang(1, 2 * ball(1e-3))]) <= arrived.error_bound


def test_times_come_in_any_order_and_form():
    times = [9.0, 0, Fraction(1, 3), np.float32(0.1), 9, ew.WideArray(0.25)]
    exact = [9, 0, Fraction(1, 3), float(np.float32(0.1)), 9, 0.25]
    solution = transient_distribution(line([1.0] * 9), 0, times[:5], rates=True)
    assert solution.shape == (5, 10)
    for row, time in enumerate(exact[:5]):
        assert holds(solution, poisson(10, ball(time)), row=row)
    assert holds(
        transient_distribution(line([1.0] * 9), 0, times[5], rates=True), poisson(10, arb(0.25))
    )
    assert transient_distribution(line([1.0]), 0, [], rates=True).shape == (0, 2)
    flip = transient_distribution([[0, 1], [1, 0]], 0, [2**70 + 1, 2.0])
    assert np.asarray(flip).round().tolist() == [[0, 1], [1, 0]]


def test_a_list_of_times_takes_one_pass():
    P = line([1.0] * 2999)
    last = transient_distribution(P, 0, 3000, rates=True)
    every = transient_distribution(P, 0, np.linspace(0, 3000, 11), rates=True)
    assert every.stats.iterations < 4 * last.stats.iterations
    assert holds(every, poisson(3000, arb(3000)), row=10)


def test_an_answer_can_be_the_next_start():
    P = line([1.0] * 299)
    first = transient_distribution(P, 0, 0.5, rates=True)
    second = transient_distribution(P, first, 1.5, rates=True)
    assert worst_error(second.x, poisson(300, arb(2))) <= first.error_bound + second.error_bound


@pytest.mark.parametrize("back", [0, 1.0])
def test_entries_under_any_wide_number_are_unresolved(back, tmp_path):
    P = np.array([[0, 1e5, 0], [0, 0, 1e-12], [0, back, 0]])
    with pytest.warns(RuntimeWarning, match="1 entries, the first at state 0, are too small"):
        solution = transient_distribution(P, 0, [1e10, 1e25 if back else 1e14], rates=True)
    assert solution.resolved.tolist() == [[True] * 3, [False, True, True]]
    assert holds(solution, exact_distribution(P, 0, 1e10), row=0)
    assert holds(solution, exact_distribution(P, 0, 1e25 if back else 1e14), row=1)
    ew.save(tmp_path / "x.npz", solution)
    assert (ew.load(tmp_path / "x.npz").resolved == solution.resolved).all()


def test_an_entry_that_falls_takes_only_a_few_more_powers():
    P = np.array([[0, 1e200, 0], [1e200, 0, 1e-200], [0, 0, 0]])
    solution = transient_distribution(P, 0, 1e202, rates=True)
    left = (-ball(1e-200) * ball(1e202) / 2).exp()
    assert holds(solution, [left / 2, left / 2, 1 - left])
    assert solution.stats.iterations < 100
