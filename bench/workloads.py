"""The named systems behind every accuracy and speed figure.

A builder returns a `Problem`; its default arguments give the benchmark size.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay


class Problem(NamedTuple):
    """The system ``(diag(weights @ 1 + excess) - weights) x = b``."""

    weights: sp.csr_array
    excess: np.ndarray
    b: np.ndarray


def undirected(n: int, u: ArrayLike, v: ArrayLike, w: ArrayLike) -> sp.csr_array:
    """Symmetric weights from an edge list. Loops are dropped and parallel edges add up."""
    tails, heads, values = np.broadcast_arrays(np.int32(u), np.int32(v), np.float64(w))
    proper = tails != heads
    one_way = sp.coo_array((values[proper], (tails[proper], heads[proper])), shape=(n, n))
    return sp.csr_array(one_way + one_way.T)


def lattice_edges(*shape: int) -> tuple[np.ndarray, np.ndarray]:
    """Both ends of every edge of a grid numbered in C order, one axis after another."""
    grid = np.arange(math.prod(shape)).reshape(shape)
    tails = [np.moveaxis(grid, axis, 0)[:-1].ravel() for axis in range(grid.ndim)]
    heads = [tail + math.prod(shape[axis + 1 :]) for axis, tail in enumerate(tails)]
    return np.concatenate(tails), np.concatenate(heads)


def lattice(*shape: int) -> sp.csr_array:
    """A grid with unit weights."""
    return undirected(math.prod(shape), *lattice_edges(*shape), 1.0)


def unit(n: int, i: int = 0) -> np.ndarray:
    """The i-th coordinate vector."""
    return (np.arange(n) == i).astype(np.float64)


def assemble(weights: sp.csr_array, excess: np.ndarray) -> sp.csr_array:
    """The matrix with its diagonal rounded to float64, as other solvers need it."""
    diagonal = weights.sum(axis=1) + excess
    return sp.csr_array(sp.diags_array(diagonal) - weights)


def screened(shape: tuple[int, ...], shift: float) -> Problem:
    """A grid with the same excess everywhere and a source in the first corner."""
    n = math.prod(shape)
    return Problem(lattice(*shape), np.full(n, shift), unit(n))


def chain(n: int = 1_000_000) -> Problem:
    """A path along which the solution falls to 1e-417975."""
    return screened((n,), 1.0)


def heat2d(side: int = 1000) -> Problem:
    """An implicit heat step on a square."""
    return screened((side, side), 1.0)


def slow2d(side: int = 1000) -> Problem:
    """A square with so little excess that each window is large and ill conditioned."""
    return screened((side, side), 0.003)


def heat3d(side: int = 100) -> Problem:
    """An implicit heat step on a cube, too much fill for a factorisation."""
    return screened((side, side, side), 1.0)


def poisson3d(side: int = 100) -> Problem:
    """A uniformly loaded cube with grounded faces: all entries are of similar size."""
    weights = lattice(side, side, side)
    missing_neighbours = 6.0 - weights.sum(axis=1)
    return Problem(weights, missing_neighbours, np.ones(side**3))


def tube(layers: int = 200, width: int = 2000, seed: int = 0) -> Problem:
    """Layers in which a vertex picks three random neighbours, and one in the next layer."""
    rng = np.random.default_rng(seed)
    n = layers * width
    vertices = np.arange(n)
    own = vertices // width
    following = np.minimum(own + 1, layers - 1)
    heads = width * np.concatenate([own, own, own, following]) + rng.integers(width, size=4 * n)
    weights = undirected(n, np.tile(vertices, 4), heads, rng.uniform(0.5, 2.0, 4 * n))
    return Problem(weights, np.full(n, 20.0), unit(n))


def pagerank(n: int = 500_000, seed: int = 0) -> Problem:
    """PageRank from the newest vertex of a graph in which early vertices become hubs."""
    newcomers = np.arange(1, n).repeat(4)
    draws = np.random.default_rng(seed).random(newcomers.size)
    weights = undirected(n, newcomers, np.floor(newcomers * draws**2), 1.0)
    restart, carry_on = 0.15, 0.85
    return Problem(weights, weights.sum(axis=1) * restart / carry_on, unit(n, n - 1))


def contrast2d(side: int = 500, digits: float = 12, seed: int = 0) -> Problem:
    """A square whose weights span `digits` decades, grounded opposite the source."""
    n = side**2
    tails, heads = lattice_edges(side, side)
    decades = np.random.default_rng(seed).uniform(-digits / 2, digits / 2, tails.size)
    return Problem(undirected(n, tails, heads, 10.0**decades), unit(n, n - 1), unit(n))


def wells(side: int = 300, beta: float = 30.0) -> Problem:
    """The chance of reaching the highest of nine energy wells before the lowest."""
    ticks = np.linspace(0, 1, side)
    p, q = ticks.repeat(side), np.tile(ticks, side)
    energy = np.cos(6 * np.pi * p) + np.cos(6 * np.pi * q) + 1.5 * p + 0.7 * q
    tails, heads = lattice_edges(side, side)
    rates = np.exp(-beta * (energy[tails] + energy[heads]) / 2)
    lowest, highest = (np.hypot(p - centre, q - centre) < 0.05 for centre in (1 / 6, 5 / 6))
    absorbing = lowest | highest
    outgoing = undirected(side**2, tails, heads, rates)[~absorbing]
    return Problem(
        sp.csr_array(outgoing[:, ~absorbing]),
        outgoing @ absorbing.astype(np.float64),
        outgoing @ highest.astype(np.float64),
    )


def triangles(n: int = 400_000, seed: int = 0) -> Problem:
    """A heat step on the Delaunay mesh of random points, which are numbered at random."""
    corners = Delaunay(np.random.default_rng(seed).random((n, 2))).simplices
    sides = corners.ravel(), corners[:, [2, 0, 1]].ravel()
    return Problem(undirected(n, *sides, 0.5), np.ones(n), unit(n))


def uneven2d(side: int = 700, spread: float = 1.0, seed: int = 0) -> Problem:
    """A heat step on a square whose conductances are log-normal."""
    n, (tails, heads) = side**2, lattice_edges(side, side)
    logs = spread * np.random.default_rng(seed).normal(size=tails.size)
    return Problem(undirected(n, tails, heads, np.exp(logs)), np.ones(n), unit(n))


WORKLOADS: dict[str, Callable[..., Problem]] = {
    "chain": chain,
    "heat2d": heat2d,
    "slow2d": slow2d,
    "heat3d": heat3d,
    "poisson3d": poisson3d,
    "tube": tube,
    "pagerank": pagerank,
    "contrast2d": contrast2d,
    "wells": wells,
}
