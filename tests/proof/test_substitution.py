"""Substitution in doubles, its check of the range, and factors that threads share."""

import threading

import hard_systems
import numpy as np
import pytest
import scipy.sparse as sp
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.elimination import Breakdown, Factor
from entrywise._kernels.proof.substitution import solve_in_doubles
from entrywise._kernels.proof.symbolic import SymbolicFactor
from truth import ball_truth, true_error
from workloads import lattice, unit

import entrywise as ew
from entrywise._base.threads import thread_pool
from entrywise._proof.a_priori import DOUBLE, PRECISE, WIDE
from entrywise._read.columns import read_columns
from entrywise._solve.ordering import Ordering


def graph_with(weights, excess):
    return ew.System.from_graph(weights, excess)._matrix.graph


def planned(weights, excess):
    graph = graph_with(weights, excess)
    return Ordering(graph).best(WorkMeter(), np.inf), graph


def directed(weights, seed=0):
    weights = sp.csr_array(weights, copy=True)
    weights.data *= np.random.default_rng(seed).uniform(0.1, 1, weights.nnz)
    return weights


@pytest.mark.parametrize("count", [1, 2, 7, 32])
@pytest.mark.parametrize("weights", [lattice(17, 16), directed(lattice(7, 6, 6))])
def test_blocks_stay_in_doubles_and_are_right(weights, count):
    n, rng = weights.shape[0], np.random.default_rng(count)
    excess, b = rng.random(n) / 100, rng.random((n, count)) * (rng.random((n, count)) < 0.1)
    b[:, 1:2] = 0
    b = ew.WideArray(b, rng.integers(-5000, 5000, count))
    factor = Factor(*planned(weights, excess), DOUBLE, WorkMeter())
    found = solve_in_doubles(factor, read_columns(b, n)[0], False, WorkMeter())
    for j in {0, min(1, count - 1), count - 1}:
        assert true_error(ew.WideArray(*found[j]), ball_truth(weights, excess, b[:, j])) < 1e-13


# Each leaves the range in its own way: in b, in a quotient, or by overflow.
OUT_OF_RANGE = {
    "b": (sp.csr_array((2, 2)), np.ones(2), ew.WideArray([1.0, 1.0], [0, -1900])),
    "decay": (lattice(80), np.full(80, 2.0**20), unit(80)),
    "decay backwards": (lattice(80), np.full(80, 2.0**20), unit(80, 79)),
    "growth": (sp.csr_array((2, 2)), np.array([1, 2.0**-900]), np.ones(2)),
}


@pytest.mark.parametrize("copies", [1, 5])
@pytest.mark.parametrize("name", OUT_OF_RANGE)
def test_columns_that_leave_the_range_are_redone(name, copies):
    weights, excess, b = OUT_OF_RANGE[name]
    mantissa, exponent = (np.tile(part, (copies, 1)).T for part in ew.WideArray(b).frexp())
    mantissa[:, 1:2] = 1
    b = ew.WideArray(mantissa, exponent)
    x = ew.solve(ew.System.from_graph(weights, excess), b, method="elimination").x
    for j in range(copies):
        assert true_error(x[:, j], ball_truth(weights, excess, b[:, j])) < 1e-13


@pytest.mark.parametrize("copies", [1, 2])
def test_a_product_that_underflows_is_noticed_though_no_quotient_does(copies):
    weights = sp.csr_array(([1.1 * 2.0**-900], ([2], [1])), shape=(3, 3))
    graph = graph_with(weights, np.array([1, 1, 2.0**-900]))
    factor = Factor(SymbolicFactor(graph, None, WorkMeter()), graph, DOUBLE, WorkMeter())
    (b,), _ = read_columns(ew.WideArray([1.0, 1.1, 0.0], [0, -1000, 0]), 3)
    assert solve_in_doubles(factor, [b] * copies, False, WorkMeter()) == [None] * copies


def bits_of(symbolic, graph, width, workers):
    (b,), _ = read_columns(np.ones(graph.n), graph.n)
    with thread_pool(workers) as pool:
        x = Factor(symbolic, graph, width, WorkMeter(), pool).solve(*b[:3], False, WorkMeter())
    return x[0].tobytes(), x[1].tobytes()


@pytest.mark.parametrize("width", [DOUBLE, WIDE, PRECISE])
@pytest.mark.parametrize(
    "weights",
    [lattice(40, 40), directed(lattice(9, 9, 9)), sp.block_diag([lattice(5, 4)] * 60), lattice(1)],
)
def test_threads_give_the_bits_of_one(weights, width):
    symbolic, graph = planned(weights, 0.01)
    assert len({bits_of(symbolic, graph, width, workers) for workers in (1, 2, 5)}) == 1


def test_threads_share_a_large_front_with_the_same_bits():
    symbolic, graph = planned(directed(np.ones((600, 600))), 0.01)
    assert len({bits_of(symbolic, graph, DOUBLE, workers) for workers in (1, 2, 3)}) == 1


def test_threads_meet_the_same_bad_pivot():
    system = ew.System.from_graph(lattice(30, 30), 1.0)
    excess = np.where(np.arange(900) % 50, 1.0, -3.99)
    graph = system._matrix.with_sums(excess).graph
    symbolic, vertices = Ordering(graph).best(WorkMeter(), np.inf), set()
    for workers in (1, 2, 3):
        with pytest.raises(Breakdown) as caught:
            bits_of(symbolic, graph, DOUBLE, workers)
        vertices.add(caught.value.args[0])
    assert len(vertices) == 1


def test_an_interrupt_stops_every_thread():
    def interrupt(meter):
        raise KeyboardInterrupt

    symbolic, graph = planned(hard_systems.torus(200, True), 0.01)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt), thread_pool(3) as pool:
        Factor(symbolic, graph, WIDE, WorkMeter(interrupt), pool)
    assert threading.active_count() <= before
