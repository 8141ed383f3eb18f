"""The sliding window: right where it finishes, and right so far where it hands over."""

import math
import threading

import closed_forms
import numpy as np
import pytest
import scipy.sparse as sp
from graphs import relabelled
from solving import EPS, solve_and_check, system_of
from truth import assert_certified, ball_truth, rounded
from workloads import Problem, lattice, screened, triangles, tube, undirected, uneven2d, unit

import entrywise as ew
from entrywise._base.monitor import Monitor, Task
from entrywise._base.vectors import Vector
from entrywise._solve.sliding import slide
from entrywise.stats import summarize

STRIP = 60, 16


def strip(shift=3.0, scale=1.0):
    weights, excess, b = screened(STRIP, shift)
    return Problem(weights * scale, excess * scale, b)


def from_rows(problem, sizes):
    """Whole rows of the strip are sources, so that each batch is full."""
    b = np.zeros(STRIP)
    b[list(sizes)] = np.array(list(sizes.values()))[:, None]
    return problem._replace(b=b.ravel())


def with_sources(problem, rng, count, digits):
    b = np.zeros(problem.b.size)
    b[rng.choice(b.size, count, replace=False)] = 10 ** rng.uniform(-digits, digits, count)
    return problem._replace(b=b)


def drifting(rng, back):
    """With `back` = 0, the vertices behind the source are exactly zero."""
    weights, excess, b = strip()
    weights = sp.csr_array(sp.tril(weights) + back * sp.triu(weights))
    weights.data *= rng.uniform(0.5, 1.5, weights.nnz)
    return Problem(weights, excess, unit(b.size, 3 * STRIP[1] + 1))


def scaled_rows(rng):
    weights, excess, b = strip()
    scales = 10 ** rng.uniform(-100, 100, b.size)
    return Problem(sp.csr_array(sp.diags_array(scales) @ weights), excess * scales, b)


def bridged(weight):
    """Two strips, and one edge between them."""
    weights, excess, b = screened((30, 16), 3.0)
    bridge = undirected(2 * b.size, [40], [b.size + 7], weight)
    both = sp.csr_array(sp.block_diag([weights] * 2) + bridge)
    return Problem(both, np.tile(excess, 2), unit(2 * b.size))


def slow_after(rng):
    """The second half has tight pairs, which relaxation settles too slowly."""
    weights, excess, b = screened((150, 16), 2.0)
    first = np.arange(b.size // 2, b.size, 2)
    pairs = undirected(b.size, first, first + 1, rng.uniform(50, 80, first.size))
    return Problem(weights + pairs, excess, b)


def hub_after(_):
    """The last vertex has more neighbours than a page has room for."""
    weights, excess, b = screened((90, 16), 3.0)
    spokes = undirected(b.size, b.size - 1, np.arange(b.size - 600, b.size), 1e-3)
    return Problem(weights + spokes, excess, b)


def thin_after(_):
    """A path follows, whose batches are nearly all padding."""
    weights, excess, _ = strip()
    path = lattice(3000)
    n = excess.size + 3000
    link = undirected(n, [excess.size - 1], [excess.size], 1.0)
    return Problem(sp.csr_array(sp.block_diag([weights, path]) + link), np.full(n, 3.0), unit(n))


SLIDING = {
    "strip": lambda rng: strip(rng.uniform(1, 30)),
    "shuffled": lambda rng: relabelled(strip(), rng),
    "cube": lambda rng: screened((25, 5, 6), rng.uniform(2, 9)),
    "triangles": lambda rng: triangles(400, rng.integers(99))._replace(excess=np.full(400, 4.0)),
    "tube": lambda rng: tube(14, 32, rng.integers(99)),
    "uneven": lambda rng: uneven2d(24, 0.3, rng.integers(99))._replace(excess=np.full(576, 3.0)),
    "boundary": lambda _: from_rows(strip(), {0: 1.0}),
    "scattered": lambda rng: with_sources(strip(), rng, 9, 3),
    "far_sources": lambda _: from_rows(strip(1e15), {0: 1e300, 30: 1e-100, 59: 1e-300}),
    "dense_b": lambda rng: with_sources(strip(), rng, 960, 5),
    "drift": lambda rng: drifting(rng, 0.3),
    "one_way": lambda rng: drifting(rng, 0.0),
    "scaled_rows": scaled_rows,
    "tiny": lambda _: strip(scale=1e-300),
    "huge": lambda _: strip(scale=1e300),
    "steep": lambda _: from_rows(strip(1e40), {0: 1.0}),
    "steeper_than_a_window": lambda _: from_rows(strip(1e150), {0: 1.0}),
    "weak_bridge": lambda _: bridged(1e-9),
    "weaker_than_a_round": lambda _: bridged(1e-150),
    "unreached": lambda _: bridged(0.0),
}
HANDING_OVER = {"slow": slow_after, "hub": hub_after, "thin": thin_after}
BEYOND_DOUBLES = {
    "bridge": lambda: bridged(1e-300),
    "steep": lambda: strip(1e300),
    "subnormal": lambda: strip(scale=2.0**-1070),
}


def slid(problem, workers=1):
    """The frozen entries, whether they are all, and the account."""
    b, monitor = Vector.of_floats(problem.b).positive_entries(), Monitor(workers=workers)
    x, is_whole = slide(system_of(problem)._matrix.graph, Task(b, EPS, np.inf, monitor))
    return x, is_whole, summarize(monitor)


def log_errors(x, truth):
    frozen, (mantissa, exponent) = x.mantissa > 0, rounded(truth)
    bits = np.log2(x.mantissa[frozen] / mantissa[frozen]) + (x.exponent - exponent)[frozen]
    return np.abs(bits) * math.log(2)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SLIDING)
