"""Weights beyond float64, in systems, chains and graphs, against rationals and balls."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from exact_walks import (
    assert_proved,
    by_rows,
    error_of,
    exact_hitting,
    exact_pagerank,
    exact_reactions,
    exact_stationary,
    exact_times,
    exact_visits,
)
from flint import arb, ctx, fmpq, fmpq_mat
from public_data import data_file

import entrywise as ew
from entrywise import graph, markov
from entrywise._base.vectors import Vector
from entrywise._proof.wide_rows import wide_sums

KINDS = ["one scale", "row scales", "no scale", "symmetric", "symmetric, no scale"]
PAIR = ew.WideArray([[0.0, 1.0], [1.0, 0.0]], -2000)
# Row 0 fits no scale.
FORK = ew.WideArray([[0.0, 1, 1], [1, 0, 0], [1, 0, 0]], [[0, 0, -3000], [0, 0, 0], [0, 0, 0]])


def exactly(wide):
    mantissa, exponent = wide.reshape(-1).frexp()
    pairs = zip(mantissa.tolist(), exponent.tolist(), strict=True)
    values = [fmpq(*m.as_integer_ratio()) * fmpq(2) ** e for m, e in pairs]
    return np.array(values, object).reshape(wide.shape)


def sparsely(wide):
    places = np.nonzero(wide > 0)
    return wide[places], places, wide.shape


def random_weights(kind, n=6):
    """Irreducible, with loops. Also the scale of each row."""
    rng = np.random.default_rng(KINDS.index(kind))
    ring = np.roll(np.eye(n, dtype=bool), 1, axis=1)
    mantissa = rng.uniform(0.5, 1, (n, n)) * (ring | ring.T | (rng.random((n, n)) < 0.5))
    scale = rng.integers(-3000, 3000, n) if kind == "row scales" else np.full(n, -2500)
    spread = rng.integers(-2, 3, (n, n)) * (1000 if "no scale" in kind else 3)
    exponent = scale[:, None] + spread + rng.integers(0, 2, (n, n))
    if "symmetric" in kind:
        mantissa, exponent = np.minimum(mantissa, mantissa.T), np.minimum(exponent, exponent.T)
    return ew.WideArray(mantissa, exponent), scale


def exact_inverse(weights, excess):
    rates = exactly(weights)
    matrix = np.diag(rates.sum(axis=1) + exactly(excess)) - rates
    return np.array(fmpq_mat(matrix.tolist()).inv().tolist(), object)


@pytest.mark.parametrize("kind", KINDS)
def test_systems(kind):
    weights, scale = random_weights(kind)
    excess = ew.WideArray([0.3, 0, 0, 0.7, 0, 0], scale - 70)
    inverse, b = exact_inverse(weights, excess), ew.WideArray([1, 0, 3, 0, 0, 5], -scale)
    x = inverse @ exactly(b)
    for given in (weights, sparsely(weights)):
        system = ew.System.from_graph(given, excess)
        assert (system.shape, system.symmetric) == ((6, 6), "symmetric" in kind)
        assert_proved(solution := ew.solve(system, b, 1e-12), x, 1e-12)
    assert ew.Solver(system)._plan.matrix.is_wide == ("no scale" in kind)
    assert_proved(pickle.loads(pickle.dumps(ew.Solver(system))).solve(b), x)
    assert_proved(ew.inverse_matrix(system), inverse.ravel())
    assert_proved(ew.inverse_diagonal(system), inverse.diagonal())
    assert_proved(ew.escape_probability(system, [(1, 4)]), [inverse[1, 4] / inverse[4, 4]])
    assert ew.certify(system, b, solution) < 1e-9
    assert ew.certify(system, b, solution.x * 1.5) == pytest.approx(np.log(1.5))


def test_certify_is_not_fooled_by_the_answer_for_the_mantissas():
    mantissas = ew.System.from_graph(FORK.frexp()[0], 0.5)
    x = ew.solve(mantissas, [0, 0, 1], 1e-12)
    assert ew.certify(ew.System.from_graph(FORK, 0.5), [0, 0, 1], x) > 1000


@pytest.mark.parametrize("exponent", [-1500, -5000, 5000])
def test_a_wide_excess_beside_float_weights(exponent):
    weights, excess = np.array([[0, 2.0], [3, 0]]), ew.WideArray([1, 0], exponent)
    solution = ew.solve(ew.System.from_graph(sp.csr_array(weights), excess), [0, 1])
    assert_proved(solution, exact_inverse(ew.WideArray(weights), excess)[:, 1])


def test_rounded_integers_beside_a_wide_excess_are_counted():
    for excess in (ew.WideArray(1, -1100), ew.WideArray(1, -5000)):
        plain, rounded = (
            ew.solve(ew.System.from_graph(np.array([[0, w], [3, 0]]), excess), [0, 1]).error_bound
            for w in (2**60, 2**60 + 1)
        )
        assert rounded - plain >= 2 * 2.0**-53


def test_a_diagonal_that_would_overflow():
    weights, excess = ew.WideArray(1 - np.eye(3), 1023), ew.WideArray([1, 0, 0])
    solution = ew.solve(ew.System.from_graph(weights, excess), [0, 1, 0])
    assert_proved(solution, exact_inverse(weights, excess)[:, 1])


@pytest.mark.parametrize("options", [{"method": "frontier"}, {"floor": 1e-20}, {"workers": 2}])
def test_scaled_rows_keep_every_method(options):
    n, rng = 400, np.random.default_rng(0)
    plain = sp.diags_array([np.ones(n - 1)] * 2, offsets=[1, -1], format="coo")
    scale, b = rng.integers(-9000, 9000, n), np.eye(n, 5)
    values = ew.WideArray(plain.data, scale[plain.row])
    system = ew.System.from_graph((values, plain.coords), ew.WideArray(1, scale))
    solution = ew.solve(system, ew.WideArray(b, scale[:, None]), **options)
    expected = ew.solve(ew.System.from_graph(plain, 1), b, 1e-11).x
    assert solution.resolved[:20].all()
    assert np.abs((solution.x / expected)[solution.resolved].log()).max() <= 1e-6


def test_a_floor_refers_to_the_true_x_of_a_scaled_transpose():
    n = 400
    plain = sp.diags_array([np.ones(n - 1)] * 2, offsets=[1, -1], format="coo")
    scale = np.where(np.arange(n) == n - 1, -9000, 0)
    values = ew.WideArray(plain.data, scale[plain.row])
    system = ew.System.from_graph((values, plain.coords), ew.WideArray(1, scale))
    solution = ew.solve(system._transpose(), np.eye(n)[0], floor=1e-5)
    assert solution.x.argmax() == n - 1


@pytest.mark.parametrize("kind", KINDS)
def test_chains(kind):
    weights, _ = random_weights(kind)
    P, rates, how = sparsely(weights), exactly(weights), {"rates": True, "eps": 1e-12}
    stationary, times = exact_stationary(rates), exact_times(rates, [2])
    split = [exact_hitting(rates, [1], [4, 5]), exact_hitting(rates, [4, 5], [1])]
    visits, reward = exact_visits(rates, [2]), ew.WideArray([1, 0, 2, 0, 0, 3], 4000)
    mean = sum(stationary[i] * times[i] for i in (0, 4)) / (stationary[0] + stationary[4])
    for solution, exact in [
        (markov.stationary_distribution(P, **how), stationary),
        (markov.stationary_distributions(weights, **how), stationary),
        (markov.hitting_probability(P, 1, [4, 5], **how), split[0]),
        (markov.absorption_probabilities(P, [1, [4, 5]], **how), by_rows(split)),
        (markov.absorption_probabilities(P, [1, [4, 5]], start=3, **how), [p[3] for p in split]),
        (graph.harmonic_labels(P, {1: 0, 4: 1, 5: 1}, eps=1e-12), by_rows(split)),
        (markov.mean_hitting_time(P, 2, **how), times),
        (markov.all_hitting_times(P, 2, **how).finite, times),
        (markov.expected_reward(P, reward, 2, **how), visits @ exactly(reward)),
        (markov.expected_visits(P, range(6), 2, **how), visits.ravel()),
        (markov.passage_time(P, [0, 4], 2, **how), [mean]),
    ]:
        assert_proved(solution, exact, 1e-12)
    flux, (parts, edges) = markov.reactive_flux(P, 0, 3, **how), exact_reactions(rates, [0], [3])
    assert np.array_equal(flux.edges, edges)
    for name, exact in parts.items():
        assert error_of(getattr(flux, name), exact) <= flux.error_bound <= 1e-12


@pytest.mark.parametrize("kind", ["row scales", "no scale"])
def test_reducible_chains(kind):
    kept = np.ones((6, 6))
    kept[2:4, :2] = kept[2:4, 4:] = kept[5] = 0
    P = random_weights(kind)[0] * kept
    rates = exactly(P)
    assert [list(c) for c in markov.closed_classes(P, rates=True)] == [[2, 3], [5]]
    assert np.flatnonzero(markov.certain_to_hit(P, 2, rates=True)).tolist() == [2, 3]
    ends = [exact_hitting(rates, [2, 3]), exact_hitting(rates, [5])]
    assert_proved(markov.absorption_probabilities(P, rates=True), by_rows(ends))
    columns = [[0, 0, *exact_stationary(rates[2:4, 2:4]), 0, 0], [0] * 5 + [1]]
    assert_proved(markov.stationary_distributions(P, rates=True), by_rows(columns))


@pytest.mark.parametrize("kind", KINDS)
def test_pagerank(kind):
    weights = (
        random_weights(kind)[0] * (np.arange(6) != (-1 if "symmetric" in kind else 4))[:, None]
    )
    restart, onward = np.array([1.0, 0, 0, 2, 0, 0]), np.array([0, 3.0, 1, 0, 0, 0])
    for alpha, dangling in (0.85, None), (0.5, onward), (0.0, None), (1e-300, None):
        ranks = graph.personalized_pagerank(weights, restart, alpha, dangling=dangling, eps=1e-12)
        assert_proved(ranks, exact_pagerank(exactly(weights), restart, alpha, dangling), 1e-12)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_the_diagonal_is_checked(kind):
    weights = random_weights(kind)[0] * (1 - np.eye(6))
    out = weights.sum(axis=1)
    generator, steps = weights - out * np.eye(6), weights / out[:, None]
    assert_proved(markov.stationary_distribution(generator), exact_stationary(exactly(weights)))
    assert_proved(markov.stationary_distribution(steps), exact_stationary(exactly(steps)))
    for wrong in (weights, weights - 2 * out * np.eye(6), weights - out * (1 + 1e-13) * np.eye(6)):
        with pytest.raises(ew.InputError, match=r"Row \d of P sums to .*rates=True"):
            markov.stationary_distribution(wrong)


@pytest.mark.parametrize("exponent", [-1500, -3000])
def test_a_defect_that_matters_gives_a_warning(exponent):
    mantissa = [[0.5 - 1e-12, 0.5, 1], [0.5, 0.5, 0], [0, 0, 1]]
    P = ew.WideArray(mantissa, [[0, 0, exponent], [0, 0, 0], [0, 0, 0]])
    with pytest.warns(ew.AdjustmentWarning):
        assert_proved(markov.mean_hitting_time(P, 2), exact_times(exactly(P), [2]))


def test_the_coordinate_form():
    values = ew.WideArray([1, 2, 0, 5, 7], -2000)
    places = [0, 0, 1, 1, 1], [1, 1, 2, 0, 1]
    summed = ew.WideArray([[0, 3, 0], [5, 0, 0], [0, 0, 0]], -2000)
    inverse = exact_inverse(summed, ew.WideArray([1, 1, 1]))
    assert_proved(ew.inverse_matrix(ew.System.from_graph((values, places), 1)), inverse.ravel())
    assert ew.System.from_graph((values, np.array(places), (5, 5)), 1).n == 5
    ordinary = ew.System.from_graph((ew.WideArray(values, 2000), places), 1)
    assert ordinary.weights.toarray().tolist() == [[0, 3, 0], [5, 0, 0], [0, 0, 0]]
    assert ew.System.from_graph((ew.WideArray([0, 1]), (2, 0)), 1).weights[1, 0] == 2


def test_wide_sums_keep_a_hundred_bits():
    terms = ew.WideArray([1 / 3, 1 / 7, 1 / 11, 1], [-5000, -5030, -5061, -9000])
    high, exponent, low = wide_sums(np.array([0, 4], np.int32), Vector(*terms.frexp()))
    found = exactly(ew.WideArray([high[0], low[0]], exponent[0])).sum()
    assert abs(found / exactly(terms).sum() - 1) < fmpq(1, 2**100)


ONE = ew.WideArray([1], -2000)


@pytest.mark.parametrize(
    ("weights", "excess", "message"),
    [
        (-PAIR, 1, r"weights\[0, 1\] = -8.7098e-603 is negative"),
        (PAIR, [1, -1e-300], "excess of vertex 1 is negative"),
        (PAIR, 0, "singular"),
        (PAIR, [1, np.nan], "NaN"),
        (PAIR, ew.WideArray([1, 1, 1], -2000), "excess has shape"),
        (PAIR[:1], 1, "must be square"),
        (ew.WideArray(PAIR, -(2**50)), 1, "range of a WideArray"),
        (PAIR, ew.WideArray(1, 2**50), "range of a WideArray"),
        ((ONE, ([0, 1], [1, 0])), 1, "vectors of one length"),
        ((ONE, ([0], [-1])), 1, "integers from 0 up"),
        ((ONE, ([0], [1.0])), 1, "integers from 0 up"),
        ((ONE, ([0], [2**40])), 1, "too many rows"),
        ((ONE, ([0], [3]), (3, 3)), 1, "at least 4"),
        ((ONE, ([0], [1]), 2), 1, r"Pass \(n, n\)"),
        ((ONE * [1, -1], ([0, 0], [1, 1])), 1, "both signs"),
    ],
)
def test_bad_systems(weights, excess, message):
    with pytest.raises(ew.InputError, match=message):
        ew.System.from_graph(weights, excess)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda system: system.weights, "beyond float64"),
        (lambda system: system.excess, "beyond float64"),
        (lambda system: system.to_matrix(), "beyond float64"),
        (lambda system: ew.probability_distance(system, [(0, 1)]), "beyond float64"),
        (lambda system: ew.Solver(system, method="cover"), "beyond float64"),
        (lambda system: ew.Solver(system, method="frontier"), "Only elimination"),
        (lambda system: ew.Solver(system, inner="amg"), "Only elimination"),
        (lambda system: ew.solve(system, [1, 1, 1], memory_limit=10), "Raise memory_limit"),
        (lambda _: markov.closed_classes(-FORK, rates=True), r"P\[0, 1\] = .* is negative"),
        (lambda _: graph.personalized_pagerank(FORK - np.eye(3)), r"weights\[0, 0\] = .* negative"),
        (lambda _: ew.System.from_matrix(sparsely(FORK)), r"A\[0, 2\] = .* outside"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ew.InputError, match=message):
        call(ew.System.from_graph(FORK, 1))


def test_a_long_chain_takes_double_doubles():
    n, rng = 2000, np.random.default_rng(0)
    up, down = (ew.WideArray(rng.uniform(1, 2, n), rng.integers(-9000, 0, n)) for _ in range(2))
    steps = np.arange(n)
    places = np.r_[steps, steps + 1], np.r_[steps + 1, steps]
    P = ew.WideArray([up, down]).reshape(-1), places
    with ctx.workprec(200):
        weights = [arb(1)]
        for forth, back in zip(balls(up), balls(down), strict=True):
            weights.append(weights[-1] * forth / back)
        total = sum(weights)
        truth = [weight / total for weight in weights]
    assert_proved(markov.stationary_distribution(P, rates=True, eps=1e-12), truth, 1e-12)


def balls(wide):
    return [arb(float(m)) * arb(2) ** int(e) for m, e in zip(*wide.frexp(), strict=True)]


def ball_times_and_visits(rates, n, target, start):
    """By removing one state after another from a dict of dicts, without a subtraction."""
    out = {i: {} for i in range(n) if i not in target}
    into, time = {i: {} for i in out}, dict.fromkeys(out, arb(1))
    mass = {i: arb(int(i == start)) for i in out}

    def join(i, j, rate):
        if i in out and i != j:
            j = j if j in out else None
            out[i][j] = out[i].get(j, 0) + rate
            into.get(j, {})[i] = out[i][j]

    for rate, i, j in zip(balls(rates[0]), *np.array(rates[1]).tolist(), strict=True):
        join(i, j, rate)
    removed = []
    while out:
        k = min(out, key=lambda i: len(out[i]))
        row, column = out.pop(k), into.pop(k)
        pivot = sum(row.values())
        removed.append((k, row, column, pivot))
        for j in row.keys() - {None}:
            mass[j] += mass[k] * row[j] / pivot
            del into[j][k]
        for i in column:
            share = out[i].pop(k) / pivot
            time[i] += share * time[k]
            for j, rate in row.items():
                join(i, j, share * rate)
    for k, row, column, pivot in reversed(removed):
        time[k] = (time[k] + sum(rate * time.get(j, 0) for j, rate in row.items())) / pivot
        mass[k] = (mass[k] + sum(rate * mass[i] for i, rate in column.items())) / pivot
    return ([values.get(i, 0) for i in range(n)] for values in (time, mass))


def test_the_nine_state_landscape_when_cold():
    temperature = 0.001
    energy = np.loadtxt(data_file("ktn_9state/min.data"), usecols=0)
    barrier, *ends = np.loadtxt(data_file("ktn_9state/ts.data"), usecols=(0, 3, 4)).T
    tails, heads = np.r_[ends[0], ends[1]].astype(int) - 1, np.r_[ends[1], ends[0]].astype(int) - 1
    P = ew.WideArray.from_log((energy[tails] - np.tile(barrier, 2)) / temperature), (tails, heads)
    A, B = (np.loadtxt(data_file(f"ktn_9state/min.{s}"), dtype=int)[1:] - 1 for s in "AB")
    with ctx.workprec(128):
        times, visits = ball_times_and_visits(P, energy.size, set(B.tolist()), A[0])
    for eps in (1e-6, 1e-12):
        assert_proved(markov.mean_hitting_time(P, B, rates=True, eps=eps), times, eps)
        assert_proved(markov.expected_visits(P, A[0], B, rates=True, eps=eps), visits, eps)
    occupation = markov.stationary_distribution(P, rates=True, eps=1e-12).x
    assert np.ptp(occupation.log() + energy / temperature) < 1e-9
