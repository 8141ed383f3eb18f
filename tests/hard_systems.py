"""Systems of high contrast, directed ones and ones that are not dominant, each from a seed."""

import numpy as np
import scipy.sparse as sp
from graphs import log_uniform
from scipy.spatial import KDTree
from workloads import Problem, lattice_edges, undirected, unit


def _sharpened_kernel(squares, digits):
    return 10.0 ** (-digits * (squares - squares.min()) / np.ptp(squares))


def random_walker(side, digits=100):
    """The chance that a walk on a noisy picture of a disc meets its centre before a corner."""
    n = side**2
    p, q = np.indices((side, side)).reshape(2, n) / side - 0.5
    picture = (np.hypot(p, q) < 0.3) + 0.15 * np.random.default_rng(0).standard_normal(n)
    tails, heads = lattice_edges(side, side)
    weights = _sharpened_kernel((picture[tails] - picture[heads]) ** 2, digits)
    centre = unit(n, np.argmin(np.hypot(p, q)))
    return Problem(undirected(n, tails, heads, weights), centre + unit(n), centre)


def gaussian_kernel(n, digits=100, neighbours=7):
    """Label spreading between two of n random points in the plane."""
    points = np.random.default_rng(0).random((n, 2))
    distances, nearest = KDTree(points).query(points, range(2, neighbours + 2))
    values = _sharpened_kernel(distances.ravel() ** 2, digits)
    weights = undirected(n, np.arange(n).repeat(neighbours), nearest.ravel(), values)
    return Problem(weights, unit(n) + unit(n, 1), unit(n))


def directed_chain(n, seed=0, digits=130, reach=12):
    """Passage times of a Markov chain: a one-way path to the exit, and random jumps."""
    rng = np.random.default_rng(seed)
    tails = np.r_[1:n, rng.integers(n, size=2 * n)]
    heads = np.r_[: n - 1, (tails[n - 1 :] + rng.integers(-reach, reach + 1, 2 * n)) % n]
    rates = 10.0 ** -rng.uniform(0, digits, tails.size) * (tails != heads)
    return Problem(sp.csr_array((rates, (tails, heads)), shape=(n, n)), unit(n), np.ones(n))


def contrast3d(side, digits=8):
    n = side**3
    tails, heads = lattice_edges(side, side, side)
    weights = log_uniform(np.random.default_rng(0), digits, tails.size)
    return Problem(undirected(n, tails, heads, weights), unit(n, n - 1), unit(n))


def upwind_path(n, speed):
    """Diffusion and drift between two absorbing ends, with a source a third of the way along."""
    weights = sp.diags_array([1.0, 1.0 + speed], offsets=[-1, 1], shape=(n, n), format="csr")
    return Problem(weights, unit(n) + (1 + speed) * unit(n, n - 1), unit(n, n // 3))


def expander(n, symmetric, seed=0):
    """Four random permutations, so that all row and column sums are equal."""
    rng = np.random.default_rng(seed)
    cycles = [rng.permutation(n) for _ in range(4)]
    ends = np.concatenate(cycles), np.concatenate([np.roll(cycle, 1) for cycle in cycles])
    arcs = sp.csr_array((np.ones(4 * n), ends), shape=(n, n))
    return arcs + arcs.T if symmetric else arcs


def torus(side, symmetric):
    step = sp.csr_array(np.roll(np.eye(side), 1, axis=1))
    return sp.csr_array(sp.kronsum(*[step.T + (1 if symmetric else 3) * step] * 2))


def with_unit_radius(regular, symmetric):
    """(W, y) with W y = y exactly and uneven row sums, from a graph of degree 4 or 8."""
    n = regular.shape[0]
    walk = regular / regular.sum(axis=1)[0]
    if symmetric:
        # Each vertex of one side is split in four, at half the weight.
        split = sp.hstack([walk / 2] * 4)
        W = sp.block_array([[None, split], [split.T, None]], format="csr")
        return W, np.r_[np.full(n, 2.0), np.ones(4 * n)]
    y = 2.0 ** np.random.default_rng(0).integers(4, size=n)
    return sp.csr_array(sp.diags_array(y) @ walk @ sp.diags_array(1 / y)), y
