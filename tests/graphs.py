"""Awkward systems, each reproducible from a seed."""

import numpy as np
import scipy.sparse as sp
from workloads import Problem, lattice, lattice_edges, screened, undirected, unit


def relabelled(problem, rng):
    order = rng.permutation(len(problem.excess))
    weights = sp.csr_array(problem.weights[order][:, order])
    return Problem(weights, problem.excess[order], problem.b[order])


def log_uniform(rng, digits, size):
    """Values spread over `digits` decades around one."""
    return 10.0 ** rng.uniform(-digits / 2, digits / 2, size)


def tree_weights(rng, n, reach):
    """Each vertex hangs on one of the `reach` before it, so a short reach makes a deep tree."""
    children = np.arange(1, n)
    parents = rng.integers(np.maximum(children - reach, 0), children)
    return undirected(n, children, parents, log_uniform(rng, 1, n - 1))


def random_problem(rng, n):
    """A connected graph with a random density, contrast, excess and set of sources."""
    extra = rng.integers(2 * n)
    chords = undirected(n, *rng.integers(n, size=(2, extra)), log_uniform(rng, 3, extra))
    excess, b = (
        log_uniform(rng, digits, n) * (rng.permutation(n) <= rng.choice([0, n // 4, n]))
        for digits in (4, 20)
    )
    return Problem(tree_weights(rng, n, 3) + chords, excess, b)


def deep_tree(rng, n=1500):
    return Problem(tree_weights(rng, n, 4), np.full(n, 3.0), unit(n))


def bushy_tree(rng, n=1500):
    return Problem(tree_weights(rng, n, n), log_uniform(rng, 6, n), unit(n, n - 1))


def tree_grounded_once(rng, n=600):
    """Nearly every branch is a dead end on which the solution is constant."""
    return Problem(tree_weights(rng, n, 20), unit(n), unit(n, n - 1))


def star_from_hub(rng, n=2000):
    weights = undirected(n, 0, np.arange(1, n), log_uniform(rng, 2, n - 1))
    return Problem(weights, 10.0 ** rng.uniform(-2, 60, n), unit(n))


def star_from_leaf(rng, n=2000):
    weights = undirected(n, 0, np.arange(1, n), log_uniform(rng, 2, n - 1))
    return Problem(weights, np.ones(n), unit(n, 1))


def lollipop_from_clique(rng, clique=40, tail=1200):
    n = clique + tail
    stick = np.arange(clique, n)
    weights = undirected(n, *np.triu_indices(clique, 1), 1.0) + undirected(n, stick - 1, stick, 1.0)
    return Problem(weights, np.ones(n), unit(n))


def lollipop_from_tail(rng):
    """The clique has no excess and is reached last."""
    weights, excess, b = lollipop_from_clique(rng)
    return Problem(weights, excess * (weights.sum(axis=1) <= 2), b[::-1])


def ladder(rng, rungs=800):
    n = 2 * rungs
    tails, heads = lattice_edges(rungs, 2)
    weights = undirected(n, tails, heads, log_uniform(rng, 2, tails.size))
    return Problem(weights, np.ones(n), unit(n))


def ladder_grounded_once(rng, rungs=300):
    return Problem(lattice(rungs, 2), unit(2 * rungs, rungs), unit(2 * rungs))


def many_components(rng, n=9000):
    """A path cut into some 3000 pieces, about half of them without a source."""
    kept = np.flatnonzero(rng.random(n - 1) < 2 / 3)
    weights = undirected(n, kept, kept + 1, log_uniform(rng, 2, kept.size))
    return Problem(weights, log_uniform(rng, 2, n), log_uniform(rng, 40, n) * (rng.random(n) < 0.2))


def diagonal(rng, n=5000):
    b = log_uniform(rng, 100, n) * (rng.random(n) < 0.9)
    return Problem(sp.csr_array((n, n)), log_uniform(rng, 100, n), b)


def no_vertex(rng):
    return Problem(sp.csr_array((0, 0)), np.zeros(0), np.zeros(0))


def one_vertex(rng):
    return Problem(sp.csr_array((1, 1)), np.array([3.0]), np.array([7.0]))


def no_source(rng):
    return screened((10, 10), 1.0)._replace(b=np.zeros(100))


def unreached_component(rng):
    weights = sp.block_diag([lattice(100, 3), lattice(12, 12)], format="csr")
    return Problem(weights, np.ones(444), unit(444))


def sources_500_digits_apart(rng, n=3000):
    """Each source dominates its own stretch of the path."""
    b = np.zeros(n)
    b[[0, n // 2, n - 1]] = 1e250, 1e-250, 1.0
    return Problem(lattice(n), np.full(n, 4.0), b)


def dense_b_over_300_digits(rng):
    return screened((200, 5), 1e3)._replace(b=log_uniform(rng, 300, 1000))


def dense_b_with_little_excess(rng):
    return Problem(lattice(200, 5), unit(1000, 500), log_uniform(rng, 300, 1000))


def decay_by_excess(rng):
    """Forty digits an edge."""
    return screened((60, 4), 1e40)


def decay_by_weak_edges(rng, n=200):
    """Forty digits at every other edge."""
    weights = undirected(n, *lattice_edges(n), np.resize([1.0, 1e-40], n - 1))
    return Problem(weights, np.ones(n), unit(n))


def _scaled(matrix_scale, b_scale):
    weights, excess, b = screened((150, 5), 1.0)
    return Problem(weights * matrix_scale, excess * matrix_scale, b * b_scale)


def all_tiny(rng):
    return _scaled(1e-280, 1e-280)


def all_huge(rng):
    return _scaled(1e280, 1e280)


def tiny_matrix_huge_b(rng):
    return _scaled(1e-280, 1e280)


def huge_matrix_tiny_b(rng):
    return _scaled(1e280, 1e-280)


AWKWARD = {
    build.__name__: build
    for build in (
        deep_tree,
        bushy_tree,
        tree_grounded_once,
        star_from_hub,
        star_from_leaf,
        lollipop_from_clique,
        lollipop_from_tail,
        ladder,
        ladder_grounded_once,
        many_components,
        diagonal,
        no_vertex,
        one_vertex,
        no_source,
        unreached_component,
        sources_500_digits_apart,
        dense_b_over_300_digits,
        dense_b_with_little_excess,
        decay_by_excess,
        decay_by_weak_edges,
        all_tiny,
        all_huge,
        tiny_matrix_huge_b,
        huge_matrix_tiny_b,
    )
}


def awkward(name, seed=0):
    rng = np.random.default_rng(seed)
    return relabelled(AWKWARD[name](rng), rng)
