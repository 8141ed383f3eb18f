"""inner="sampled": any contrast, with elimination ruled out."""

import os
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from balls import log_errors, sharpened
from contrasts import FAMILIES, SAMPLED, leaky_rock, rock
from flint import arb
from graphs import log_uniform, many_components
from solving import EPS, system_of
from truth import assert_certified, ball_truth, true_error
from workloads import Problem, lattice, lattice_edges, undirected, unit

import entrywise as ew


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def check(problem, eps=EPS, **options):
    solution = ew.solve(system_of(problem), problem.b, eps, **SAMPLED | options)
    assert (solution.stats.inner, solution.stats.certificate) == ("sampled", "flows")
    assert_certified(solution, ball_truth(*problem), eps)
    return solution


def assert_same_bits(first, second):
    np.testing.assert_array_equal(first.x.frexp(), second.x.frexp())
    assert first.error_bound == second.error_bound


@pytest.mark.parametrize("digits", [0, 8, 30, 100, 300, 600])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_at_every_contrast(family, digits):
    problem = FAMILIES[family](np.random.default_rng(digits), digits)
    for eps in EPS, 1e-10:
        check(problem, eps)


@pytest.mark.parametrize("digits", [0, 200])
def test_thousands_of_components(digits, rng):
    weights, excess, b = many_components(rng)
    upper = sp.triu(weights, format="csr")
    upper.data *= log_uniform(rng, digits, upper.nnz)
    check(Problem(upper + upper.T, excess * log_uniform(rng, digits, excess.size), b), 1e-10)


@pytest.mark.parametrize("eps", [EPS, 1e-10])
def test_a_tiny_uniform_excess_on_a_long_chain(eps):
    n, excess = 100_000, 1e-13
    solution = ew.solve(ew.System.from_graph(lattice(n), excess), unit(n), eps, **SAMPLED)

    def closed_form():
        rate = 2 * (arb(excess).sqrt() / 2).asinh()
        scale = 2 * (rate / 2).sinh() * (n * rate).sinh()
        return {i: (rate * (n - i - 0.5)).cosh() / scale for i in [*range(0, n, 97), n - 1]}

    assert_certified(solution, sharpened(closed_form), eps)


@pytest.mark.parametrize("digits", [0, 40, 500])
@pytest.mark.parametrize("hubs", [1, 4])
def test_hubs(hubs, digits, rng):
    """A path whose vertices are each joined to every hub."""
    n = 1000
    spokes = np.arange(hubs, n)
    tails = np.r_[spokes[1:], np.arange(hubs).repeat(spokes.size)]
    heads = np.r_[spokes[:-1], np.tile(spokes, hubs)]
    weights = undirected(n, tails, heads, log_uniform(rng, digits, tails.size))
    for source in 0, n // 2:
        check(Problem(weights, unit(n, n - 1), unit(n, source)))


@pytest.mark.parametrize(
    ("least", "most"), [(-1074, -1074), (-1074, -1030), (-1074, 0), (1000, 1020), (-1074, 1020)]
)
@pytest.mark.parametrize("seed", range(3))
def test_weights_at_the_ends_of_float64(least, most, seed):
    rng, (tails, heads), n = np.random.default_rng(seed), lattice_edges(12, 3, 3), 108

    def draw(size):
        return np.ldexp(rng.uniform(1, 2, size), rng.integers(least, most + 1, size))

    weights = undirected(n, tails, heads, draw(tails.size))
    check(Problem(weights, draw(n) * (np.arange(n) % 25 == 0), unit(n, n - 1)))


@pytest.mark.parametrize("exponent", [-(2**40), 2**40])
def test_a_source_far_outside_float64(exponent, rng):
    problem = leaky_rock(rng, 40)
    check(problem._replace(b=ew.WideArray(problem.b, exponent)))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_cover(family, rng):
    assert check(FAMILIES[family](rng, 40), method="cover", rng=0).stats.method == "cover"


@pytest.mark.parametrize("floor", [1e-3, 1e-60])
@pytest.mark.parametrize("digits", [0, 40, 300])
def test_a_floor(digits, floor, rng):
    problem = leaky_rock(rng, digits)
    solution = ew.solve(system_of(problem), problem.b, floor=floor, **SAMPLED)
    truth = ball_truth(*problem)
    errors = log_errors(*solution.x.frexp(), truth)
    assert errors[solution.resolved].max() <= solution.error_bound <= EPS
    largest = max(ball.mid() for ball in truth.values())
    assert all(truth[i] < floor * largest for i in np.flatnonzero(~solution.resolved))


@pytest.mark.parametrize("has_excess_everywhere", [True, False])
def test_a_floor_stays_local(has_excess_everywhere, rng):
    """Without excess everywhere, the first solve has to bound the lifetime on the whole graph."""
    weights, excess, b = leaky_rock(rng, 20, length=3000)
    excess = excess + has_excess_everywhere * 1e-3 * weights.sum(axis=1)
    solver = ew.Solver(ew.System.from_graph(weights, excess), **SAMPLED)
    first, second = (solver.solve(b, floor=1e-20) for _ in range(2))
    assert (first if has_excess_everywhere else second).stats.active_total < b.size / 10
    whole = solver.solve(b)
    gaps = np.abs(second.x[second.resolved].log() - whole.x[second.resolved].log())
    assert gaps.max() <= second.error_bound + whole.error_bound + 1e-12


