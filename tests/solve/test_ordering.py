"""The minimum degree ordering: its fill, its budget, and Ctrl-C."""

import signal

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from entrywise._kernels.proof.symbolic import Plan
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.solve.minimum_degree import minimum_degree
from numpy.testing import assert_array_equal
from public_data import PUBLIC_GRAPHS
from scipy.sparse.linalg import splu
from solving import EPS

import entrywise as ew
from entrywise._solve import elimination as _elimination
from entrywise._solve.ordering import Planner


def graph_with(weights):
    return ew.System.from_graph(weights, 1.0)._model.graph


def expander(n, degree, seed=0):
    tails, heads = np.random.default_rng(seed).integers(n, size=(2, int(n * degree)))
    return workloads.undirected(n, tails, heads, 1.0)


def assert_fill_matches_superlu(weights):
    graph, matrix = graph_with(weights), workloads.assemble(weights, np.ones(weights.shape[0]))
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    theirs = np.argsort(splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options).perm_c)
    ours = minimum_degree(graph, np.inf, np.inf, Pulse())
    assert Plan(graph, ours, Pulse()).entries <= 1.15 * Plan(graph, theirs, Pulse()).entries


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
    order = minimum_degree(graph, hub_degree, np.inf, Pulse())
    assert_array_equal(np.sort(order), np.arange(graph.n))
    is_hub = (np.diff(graph.indptr) > hub_degree)[order]
    assert_array_equal(is_hub, np.sort(is_hub))


def test_the_ordering_gives_up_early_beyond_its_budget_only():
    graph, whole, cut_short = graph_with(expander(4000, 5)), Pulse(), Pulse()
    work = Plan(graph, minimum_degree(graph, np.inf, np.inf, whole), Pulse()).work
    assert minimum_degree(graph, np.inf, work, Pulse()) is not None
    assert minimum_degree(graph, np.inf, work / 1e5, cut_short) is None
    assert cut_short.work < whole.work / 3


def test_a_larger_budget_is_searched_again():
    planner = Planner(graph_with(workloads.lattice(150, 150)), np.inf)
    quick = planner.quick(Pulse())
    assert planner.best(Pulse(), budget=1e4) is quick
    assert planner.best(Pulse()).work < quick.work / 3


@pytest.fixture
def ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_stops_the_ordering(ctrl_c):
    pulse = Pulse(lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        minimum_degree(graph_with(expander(5000, 60)), np.inf, np.inf, pulse)
    assert pulse.work < 1e7


def test_ctrl_c_stops_a_factorization_and_spares_the_solver(ctrl_c, monkeypatch):
    weights = np.random.default_rng(0).random((1200, 1200))
    solver = ew.Solver(ew.System.from_graph(weights, 1.0))
    beats = []

    def interrupt(pulse):
        beats.append(pulse.work)
        signal.raise_signal(signal.SIGINT)

    class Interrupted(_elimination.Factor):
        def __init__(self, plan, graph, width, pulse, team):
            super().__init__(plan, graph, width, Pulse(interrupt), team)

    with monkeypatch.context() as patch:
        patch.setattr(_elimination, "Factor", Interrupted)
        with pytest.raises(KeyboardInterrupt):
            solver.solve(np.ones(1200))
    assert len(beats) == 1
    solution = solver.solve(np.ones(1200))
    assert solution.stats.method == "elimination"
    assert np.abs(solution.x.log()).max() <= solution.error_bound <= EPS
