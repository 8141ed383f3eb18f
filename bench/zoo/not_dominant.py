"""M-matrices in which neither the rows nor the columns need be dominant."""

import numpy as np
import scipy.sparse as sp
from markov_chains import from_moves
from scipy.sparse.linalg import eigsh
from workloads import Problem, lattice, unit

from zoo.box import Box
from zoo.draw import Draw
from zoo.links import network


def katz(draw: Draw) -> Problem:
    """Counts of walks, damped so little that their sum only just converges."""
    graph = network(draw, "social", "small_world")
    b = np.ones(graph.shape[0])
    (largest,) = eigsh(graph, k=1, which="LA", v0=b, tol=1e-7, return_eigenvectors=False)
    return neumann_series((1 - draw.between("gap", 1e-3, 0.1)) / largest * graph, b)


def leontief(draw: Draw) -> Problem:
    """What every industry must make for one unit of one good, when each has its own unit."""
    rng, size = draw.rng, draw.size(80_000)
    sectors = min(draw.pick("sectors", 50, 100, 200), size // 4)
    n, inputs = size - size % sectors, draw.pick("inputs", 15, 30, 40)
    buyers = np.arange(n)[:, None]
    is_imported = rng.random((n, inputs)) < draw.between("imports", 0.1, 0.3)
    origins = np.where(is_imported, rng.integers(n, size=(n, inputs)), buyers) // sectors
    # Everybody buys from the first few sectors.
    sellers = sectors * origins + np.int64(sectors * rng.beta(0.5, 1, (n, inputs))) % sectors
    # By value, inputs cost less than the output earns, so the economy is productive.
    costs = np.exp(2 * rng.normal(size=(n, inputs))) * (sellers != buyers)
    costs *= rng.uniform(0.3, 0.9, (n, 1)) / costs.sum(axis=1, keepdims=True)
    prices = 10 ** (draw.between("digits", 2, 6) * rng.random(n))
    amounts = costs * prices[buyers] / prices[sellers]
    table = from_moves(n, (sellers.ravel(), buyers.repeat(inputs), amounts.ravel()))
    return neumann_series(table, unit(n, rng.integers(n)))


def neutron(draw: Draw) -> Problem:
    """A fast source in a reactor just short of critical. Only the slowest group causes fission."""
    groups = draw.pick("groups", 2, 3, 4)
    box = Box(draw, n=draw.size() // groups)
    cell_cm = draw.between("core_cm", 150, 300) / max(box.shape)
    slowness = np.linspace(0, 1, groups)
    diffusion = 1.5 * 0.2**slowness / cell_cm**2
    slowing = 0.05
    removal = 0.005 * 16**slowness + slowing * (slowness < 1)
    # All groups share the box's lowest mode, in which one generation multiplies by a product.
    lowest = sum(4 * np.sin(np.pi / (2 * side + 2)) ** 2 for side in box.shape)
    survival = slowing ** (groups - 1) / np.prod(removal + lowest * diffusion)
    fission = (1 - draw.between("1-k", 1e-3, 0.05)) / survival
    transfers = slowing * np.eye(groups, k=-1) + fission * np.eye(groups, k=groups - 1)
    grid, same_cell = lattice(*box.shape), sp.eye_array(box.n)
    blocks = [[rate * same_cell if rate else None for rate in row] for row in transfers]
    for group in range(groups):
        blocks[group][group] = diffusion[group] * grid
    net_loss = (removal - transfers.sum(axis=1))[:, None]
    excess = net_loss + np.outer(diffusion, box.walls.sum(axis=0))
    b = np.outer(unit(groups), box.load("point"))
    return Problem(sp.block_array(blocks, format="csr"), excess.ravel(), b.ravel())


def recursive_logit(draw: Draw) -> Problem:
    """The sum of exp(-cost) over all routes to one destination, loops and all."""
    links = network(draw, "roads")
    n = links.shape[0]
    costs = draw.rng.exponential(draw.between("mean_cost", 1.5, 3), links.nnz)
    links.data = np.exp(-draw.between("least_cost", 0.7, 1.2) - costs)
    # Any positive vector bounds the spectral radius. A toll on all links keeps that under 1.
    probe = np.ones(n)
    for _ in range(30):
        probe += links @ probe
    radius = np.max(links @ probe / probe)
    return neumann_series(min(1, 0.99 / radius) * links, unit(n, draw.rng.integers(n)))


def neumann_series(matrix: sp.csr_array, b: np.ndarray) -> Problem:
    """``x = b + matrix @ x``."""
    return Problem(sp.csr_array(matrix), 1 - matrix.sum(axis=1), b)


FAMILIES = [katz, leontief, neutron, recursive_logit]
