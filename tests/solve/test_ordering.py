"""The minimum degree ordering: its fill, its budget, and Ctrl-C."""

import signal

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.symbolic import SymbolicFactor
from entrywise._kernels.solve.minimum_degree import minimum_degree
from numpy.testing import assert_array_equal
from public_data import PUBLIC_GRAPHS
from scipy.sparse.linalg import splu
from solving import EPS

import entrywise as ew
from entrywise._solve import elimination as _elimination
from entrywise._solve.ordering import Ordering


def graph_with(weights):
    return ew.System.from_graph(weights, 1.0)._matrix.graph


def expander(n, degree, seed=0):
    tails, heads = np.random.default_rng(seed).integers(n, size=(2, int(n * degree)))
    return workloads.undirected(n, tails, heads, 1.0)


def assert_fill_matches_superlu(weights):
    graph, matrix = graph_with(weights), workloads.assemble(weights, np.ones(weights.shape[0]))
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    theirs = np.argsort(splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options).perm_c)
    ours = minimum_degree(graph, np.inf, np.inf, WorkMeter())
    assert (
        SymbolicFactor(graph, ours, WorkMeter()).entries
        <= 1.15 * SymbolicFactor(graph, theirs, WorkMeter()).entries
    )


@pytest.mark.parametrize("shape", [(100, 100), (300, 17), (14, 15, 16), (60, 8, 8)])
def test_the_fill_on_meshes(shape):
    assert_fill_matches_superlu(workloads.lattice(*shape))


@pytest.mark.parametrize("name", PUBLIC_GRAPHS)
def test_the_fill_on_public_graphs(name):
    assert_fill_matches_superlu(PUBLIC_GRAPHS[name]())


@pytest.mark.parametrize("seed", range(60))
def test_every_vertex_is_ordered_once_and_hubs_last(seed):
    rng = np.random.default_rng(seed)
    n, twins = int(rng.integers(1, 300)), np.ones((rng.integers(1, 4),) * 2)
    graph = graph_with(sp.kron(expander(n, rng.choice([0.3, 1, 3, 20]), seed), twins))
    hub_degree = rng.choice([0, 5, 20, np.inf])
    order = minimum_degree(graph, hub_degree, np.inf, WorkMeter())
    assert_array_equal(np.sort(order), np.arange(graph.n))
    is_hub = (np.diff(graph.indptr) > hub_degree)[order]
    assert_array_equal(is_hub, np.sort(is_hub))


def test_the_ordering_gives_up_early_beyond_its_budget_only():
    graph, whole, cut_short = graph_with(expander(4000, 5)), WorkMeter(), WorkMeter()
    work = SymbolicFactor(graph, minimum_degree(graph, np.inf, np.inf, whole), WorkMeter()).work
    assert minimum_degree(graph, np.inf, work, WorkMeter()) is not None
    assert minimum_degree(graph, np.inf, work / 1e5, cut_short) is None
    assert cut_short.work < whole.work / 3


def test_a_larger_budget_is_searched_again():
    ordering = Ordering(graph_with(workloads.lattice(150, 150)))
    quick = ordering.quick(WorkMeter())
    assert ordering.best(WorkMeter(), 1e4) is quick
    assert ordering.best(WorkMeter(), np.inf).work < quick.work / 3


@pytest.fixture
def ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_stops_the_ordering(ctrl_c):
    meter = WorkMeter(lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        minimum_degree(graph_with(expander(5000, 60)), np.inf, np.inf, meter)
    assert meter.work < 1e7


def test_ctrl_c_stops_a_factorization_and_spares_the_solver(ctrl_c, monkeypatch):
    weights = np.random.default_rng(0).random((1200, 1200))
    solver = ew.Solver(ew.System.from_graph(weights, 1.0))
    beats = []

    def interrupt(meter):
        beats.append(meter.work)
        signal.raise_signal(signal.SIGINT)

    class Interrupted(_elimination.Factor):
        def __init__(self, symbolic, graph, width, meter, pool):
            super().__init__(symbolic, graph, width, WorkMeter(interrupt), pool)

    with monkeypatch.context() as patch:
        patch.setattr(_elimination, "Factor", Interrupted)
        with pytest.raises(KeyboardInterrupt):
            solver.solve(np.ones(1200))
    assert len(beats) == 1
    solution = solver.solve(np.ones(1200))
    assert solution.stats.method == "elimination"
    assert np.abs(solution.x.log()).max() <= solution.error_bound <= EPS
