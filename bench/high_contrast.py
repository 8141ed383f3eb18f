"""Symmetric systems whose weights span many digits, on graphs that fill in.

A builder's default arguments give the benchmark size.
"""

import math

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree
from workloads import Problem, lattice_edges, undirected


def potential(weights: sp.csr_array, low: np.ndarray, high: np.ndarray) -> Problem:
    """The system for the other vertices, with those listed in `low` at 0 and in `high` at 1."""
    held, raised = np.zeros((2, weights.shape[0]))
    held[low] = held[high] = raised[high] = 1
    free = np.flatnonzero(held == 0)
    outgoing = weights[free]
    return Problem(sp.csr_array(outgoing[:, free]), outgoing @ held, outgoing @ raised)


def flattened(problem: Problem) -> Problem:
    """The same graph, grounds and sources, each of weight 1."""
    return Problem(problem.weights.sign(), np.sign(problem.excess), np.sign(problem.b))


def rock(side: int = 60, digits: float = 100, length: int | None = None, seed: int = 0) -> Problem:
    """A block of log-uniform conductances, with a unit voltage between its end faces."""
    face, layers = side**2, length or side
    n = layers * face
    tails, heads = lattice_edges(layers, side, side)
    conductances = _log_uniform(np.random.default_rng(seed), digits, tails.size)
    weights = undirected(n, tails, heads, conductances)
    return potential(weights, np.arange(face), np.arange(n - face, n))


def leaky_rock(length: int = 400, side: int = 20, digits: float = 40, seed: int = 0) -> Problem:
    """A bar of rock with a twentieth of its vertices grounded, so that x also decays deeply."""
    bar = rock(side, digits, length, seed)
    leaks = np.random.default_rng(seed).random(bar.b.size) < 0.05
    return bar._replace(excess=bar.excess + leaks * 10.0 ** (digits / 2))


def wells3d(side: int = 60, beta: float = 10.0) -> Problem:
    """The chance of reaching the highest of 27 energy wells before the lowest."""
    places = np.array(np.unravel_index(np.arange(side**3), (side,) * 3)) / (side - 1)
    tilt = np.array([1.5, 0.7, 0.4]) @ places
    energy = np.cos(6 * np.pi * places).sum(axis=0) + tilt
    tails, heads = lattice_edges(side, side, side)
    rates = np.exp(-beta * (energy[tails] + energy[heads]) / 2)
    ends = (np.flatnonzero(np.linalg.norm(places - at, axis=0) < 0.08) for at in (1 / 6, 5 / 6))
    return potential(undirected(side**3, tails, heads, rates), *ends)


def spin_energies(spins: int, seed: int = 0) -> np.ndarray:
    """A Sherrington-Kirkpatrick glass in a weak field. Bit k of a state turns spin k down."""
    rng = np.random.default_rng(seed)
    couplings = np.triu(rng.normal(size=(spins, spins)), 1) / math.sqrt(spins)
    field = rng.normal(size=spins)
    signs = np.where(np.arange(2**spins)[:, None] & 2 ** np.arange(spins), -1.0, 1.0)
    return np.sum(signs @ couplings * signs, axis=1) + 0.1 * signs @ field


def spin_flips(spins: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the hypercube, each once."""
    return lattice_edges(*[2] * spins)


def glass(spins: int = 16, beta: float = 10.0, seed: int = 0) -> Problem:
    """The chance that Metropolis flips reach the ground state's mirror image before itself."""
    energy = spin_energies(spins, seed)
    tails, heads = spin_flips(spins)
    flows = np.exp(-beta * np.maximum(energy[tails], energy[heads]))
    ground = energy.argmin(keepdims=True)
    return potential(undirected(energy.size, tails, heads, flows), ground, energy.size - 1 - ground)


def kernel(n: int = 50_000, dimensions: int = 6, sharpness: float = 20.0, seed: int = 0) -> Problem:
    """Two labels that spread over ten blobs of points, by a sharp kernel on eight neighbours."""
    rng = np.random.default_rng(seed)
    scatter = rng.normal(size=(n, dimensions))
    centres = 1.5 * rng.normal(size=(10, dimensions))
    points = scatter + centres[rng.integers(10, size=n)]
    # The nearest point is the point itself.
    gaps, nearest = map(np.ravel, KDTree(points).query(points, range(2, 10)))
    exponents = (sharpness * (gaps / gaps.mean()) ** 2).clip(max=600)
    weights = undirected(n, np.arange(n).repeat(8), nearest, np.exp(-exponents))
    return potential(weights, np.arange(10), np.arange(10, 20))


def expander(n: int = 100_000, digits: float = 30, seed: int = 0) -> Problem:
    """A ring and two random permutations, with a unit voltage across the ring."""
    rng = np.random.default_rng(seed)
    ring = np.arange(n)
    heads = np.concatenate([(ring - 1) % n, rng.permutation(n), rng.permutation(n)])
    weights = undirected(n, np.tile(ring, 3), heads, _log_uniform(rng, digits, 3 * n))
    return potential(weights, ring[:1], ring[[n // 2]])


def segmentation(side: int = 80, beta: float = 1000.0, seed: int = 0) -> list[Problem]:
    """A random walker's system for each label: a noisy ball, marked at its centre and a corner.

    The weights are those of scikit-image's ``random_walker``, with its floor of 1e-10.
    """
    places = np.indices((side,) * 3).reshape(3, -1) / (side - 1)
    radius = np.linalg.norm(places - 0.5, axis=0)
    volume = (radius < 0.3) + np.random.default_rng(seed).normal(scale=0.2, size=side**3)
    tails, heads = lattice_edges(side, side, side)
    similarity = np.exp(-beta * (volume[tails] - volume[heads]) ** 2 / (10 * volume.std()))
    weights = undirected(side**3, tails, heads, similarity + 1e-10)
    ball, background = np.flatnonzero(radius < 0.1), np.flatnonzero(places.max(axis=0) < 0.1)
    return [potential(weights, background, ball), potential(weights, ball, background)]


def _log_uniform(rng: np.random.Generator, digits: float, count: int) -> np.ndarray:
    return 10.0 ** rng.uniform(-digits / 2, digits / 2, count)
