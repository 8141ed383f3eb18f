"""The symbolic phase, the factor in each number type, and the memory limit."""

import tracemalloc

import hard_systems
import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.elimination import Factor, OutOfRange
from entrywise._kernels.proof.symbolic import SymbolicFactor
from graphs import log_uniform
from solving import EPS, solve, solve_and_check, system_of
from truth import assert_certified, ball_truth, true_error
from workloads import Problem, lattice, undirected, unit

import entrywise as ew
from entrywise._base.vectors import Vector
from entrywise._proof.a_priori import DOUBLE, PRECISE, WIDE
from entrywise._solve import elimination as _elimination
from entrywise._solve.ordering import Ordering


def graph_with(weights, excess=1.0):
    return ew.System.from_graph(weights, excess)._matrix.graph


def row_lengths(weights, order):
    """The rows of the factor with their pivots, by playing the elimination on a dense pattern."""
    pattern = (weights + weights.T).toarray()[np.ix_(order, order)] != 0
    lengths = []
    for k in range(len(order)):
        later = k + 1 + np.flatnonzero(pattern[k, k + 1 :])
        pattern[np.ix_(later, later)] = True
        lengths.append(later.size + 1)
    return np.array(lengths)


@pytest.mark.parametrize("seed", range(40))
def test_the_plan_counts_the_fill_and_little_padding(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 200))
    arcs = rng.integers(n, size=(2, int(n * rng.choice([0.4, 1, 3, 20]))))
    weights, order = sp.csr_array((np.ones(arcs.shape[1]), arcs), shape=(n, n)), rng.permutation(n)
    symbolic, lengths = (
        SymbolicFactor(graph_with(weights), order, WorkMeter()),
        row_lengths(weights, order),
    )
    # A front is padded by a tenth, or by three zeros if it has two steps or more.
    assert lengths.sum() <= symbolic.entries <= lengths.sum() / 0.9 + 1.5 * n
    assert lengths.max() <= symbolic.largest_front <= n
    assert (lengths**2).sum() <= symbolic.work <= symbolic.largest_front * symbolic.entries


@pytest.mark.parametrize("sizes", [[1], [1, 1, 1], [60], [3, 50, 1, 20]])
def test_the_plan_is_exact_where_nothing_can_be_padded(sizes):
    weights = sp.block_diag([sp.csr_array(np.ones((size, size))) for size in sizes], format="csr")
    order = np.random.default_rng(0).permutation(sum(sizes))
    symbolic, lengths = (
        SymbolicFactor(graph_with(weights), order, WorkMeter()),
        row_lengths(weights, order),
    )
    assert (symbolic.entries, symbolic.work) == (lengths.sum(), (lengths**2).sum())
    assert (symbolic.largest_front, symbolic.stack_entries) == (max(sizes), 0)


def two_cliques_and_a_separator(symmetric):
    """In the natural order, fronts span several panels and tiles and pass a block to a parent."""
    rng = np.random.default_rng(0)
    part = np.repeat([0, 2, 1], [101, 51, 99])
    weights = log_uniform(rng, 20, (251, 251)) * (np.abs(part[:, None] - part) < 2)
    weights *= rng.random((251, 251)) < 0.7
    weights = sp.csr_array(weights + weights.T if symmetric else weights)
    return Problem(weights, 1e-30 * unit(251, 3), unit(251, 120))


def solve_with(factor, b):
    column = Vector.of_floats(b).positive_entries()
    mantissa, exponent, _ = factor.solve(*column[:3], False, WorkMeter())
    return ew.WideArray(mantissa, exponent)


@pytest.mark.parametrize("width", [DOUBLE, WIDE, PRECISE])
@pytest.mark.parametrize("symmetric", [True, False])
def test_dense_fronts(symmetric, width):
    weights, excess, b = problem = two_cliques_and_a_separator(symmetric)
    graph = graph_with(weights, excess)
    symbolic = SymbolicFactor(graph, np.arange(251), WorkMeter())
    assert symbolic.largest_front >= 200
    assert symbolic.stack_entries > 0
    x = solve_with(Factor(symbolic, graph, width, WorkMeter()), b)
    assert true_error(x, ball_truth(*problem)) <= (2.0**-52 if width == PRECISE else 1e-13)


