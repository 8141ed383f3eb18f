"""Model networks, with a weight of 1 on every link."""

import numpy as np
import scipy.sparse as sp
from markov_chains import from_moves
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from workloads import triangles, undirected

from zoo.draw import Draw

UNDIRECTED, DIRECTED = ("roads", "small_world", "social"), ("follows", "web")


def network(draw: Draw, *kinds: str) -> sp.csr_array:
    """One of these kinds. An undirected one is connected."""
    build = _BUILDERS[draw.pick("graph", *kinds)]
    return build(draw, draw.size()).sign()


def largest_class(graph: sp.csr_array) -> sp.csr_array:
    _, classes = connected_components(graph, connection="strong")
    inside = classes == np.argmax(np.bincount(classes))
    return sp.csr_array(graph[inside][:, inside])


def _roads(draw: Draw, n: int) -> sp.csr_array:
    """A spanning tree of a planar mesh, and a few of its other edges."""
    mesh = sp.triu(triangles(n, draw.seed()).weights, format="csr")
    mesh.data = draw.rng.uniform(1, 2, mesh.nnz)
    tree = minimum_spanning_tree(mesh)
    mesh.data = np.float64(draw.rng.random(mesh.nnz) < draw.between("loops", 0.08, 0.3))
    return undirected(n, *(mesh + tree).nonzero(), 1.0)


def _small_world(draw: Draw, n: int) -> sp.csr_array:
    """A thick ring with random shortcuts."""
    ring, reach = np.arange(n)[:, None], draw.pick("reach", 2, 3, 4)
    count = round(draw.between("shortcuts", 0.003, 0.03) * reach * n)
    near = undirected(n, ring, (ring + 1 + np.arange(reach)) % n, 1.0)
    return near + undirected(n, *draw.rng.integers(n, size=(2, count)), 1.0)


def _social(draw: Draw, n: int) -> sp.csr_array:
    ends = draw.rng.permutation(n)[_ranks(draw, n)]
    return largest_class(undirected(n, *ends, 1.0))


def _follows(draw: Draw, n: int) -> sp.csr_array:
    """A hub for links out is seldom a hub for links in."""
    return _one_way(n, *(draw.rng.permutation(n)[end] for end in _ranks(draw, n)))


def _web(draw: Draw, n: int) -> sp.csr_array:
    """Pages link mainly to the top of their own site, and some sites hardly ever link out."""
    rng = draw.rng
    sizes = np.int64(20 * rng.pareto(draw.between("tail", 1.1, 1.5), n)).clip(5, max(5, n // 30))
    site_of = np.searchsorted(sizes.cumsum(), np.arange(n), side="right")
    sizes = np.bincount(site_of)
    tops, openness = sizes.cumsum() - sizes, 0.25 * rng.beta(0.4, 1.2, sizes.size)
    pages = np.repeat(np.arange(n), rng.poisson(draw.between("links", 6, 12), n))
    popular = np.int64(sizes.size * rng.beta(1 / 3, 1, pages.size)) % sizes.size
    sites = np.where(rng.random(pages.size) < openness[site_of[pages]], popular, site_of[pages])
    down = np.int64(sizes[sites] * rng.beta(1 / 2, 1, pages.size)) % sizes[sites]
    return _one_way(n, pages, tops[sites] + down)


def _ranks(draw: Draw, n: int) -> np.ndarray:
    """Both ends of each link, such that the degrees follow a power law."""
    exponent, count = draw.between("exponent", 2.2, 2.8), draw.pick("links", 3, 5, 8) * n
    popularity = np.cumsum((1.0 + np.arange(n)) ** (1 / (1 - exponent)))
    return popularity.searchsorted(draw.rng.uniform(0, popularity[-1], (2, count)))


def _one_way(n: int, tails: np.ndarray, heads: np.ndarray) -> sp.csr_array:
    return from_moves(n, (tails, heads, tails != heads))


_BUILDERS = {
    "roads": _roads,
    "small_world": _small_world,
    "social": _social,
    "follows": _follows,
    "web": _web,
}
