"""Small systems whose weights span many digits, and chains that scaling makes symmetric."""

import numpy as np
import scipy.sparse as sp
from graphs import log_uniform
from workloads import Problem, lattice_edges, undirected

SAMPLED = {"method": "frontier", "inner": "sampled"}


def held(weights, at_one, at_zero):
    """The potentials of the other vertices, when these are held at 1 and at 0."""
    free = np.setdiff1d(np.arange(weights.shape[0]), np.r_[at_one, at_zero])
    rows = weights[free]
    inflow, outflow = (rows[:, np.atleast_1d(fixed)].sum(axis=1) for fixed in (at_one, at_zero))
    return Problem(sp.csr_array(rows[:, free]), inflow + outflow, inflow)


def spanning(levels, digits):
    """Weights that fall from 10^(digits / 2) to its inverse as the levels rise."""
    return 10.0 ** (digits * (0.5 - (levels - levels.min()) / np.ptp(levels)))


def rock(rng, digits, side=6, length=None):
    """A block with random conductances, between two opposite faces."""
    face, n = side**2, side**2 * (length or side + 2)
    tails, heads = lattice_edges(n // face, side, side)
    weights = undirected(n, tails, heads, log_uniform(rng, digits, tails.size))
    return held(weights, np.arange(face), np.arange(n - face, n))


def leaky_rock(rng, digits, side=3, length=80):
    """A bar of it, in which one vertex in twenty is all but grounded."""
    problem = rock(rng, digits, side, length)
    leaks = rng.random(problem.b.size) < 1 / 20
    return problem._replace(excess=problem.excess + leaks * 10.0 ** (digits / 2))


def wells3d(rng, digits, side=7):
    """A committor between two of the 27 wells in a tilted landscape."""
    axis = np.linspace(0, 1, side)
    x, y, z = (np.cos(6 * np.pi * axis) + tilt * axis for tilt in rng.uniform(0.3, 1.5, 3))
    energy = (x[:, None, None] + y[:, None] + z).ravel()
    tails, heads = lattice_edges(side, side, side)
    weights = undirected(side**3, tails, heads, spanning(energy[tails] + energy[heads], digits))
    well = side // 6 * (side**2 + side + 1)
    return held(weights, well, side**3 - 1 - well)


def spin_energies(rng, spins):
    signs = 2.0 * np.indices((2,) * spins).reshape(spins, -1) - 1
    fields = np.tril(rng.normal(size=(spins, spins)), -1) @ signs / spins**0.5
    return (signs * (fields + rng.normal(0, 0.1, (spins, 1)))).sum(axis=0)


def glass(rng, digits, spins=7):
    """A committor under Metropolis flips, from the ground state to its opposite."""
    energy = spin_energies(rng, spins)
    tails, heads = lattice_edges(*(2,) * spins)
    barriers = np.maximum(energy[tails], energy[heads])
    weights = undirected(energy.size, tails, heads, spanning(barriers, digits))
    return held(weights, energy.argmin(), energy.size - 1 - energy.argmin())


def kernel(rng, digits, n=150):
    """Labels that spread over the eight nearest neighbours, with Gaussian weights."""
    points = rng.normal(rng.normal(0, 1.5, (10, 6))[np.arange(n) % 10])
    squares = (points**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * points @ points.T
    tails, heads = np.arange(n).repeat(8), np.argsort(distances)[:, 1:9].ravel()
    weights = undirected(n, tails, heads, spanning(distances[tails, heads], digits))
    return held(weights, np.arange(10), np.arange(10, 20))


def expander(rng, digits, n=150):
    """A cycle and two random permutations, between two vertices."""
    tails = np.arange(3 * n) % n
    heads = np.r_[1:n, 0, rng.permutation(n), rng.permutation(n)]
    return held(undirected(n, tails, heads, log_uniform(rng, digits, 3 * n)), 0, n // 2)


FAMILIES = {f.__name__: f for f in (rock, leaky_rock, wells3d, glass, kernel, expander)}


def metropolis(rng, digits, shape=(45, 3, 3)):
    """Rates on a grid with random energies: reversible but for their rounding."""
    tails, heads = lattice_edges(*shape)
    tails, heads = np.r_[tails, heads], np.r_[heads, tails]
    energy = rng.uniform(0, digits, np.prod(shape))
    rates = 10.0 ** np.minimum(energy[tails] - energy[heads], 0)
    return sp.csr_array((rates, (tails, heads)))


def with_scaled_rows(problem, scales):
    """The same solution, but for the rounding of the products."""
    weights = sp.csr_array(sp.diags_array(scales) @ problem.weights)
    return Problem(weights, scales * problem.excess, scales * problem.b)
