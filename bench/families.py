"""Graphs that are known to trouble multigrid, grounded at few vertices.

The stars are Sachdeva's. The chimeras follow the idea of Gao, Kyng and Spielman: simple graphs,
combined at random. Every graph here is connected.
"""

import math

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from workloads import Problem, lattice, undirected, unit


def sachdeva_star(k: int = 160, seed: int = 0) -> Problem:
    """k / 2 cliques of k vertices, each joined to one hub by one edge, under a random load."""
    hub = k * (k // 2)
    cliques = sp.block_diag([*[_clique(k)] * (k // 2), sp.csr_array((1, 1))], format="csr")
    weights = sp.csr_array(cliques + undirected(hub + 1, hub, np.arange(0, hub, k), 1.0))
    return Problem(weights, unit(hub + 1, 1), np.random.default_rng(seed).random(hub + 1))


def chimera(n: int = 100_000, seed: int = 0) -> Problem:
    """About n vertices in random order, with random weights, three grounds and three sources."""
    rng = np.random.default_rng(seed)
    edges = sp.triu(_combination(rng, n, depth=3), format="coo")
    n = edges.shape[0]
    label = rng.permutation(n)
    values = _random_weights(rng, n, edges.row, edges.col)
    excess, b = (1.0 * (rng.permutation(n) < 3) for _ in range(2))
    return Problem(undirected(n, label[edges.row], label[edges.col], values), excess, b)


def _random_weights(rng: Generator, n: int, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    match rng.integers(3):
        case 0:
            return rng.uniform(0.01, 1, tails.size)
        case 1:
            return 10.0 ** rng.uniform(-3, 3, tails.size)
        case _:
            heights = rng.random(n)
            return 1 / (1e-6 + np.abs(heights[tails] - heights[heads]))


def _combination(rng: Generator, n: int, depth: int) -> sp.csr_array:
    if depth == 0 or n < 30:
        return _simple(rng, n)
    combine = (_join, _product, _necklace)[rng.integers(3)]
    share = rng.uniform(0.2, 0.8)
    first = _combination(rng, round(n * share if combine is _join else n**share), depth - 1)
    rest = n - first.shape[0] if combine is _join else round(n / first.shape[0])
    return combine(rng, first, _combination(rng, max(rest, 2), depth - 1))


def _join(rng: Generator, first: sp.csr_array, second: sp.csr_array) -> sp.csr_array:
    """Both graphs, with some random edges between them."""
    p, q = first.shape[0], second.shape[0]
    count = round(min(p, q) ** rng.random())
    bridges = undirected(p + q, rng.integers(p, size=count), p + rng.integers(q, size=count), 1.0)
    return sp.csr_array(sp.block_diag([first, second]) + bridges)


def _product(rng: Generator, first: sp.csr_array, second: sp.csr_array) -> sp.csr_array:
    """The Cartesian product."""
    return sp.csr_array(sp.kronsum(first, second, format="csr"))


def _necklace(rng: Generator, string: sp.csr_array, bead: sp.csr_array) -> sp.csr_array:
    """A copy of `bead` for each vertex of `string`, and a few random edges for each edge."""
    count, size = string.shape[0], bead.shape[0]
    ends = np.tile(sp.triu(string, format="coo").coords, rng.integers(1, 4))
    links = undirected(count * size, *(size * ends + rng.integers(size, size=ends.shape)), 1.0)
    return sp.csr_array(sp.kron(sp.eye_array(count), bead, format="csr") + links)


def _simple(rng: Generator, n: int) -> sp.csr_array:
    later = np.arange(1, n)
    match rng.integers(6):
        case 0:
            return lattice(n)
        case 1:
            side = math.isqrt(n)
            return lattice(side, n // side)
        case 2:  # a binary tree
            return undirected(n, later, (later - 1) // 2, 1.0)
        case 3:  # a tree with hubs
            return undirected(n, later, np.floor(later * rng.random(n - 1) ** 3), 1.0)
        case 4:  # an expander
            return lattice(n) + undirected(n, np.arange(n), rng.permutation(n), 1.0)
        case _:  # a ring with chords of one length
            ring = np.arange(n)
            return lattice(n) + undirected(n, ring, (ring + rng.integers(1, n)) % n, 1.0)


def _clique(k: int) -> sp.csr_array:
    return undirected(k, *np.triu_indices(k, 1), 1.0)