@pytest.mark.parametrize("symmetric", [True, False])
def test_fill_that_underflows(symmetric):
    """The ends of a path go last. The edge that comes to join them carries 1e-2000."""
    weights = lattice(200) if symmetric else hard_systems.upwind_path(200, 2).weights
    problem = Problem(weights, np.full(200, 1e10), unit(200))
    graph = graph_with(weights, problem.excess)
    symbolic = SymbolicFactor(graph, np.r_[1:200, 0], WorkMeter())
    with pytest.raises(OutOfRange):
        Factor(symbolic, graph, DOUBLE, WorkMeter())
    x = solve_with(Factor(symbolic, graph, WIDE, WorkMeter()), problem.b)
    assert true_error(x, ball_truth(*problem)) <= 1e-12


def test_underflow_in_fill_and_in_data_needs_no_care_from_the_caller():
    solve_and_check(workloads.screened((40, 12), 1e40), "elimination")
    weights = undirected(3, [0, 1], [1, 2], [5e-324, 1e308])
    solve_and_check(Problem(weights, 5e-324 * unit(3), unit(3, 2)), "elimination", 1e-12)


@pytest.fixture
def widths(monkeypatch):
    """The widths of the factors that have been started."""
    started = []

    class Counted(Factor):
        def __init__(self, symbolic, graph, width, *rest):
            started.append(width)
            super().__init__(symbolic, graph, width, *rest)

    monkeypatch.setattr(_elimination, "Factor", Counted)
    return started


@pytest.mark.parametrize("method", ["elimination", "auto"])
@pytest.mark.parametrize(("eps", "expected"), [(1e-6, [DOUBLE]), (1e-12, [DOUBLE, PRECISE])])
def test_a_solver_keeps_its_factor(method, eps, expected, widths):
    problem = workloads.contrast2d(28, 20)
    solver = ew.Solver(system_of(problem), eps, method=method)
    for b in (problem.b, np.ones(28**2), problem.b):
        assert_certified(solver.solve(b), ball_truth(*problem._replace(b=b)), eps)
    assert widths == expected


@pytest.mark.parametrize(
    "build", [lambda: workloads.heat3d(20), lambda: workloads.pagerank(100_000)]
)
def test_a_factor_over_the_limit_is_refused_before_it_is_started(build, widths):
    with pytest.raises(ew.InputError, match=r"bytes of memory.*memory_limit is 5e\+06.*frontier"):
        solve(build(), "elimination", memory_limit=5e6)
    assert not widths


def test_the_limit_also_holds_for_wider_numbers(widths):
    problem = workloads.contrast2d(40, 400)
    graph = graph_with(problem.weights, problem.excess)
    symbolic = Ordering(graph).best(WorkMeter(), np.inf)
    with pytest.raises(ew.InputError, match="memory_limit"):
        solve(problem, "elimination", memory_limit=Factor.peak_bytes(symbolic, DOUBLE))
    assert widths == [DOUBLE]


@pytest.mark.parametrize("width", [DOUBLE, WIDE, PRECISE])
@pytest.mark.parametrize("symmetric", [True, False])
def test_the_predicted_memory_is_what_is_allocated(symmetric, width):
    graph = graph_with(hard_systems.torus(60, symmetric))
    symbolic = Ordering(graph).best(WorkMeter(), np.inf)
    tracemalloc.start()
    try:
        solve_with(Factor(symbolic, graph, width, WorkMeter()), np.ones(3600))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.7 <= peak / Factor.peak_bytes(symbolic, width) <= 1


@pytest.mark.parametrize("limit", [0, -1, np.nan, "1 GB"])
def test_a_bad_memory_limit(limit):
    with pytest.raises(ew.InputError, match="memory_limit"):
        ew.solve([[1]], [1], EPS, memory_limit=limit)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("density", [0.03, 0.3])
def test_wide_products_whose_terms_span_more_than_doubles(symmetric, density):
    rng = np.random.default_rng(3)
    n = 150
    weights = 10.0 ** rng.uniform(-300, 300, (n, n)) * (rng.random((n, n)) < density)
    weights = np.triu(weights, 1) + np.triu(weights if symmetric else weights.T, 1).T
    problem = Problem(sp.csr_array(weights), 10.0 ** rng.uniform(-300, 300, n), unit(n))
    graph = graph_with(problem.weights, problem.excess)
    x = solve_with(
        Factor(SymbolicFactor(graph, None, WorkMeter()), graph, WIDE, WorkMeter()), problem.b
    )
    assert true_error(x, ball_truth(*problem)) <= 1e-13