def test_many_columns_workers_and_copies_give_the_same_bits(rng):
    weights, excess, b = problem = leaky_rock(rng, 60)
    columns = np.column_stack([b, 0 * b, unit(b.size, 400), log_uniform(rng, 200, b.size), b])
    solver = ew.Solver(system_of(problem), **SAMPLED)
    early_copy = pickle.loads(pickle.dumps(solver))
    solution = solver.solve(columns)
    for k, side in enumerate(columns.T):
        error = true_error(solution.x[:, k], ball_truth(weights, excess, side))
        assert error <= solution.error_bound <= EPS
        np.testing.assert_array_equal(solver.solve(side).x.frexp(), solution.x[:, k].frexp())
    assert_same_bits(solution, early_copy.solve(columns, workers=2))
    assert_same_bits(solution, pickle.loads(pickle.dumps(solver)).solve(columns))
    with ThreadPoolExecutor(2) as pool:
        assert_same_bits(solution, solver.solve(columns, executor=pool))


@pytest.mark.parametrize("floor", [None, 1e-10])
def test_earlier_solves_do_not_change_the_bits(floor, rng):
    problem = rock(rng, 60)
    used, fresh = (ew.Solver(system_of(problem), floor=floor, **SAMPLED) for _ in range(2))
    used.solve(log_uniform(rng, 100, problem.b.size))
    assert_same_bits(used.solve(problem.b), fresh.solve(problem.b))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("delay", [0.002, 0.01, 0.03, 0.08])
def test_ctrl_c_stops_a_solve_and_spares_the_solver(delay, rng):
    problem = rock(rng, 60, side=20)
    solver, fresh = (ew.Solver(system_of(problem), **SAMPLED) for _ in range(2))
    handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, delay)
            for _ in range(1000):
                solver.solve(problem.b)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
    assert_same_bits(solver.solve(problem.b), fresh.solve(problem.b))


@pytest.fixture(scope="module")
def block():
    """Too large for a quick factor, and its answer to 1e-10."""
    problem = rock(np.random.default_rng(0), 60, side=32)
    system = system_of(problem)
    return system, problem.b, ew.solve(system, problem.b, 1e-10, **SAMPLED)


def test_a_plain_solve_takes_it_in_three_dimensions(block):
    system, b, close = block
    solution = ew.solve(system, b)
    assert solution.stats.reason == "sampled factor: the system is stiff"
    assert (solution.stats.inner, solution.stats.certificate) == ("sampled", "flows")
    assert np.abs((solution.x / close.x).log()).max() <= solution.error_bound + 1e-10


def test_certify_finds_one_damaged_entry_in_three_dimensions(block):
    system, b, close = block
    bound = ew.certify(system, b, close.x * np.exp(1e-5 * unit(b.size, 777)))
    assert bound == pytest.approx(1e-5, abs=3e-10)


@pytest.mark.parametrize("damage", [0, 1e-7, 0.3])
def test_certify_is_true_and_sharp(damage, rng):
    problem = leaky_rock(rng, 100)
    x = check(problem).x * np.exp(damage * rng.uniform(-1, 1, problem.b.size))
    error = true_error(x, ball_truth(*problem))
    assert error <= ew.certify(system_of(problem), problem.b, x) <= error + 2e-10


CYCLE = np.roll(np.eye(5), 1, axis=1)
UNSUITABLE = {
    "one way": (CYCLE, 1),
    "a drift around a cycle": (2 * CYCLE + CYCLE.T, 1),
    "symmetric but not dominant": (CYCLE + CYCLE.T, [1, 1, 1, 1, -0.1]),
    "scales beyond float64": (sp.diags_array([[1e-200] * 9, [1.0] * 9], offsets=[1, -1]), 1),
}


@pytest.mark.parametrize("method", ["auto", "frontier"])
@pytest.mark.parametrize("name", UNSUITABLE)
def test_an_unsuitable_matrix_is_refused_at_once(name, method):
    system = ew.System.from_graph(*UNSUITABLE[name])
    with pytest.raises(ew.InputError, match=r"inner='sampled' needs .* Use inner='auto'"):
        ew.Solver(system, method=method, inner="sampled")


def test_a_floor_on_a_ladder_whose_weights_fall_steadily():
    n, rng = 800, np.random.default_rng(0)
    u, v = lattice_edges(400, 2)
    weights = undirected(n, u, v, 10 ** (30 * (0.5 - u / n)))
    excess = 10 ** rng.uniform(-15, 15, n) * (rng.random(n) < 0.02)
    excess[0] += 1
    problem = Problem(weights, excess, unit(n, 720))
    solution = ew.solve(system_of(problem), problem.b, floor=1e-20, **SAMPLED)
    errors = log_errors(*solution.x.frexp(), ball_truth(*problem))
    assert errors[solution.resolved].max() <= solution.error_bound <= EPS
