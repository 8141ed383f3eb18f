"""Plain Krylov methods on the whole graph, against answers that are known by construction."""

import numpy as np
import pytest
import scipy.sparse as sp
from workloads import lattice, undirected, unit

import entrywise as ew
from entrywise._base import tuning

N = 4096


def cube(dimension, tail=0):
    """A hypercube, with a path that hangs from its last corner."""
    n = 2**dimension
    u = np.r_[np.arange(n).repeat(dimension), np.arange(n - 1, n + tail - 1)]
    v = np.r_[(np.arange(n)[:, None] ^ (1 << np.arange(dimension))).ravel(), np.arange(n, n + tail)]
    return undirected(n + tail, u[u < v], v[u < v], 1.0)


def on_the_cube(dimension, excess):
    """x depends only on the distance from the source, so it solves a tridiagonal system."""
    k = np.arange(dimension + 1.0)
    A = np.diag(k * 0 + dimension + excess) - np.diag(dimension - k[:-1], 1) - np.diag(k[1:], -1)
    return np.linalg.solve(A, k == 0)[np.bitwise_count(np.arange(2**dimension))]


@pytest.mark.parametrize(("weight", "load"), [(0, 0), (-1000, 5000), (1000, -5000)])
@pytest.mark.parametrize("eps", [0.1, 1e-6, 1e-9])
def test_a_small_world_at_any_scale(eps, weight, load):
    system = ew.System.from_graph(cube(12) * 2.0**weight, 3 * 2.0**weight)
    found = ew.solve(system, ew.WideArray(unit(N), load), eps)
    assert found.stats.method == "krylov"
    x = np.asarray(found.x * ew.WideArray(1.0, weight - load))
    assert np.abs(np.log(x / on_the_cube(12, 3))).max() <= found.error_bound + 1e-14 <= eps


def test_a_load_on_every_vertex_of_a_mesh():
    truth, weights = np.random.default_rng(0).integers(900, 1000, 70**2), lattice(70, 70)
    A = sp.diags_array(weights.sum(axis=1) + 1) - weights
    found = ew.solve(A, A @ truth)
    assert found.stats.method == "krylov"
    assert np.abs(np.log(np.asarray(found.x) / truth)).max() <= found.error_bound


def test_what_the_source_cannot_reach_is_zero():
    weights = sp.block_diag([cube(12), cube(3)])
    found = ew.solve(ew.System.from_graph(weights, 3), unit(N + 8))
    assert found.stats.method == "krylov"
    assert np.array_equal(found.x == 0, np.arange(N + 8) >= N)


def test_a_long_path_is_left_to_the_decay():
    found = ew.solve(ew.System.from_graph(cube(12, tail=2000), 1), unit(N + 2000))
    assert found.stats.reason.startswith("krylov") and found.stats.method == "frontier"
    assert float(found.x[N + 1000] / found.x[N + 1001]) == pytest.approx((3 + 5**0.5) / 2)


def test_a_point_source_on_a_mesh_is_not_tried():
    found = ew.solve(ew.System.from_graph(lattice(70, 70), 1), unit(70**2, 2485))
    assert found.stats.reason.startswith("frontier")


def test_threads_give_the_same_bits(monkeypatch):
    monkeypatch.setattr(tuning, "ENTRIES_PER_WAKING", 1)
    system, b = ew.System.from_graph(cube(13), 1), np.random.default_rng(0).random(2 * N)
    one, *more = (ew.solve(system, b, workers=count) for count in (1, 2, 7))
    assert one.stats.method == "krylov"
    assert all((other.x == one.x).all() for other in more)


def web(n, seed):
    """A directed graph with hubs, in which every vertex has one edge in and some out."""
    rng = np.random.default_rng(seed)
    tails = np.r_[np.arange(n), np.arange(n).repeat(5)]
    heads = np.r_[np.roll(np.arange(n), 1), (n * rng.random(5 * n) ** 3).astype(int)]
    return sp.csr_array((1.0 * (tails != heads), (tails, heads)), (n, n))


@pytest.mark.parametrize("inner", ["auto", "amg"])
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_a_directed_small_world(seed, transposed, inner):
    weights = web(N, seed)
    degrees, weights = 1.25 * weights.sum(axis=1), weights.T if transposed else weights
    # Every term of the series is positive, so its sum is accurate in every entry.
    truth = np.zeros(N)
    for _ in range(400):
        truth = (unit(N, 9) + weights @ truth) / degrees
    found = ew.solve(sp.diags_array(degrees) - weights, unit(N, 9), inner=inner)
    assert found.stats.method == ("krylov" if inner == "auto" else "frontier")
    assert found.stats.attempts == 1
    assert np.abs(np.log(np.asarray(found.x) / truth)).max() <= found.error_bound + 1e-13
