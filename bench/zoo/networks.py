"""Ranking, labelling and walking on graphs that are not plain grids."""

import numpy as np
import scipy.sparse as sp
from high_contrast import potential
from markov_chains import from_moves
from scipy.spatial import KDTree
from workloads import Problem, lattice_edges, undirected, unit

from zoo.box import Box
from zoo.draw import Draw
from zoo.links import DIRECTED, UNDIRECTED, largest_class, network
from zoo.not_dominant import neumann_series
from zoo.questions import Chain, ask


def pagerank(draw: Draw) -> Problem:
    """From one vertex or from all. On an undirected graph the unknown is rank over degree."""
    graph = network(draw, *UNDIRECTED, *DIRECTED, "web")
    n, degrees = graph.shape[0], graph.sum(axis=1)
    restart = draw.pick("restart", 0.15, *2 * [draw.between(None, 1e-4, 1e-2)])
    b = np.ones(n)
    if draw.pick("from", "one", "one", "all") == "one":
        b = unit(n, draw.rng.choice(np.flatnonzero(degrees >= 3)))
    if (graph != graph.T).nnz:
        return neumann_series((1 - restart) * _steps(graph).T, b)
    return Problem((1 - restart) * graph, restart * degrees, b)


def random_walk(draw: Draw) -> Chain:
    """Every link out of a vertex is equally likely."""
    graph = largest_class(network(draw, "web", "web", "social", "follows"))
    return ask(draw, _steps(graph), *draw.rng.choice(graph.shape[0], 2, replace=False))


def neighbours(draw: Draw) -> Problem:
    """One class against the rest, spread from a few known points to their nearest neighbours."""
    n, dimensions = draw.size(80_000), draw.pick("dimensions", 3, 6, 10)
    count, classes = draw.pick("k", 6, 10, 15), 10
    centres = draw.rng.normal(scale=2, size=(classes, dimensions))
    points = draw.rng.normal(centres[np.arange(n) % classes])
    gaps, nearest = KDTree(points).query(points, range(2, count + 2), eps=1)
    affinity = np.exp(-draw.between("sharpness", 2, 8) * (gaps.T / gaps.max(axis=1)) ** 2)
    graph = from_moves(
        n, *((np.arange(n), *rank) for rank in zip(nearest.T, affinity, strict=True))
    )
    if draw.pick("links", "mutual", "one-way") == "mutual":
        graph = sp.csr_array(graph + graph.T)
    known = np.arange(classes * max(2, n // 6000))
    weights, excess, b = potential(graph, known[known % classes > 0], known[::classes])
    # Some cliques lead to no known point.
    return Problem(weights, excess + 1e-9, b)


def tails(draw: Draw) -> Problem:
    """An expander, which suits iteration, with long dead ends, which suit elimination."""
    n, count = draw.size(), draw.pick("tails", 5, 20, 50)
    core = round(n * draw.between("core", 0.4, 0.8))
    vertices = np.arange(n)
    parents = vertices - 1
    roots = np.linspace(core, n, count, endpoint=False, dtype=int)
    parents[roots] = draw.rng.integers(core, size=count)
    weights = undirected(n, vertices[core:], parents[core:], 1.0)
    weights += undirected(n, vertices[:core], draw.rng.integers(core, size=(4, core)), 1.0)
    return Problem(weights, np.full(n, draw.between("shift", 1e-5, 1e-1)), unit(n))


def dense_rows(draw: Draw) -> Problem:
    """A grid, and a few buses with a weak tap on many of its cells."""
    box, buses = Box(draw), draw.pick("buses", 1, 5, 10)
    n, taps = box.n + buses, round(box.n * draw.between("tapped", 0.05, 0.5))
    cells = [draw.rng.choice(box.n, taps, replace=False) for _ in range(buses)]
    weights = undirected(n, *lattice_edges(*box.shape), 1.0)
    weights += undirected(n, np.c_[box.n : n], cells, draw.between("tap", 1e-3, 1e-1))
    return Problem(weights, np.full(n, draw.between("shift", 1e-6, 1e-2)), unit(n))


def raster_paths(draw: Draw) -> Problem:
    """A walk on a map, which prefers cheap ground and dies at theta times the cost of a step."""
    box = Box(draw, (1, 1))
    cost = np.exp(draw.between("sigma", 1, 2) * box.terrain(draw.between("patch", 2, 8)))
    moves = box.jumps(*((step, 1.0) for step in box.king_steps()))
    walk = _steps(sp.csr_array(moves.multiply(1 / cost)))
    here, there = sp.coo_array(walk).coords
    risk = draw.between("theta", 1e-4, 1) * np.clip((cost[here] + cost[there]) / 2, 0, 100)
    deaths = np.bincount(here, walk.data * -np.expm1(-risk))
    walk.data *= np.exp(-risk)
    return Problem(walk, deaths, box.load("point"))


def _steps(graph: sp.csr_array) -> sp.csr_array:
    """Each row over its sum. An empty row stays empty."""
    steps = graph.copy()
    steps.data /= graph.sum(axis=1).repeat(np.diff(graph.indptr))
    return steps


FAMILIES = [pagerank, random_walk, neighbours, tails, dense_rows, raster_paths]
