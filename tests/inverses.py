"""True inverses of small systems, and the paper's definitions written plainly in terms of them."""

import math
from functools import cache

import numpy as np
import scipy.sparse as sp
from flint import arb, ctx
from graphs import log_uniform, relabelled, tree_weights
from truth import _solve_dense
from workloads import Problem, lattice, lattice_edges, screened, undirected, unit


def log_inverse(problem):
    """ln inv(A), rounded from tight balls; -inf at the zeros."""
    to_balls = np.vectorize(lambda value: arb(float(value)), otypes=[object])
    arrays = problem.weights.toarray(), problem.excess, np.eye(len(problem.excess))
    with ctx.workprec(128):
        inverse = _solve_dense(*map(to_balls, arrays))
        assert all(ball.rel_accuracy_bits() > 70 for ball in inverse.flat)
        logs = [-math.inf if ball.is_zero() else float(ball.log()) for ball in inverse.flat]
    return np.reshape(logs, inverse.shape)


def distances(problem, logs):
    """2 - log_nU inv(A), once A is scaled up until no weight or excess is below 1."""
    weights, excess, _ = problem
    least = min([1.0, *weights.data, *excess[excess > 0]])
    log_U = math.log((weights.sum(axis=1) + excess).max()) - math.log(least)
    return 2 - (logs + math.log(least)) / (math.log(len(excess)) + log_U)


def expanded(balls, boundary):
    """Exp(I), for pairs (inner, outer)."""
    return {u for inner, outer in balls if not boundary.isdisjoint(outer) for u in inner}


def integer_path(rng, n=130):
    weights = undirected(n, *lattice_edges(n), rng.integers(1, 4, n - 1))
    return Problem(weights, rng.integers(20, 60, n).astype(float), unit(n))


def integer_grid(rng):
    return screened((12, 11), 1e5)


def float_tree(rng, n=130):
    return Problem(tree_weights(rng, n, 3), 300 * log_uniform(rng, 1, n), unit(n))


def mostly_without_excess(rng, n=130):
    return Problem(lattice(n), 1e4 * (np.arange(n) % 3 == 0), unit(n))


def tiny(rng, scale=1e-280):
    weights, excess, b = float_tree(rng)
    return Problem(weights * scale, excess * scale, b)


def huge(rng):
    return tiny(rng, 1e280)


def high_contrast(rng, rungs=65):
    n = 2 * rungs
    tails, heads = lattice_edges(rungs, 2)
    weights = undirected(n, tails, heads, log_uniform(rng, 12, tails.size))
    return Problem(weights, 100 * log_uniform(rng, 4, n), unit(n))


def disconnected(rng):
    weights = sp.block_diag([lattice(70), lattice(25, 2), sp.csr_array((4, 4))], format="csr")
    return Problem(weights, np.full(124, 200.0), unit(124) + unit(124, 70))


SMALL = {
    build.__name__: build
    for build in (
        integer_path,
        integer_grid,
        float_tree,
        mostly_without_excess,
        tiny,
        huge,
        high_contrast,
        disconnected,
    )
}


@cache
def small(name):
    """A system on which x falls fast enough for many balls, and the logarithm of its inverse."""
    rng = np.random.default_rng(0)
    problem = relabelled(SMALL[name](rng), rng)
    return problem, log_inverse(problem)