def test_it_finds_all_at_the_first_attempt(name, seed):
    stats = solve_and_check(SLIDING[name](np.random.default_rng(seed)), "frontier").stats
    assert (stats.inner, stats.attempts) == ("sliding", 1)


@pytest.mark.parametrize("eps", [0.5, 1e-3, 1e-9, 1e-10])
def test_any_eps_that_doubles_reach(eps):
    stats = solve_and_check(strip(), "frontier", eps).stats
    assert (stats.inner, stats.attempts, stats.certificate) == ("sliding", 1, "one pass")


@pytest.mark.parametrize("name", HANDING_OVER)
def test_the_frozen_entries_are_accurate_and_kept(name):
    problem = HANDING_OVER[name](np.random.default_rng(0))
    x, is_whole, _ = slid(problem)
    frozen, truth = x.mantissa > 0, ball_truth(*problem)
    assert not is_whole
    assert 0.1 < frozen.mean() < 0.99
    assert log_errors(x, truth).max() <= EPS
    solution = ew.solve(system_of(problem), problem.b, method="frontier")
    assert_certified(solution, truth, EPS)
    assert (solution.stats.inner, solution.stats.attempts) == ("krylov", 1)
    assert solution.stats.history["frozen"].sum() == frozen.size
    np.testing.assert_array_equal(solution.x.frexp()[0][frozen], x.mantissa[frozen])


@pytest.mark.parametrize("name", BEYOND_DOUBLES)
def test_what_doubles_cannot_hold_is_left_to_the_windows(name):
    problem = BEYOND_DOUBLES[name]()
    x, is_whole, _ = slid(problem)
    assert not is_whole
    assert np.isfinite(x.mantissa).all()
    assert log_errors(x, ball_truth(*problem)).max(initial=0) <= EPS
    assert solve_and_check(problem, "frontier").stats.inner == "krylov"


def test_the_rounds_are_those_of_a_threshold_decay():
    problem = screened((400, 16), 3.0)
    x, _, stats = slid(problem)
    history, logs = stats.history, np.sort(x.levels() * math.log10(2))[::-1]
    assert len(history) > 5
    assert history["frozen"].sum() == problem.b.size
    assert (history["frozen"] <= history["active"]).all()
    # A batch spans a few bits, by which its entries may overlap those of the next.
    np.testing.assert_allclose(history["threshold"], logs[history["frozen"].cumsum() - 1], atol=2)
    assert history["norm"][0] == pytest.approx(math.log10(1 / 5))
    np.testing.assert_allclose(history["norm"][1:], history["threshold"][:-1], atol=2)


@pytest.mark.parametrize("shape", [(330, 310), (40, 45, 50)])
def test_a_second_thread_changes_no_bit(shape):
    problem = screened(shape, 1.0)
    (alone, is_whole, _), (shared, *_) = slid(problem), slid(problem, workers=2)
    assert is_whole
    np.testing.assert_array_equal(alone[:2], shared[:2])
    solution = ew.solve(system_of(problem), problem.b, workers=2)
    assert solution.stats.inner == "sliding"
    assert_certified(solution, closed_forms.screened(shape, 1.0, samples=20), EPS)


def test_an_interruption_leaves_no_thread_behind():
    def interrupt(_):
        raise KeyboardInterrupt

    problem, before = screened((400, 400), 1.0), threading.active_count()
    b = Vector.of_floats(problem.b)
    graph, monitor = system_of(problem)._matrix.graph, Monitor(interrupt, workers=2)
    with pytest.raises(KeyboardInterrupt):
        slide(graph, Task(b.positive_entries(), EPS, np.inf, monitor))
    assert 0 < monitor.meter.solved < problem.b.size
    assert threading.active_count() == before


@pytest.mark.parametrize("is_whole", [False, True])
def test_frozen_entries_that_lead_to_no_bound_are_dropped(is_whole, monkeypatch):
    def wrong(graph, *_):
        return Vector.of_floats(1.0 + 1e9 * (np.arange(graph.n) % 2)), is_whole

    monkeypatch.setattr("entrywise._solve.iterative.slide", wrong)
    stats = solve_and_check(strip(), "frontier").stats
    assert (stats.inner, stats.attempts) == ("krylov", 1)
