from concurrent.futures import ThreadPoolExecutor

import closed_forms
import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from entrywise._kernels.solve.cover import CoverRule, ExpandedSet
from graphs import awkward, relabelled
from inverses import SMALL, distances, expanded, log_inverse, small
from solving import EPS, solve, solve_and_check, system_of
from truth import assert_certified, ball_truth
from workloads import Problem, chain, screened, unit

import entrywise as ew
from entrywise._base.monitor import Monitor, Task
from entrywise._read.columns import read_columns
from entrywise._solve.iterative import Decay


def was_widened(solution):
    return "widened" in solution.stats.reason


@pytest.mark.parametrize(("name", "size"), [("chain", 100_000), ("heat2d", 500)])
def test_large_grids(name, size):
    solution = solve(getattr(workloads, name)(size), "cover")
    assert_certified(solution, getattr(closed_forms, name)(size, samples=200), EPS)
    assert solution.stats.method == "cover"
    assert not was_widened(solution)


def test_tube():
    """Too dense for balls. Jacobi sweeps only add, so they are accurate in every entry."""
    weights, excess, b = problem = workloads.tube(200, 100)
    solution = solve(problem, "cover")
    # Each row is scaled by a power of two to stay in range. The sweeps start from zero.
    mantissa, exponent = solution.x.frexp()
    rows, columns = weights.nonzero()
    diagonal = weights.sum(axis=1) + excess
    shares = np.ldexp(weights.data / diagonal[rows], exponent[columns] - exponent[rows])
    sweep = sp.csr_array((shares, (rows, columns)), weights.shape)
    source, x = np.ldexp(b / diagonal, -exponent), np.zeros(b.size)
    while not np.array_equal(x, x := sweep @ x + source):
        pass
    assert np.abs(np.log(mantissa / x)).max() - 1e-12 <= solution.error_bound <= EPS
    assert not was_widened(solution)


@pytest.mark.parametrize("eps", [1e-2, 1e-6, 1e-11])
@pytest.mark.parametrize("name", SMALL)
def test_small_systems_with_many_balls(name, eps):
    assert solve_and_check(small(name)[0], "cover", eps).stats.method == "cover"


@pytest.mark.parametrize("eps", [1e-2, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("name", ["deep_tree", "ladder", "sources_500_digits_apart"])
def test_a_default_cover_is_wide_enough(name, eps):
    assert not was_widened(solve_and_check(awkward(name), "cover", eps))


@pytest.mark.parametrize("shape", [(600,), (100, 4)])
def test_too_small_a_gap_is_widened(shape):
    problem = screened(shape, 1.0)
    cover = ew.low_diameter_cover(system_of(problem), inner_digits=1, gap_digits=0.5, rng=0)
    assert was_widened(solve_and_check(problem, "cover", cover=cover))


def test_a_cover_of_a_faster_decay_is_widened_in_few_rounds():
    problem = screened((3000,), 1e-4)
    cover = ew.low_diameter_cover(sp.eye_array(3000), rng=0)
    solution = solve_and_check(problem, "cover", cover=cover)
    assert was_widened(solution)
    assert solution.stats.active_total < 30 * 3000


def test_a_cover_of_another_graph_is_widened():
    problem = chain(1500)
    other = relabelled(screened((1500,), 100.0), np.random.default_rng(0))
    cover = ew.low_diameter_cover(system_of(other), rng=0)
    assert was_widened(solve_and_check(problem, "cover", cover=cover))


def test_one_cover_serves_many_right_hand_sides_and_threads():
    problem = screened((250, 3), 1.0)
    system, rng = system_of(problem), np.random.default_rng(0)
    cover = ew.low_diameter_cover(system, rng=0)
    solver = ew.Solver(system, method="cover", cover=cover)
    assert solver.cover is cover
    sides = [unit(750, 749), unit(750, 300), np.zeros(750), 10 ** rng.uniform(-200, 200, 750)]
    alone = [ew.solve(system, b, method="cover", cover=cover) for b in sides]
    for solution, b in zip(alone, sides, strict=True):
        assert_certified(solution, ball_truth(*problem._replace(b=b)), EPS)
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(solver.solve, 5 * sides))
    for first, again in zip(5 * alone, shared, strict=True):
        np.testing.assert_array_equal(first.x.frexp(), again.x.frexp())
        np.testing.assert_array_equal(first.stats.history, again.stats.history)


def test_a_floor_keeps_the_work_local():
    problem = chain(5000)
    solution = solve(problem, "cover", floor=1e-20)
    assert solution.resolved[:47].all()
    assert solution.stats.active_total < 1000


def test_windows_and_counters_cost_the_same_per_vertex_on_a_longer_chain():
    costs = []
    for problem in (chain(3000), chain(30_000)):
        system, monitor = system_of(problem), Monitor()
        counters = ExpandedSet(*ew.low_diameter_cover(system, rng=0)._incidence)
        method = Decay(system._matrix, "auto", lambda w, c=counters: CoverRule(w, c))
        (b,), _ = read_columns(problem.b, system.n)
        assert method.solve(Task(b, EPS, np.inf, monitor)).bound <= EPS
        costs.append(np.array([monitor.active_total, counters.steps]) / system.n)
    assert (costs[1] < 1.3 * costs[0]).all()
    assert (costs[1] < [4, 6]).all()


@pytest.mark.parametrize("name", ["integer_path", "integer_grid"])
def test_removing_far_vertices_changes_little(name):
    """PartialSolve's error, in exact terms, on a part S of the graph that the cover never saw."""
    problem, logs = small(name)
    weights, excess, _ = problem
    n, rng = len(excess), np.random.default_rng(0)
    cover = ew.low_diameter_cover(system_of(problem), inner_digits=2, gap_digits=25, rng=0)
    balls = [(inner, outer) for _, inner, outer in cover]
    nU = n * (weights.sum(axis=1) + excess).max()

    def column(vertices, source):
        outside = np.delete(weights.toarray()[vertices], vertices, axis=1).sum(axis=1)
        part = Problem(weights[vertices][:, vertices], excess[vertices] + outside, None)
        x = np.zeros(n)
        x[vertices] = np.exp(log_inverse(part)[:, vertices.index(source)])
        return x

    unsolved = sorted(rng.permutation(n)[5:].tolist())
    source = max(unsolved, key=lambda vertex: -logs[vertex].min())
    active = sorted(expanded(balls, {source}).intersection(unsolved))
    far = sorted(set(unsolved) - set(active))
    assert distances(problem, logs)[source, far].min() > cover.r_out > 5
    whole, partial = column(unsolved, source), column(active, source)
    np.testing.assert_allclose(partial, whole, rtol=1e-13, atol=min(1e-24, nU ** (5 - cover.r_out)))


def test_bad_covers():
    A = [[2, -1], [-1, 2]]
    cover = ew.low_diameter_cover(A)
    with pytest.raises(ew.InputError, match="low_diameter_cover returned"):
        ew.Solver(A, method="cover", cover=cover.balls)
    with pytest.raises(ew.InputError, match="for 2 vertices"):
        ew.Solver([[1]], method="cover", cover=cover)
    with pytest.raises(ew.InputError, match="frontier"):
        ew.Solver(A, method="frontier", cover=cover)
    with pytest.raises(ew.InputError, match="symmetric"):
        ew.Solver([[3, -1], [-2, 3]], method="cover", cover=cover)
