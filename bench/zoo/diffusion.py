"""Symmetric diffusion, on grids and on graded meshes."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay
from workloads import Problem, lattice, undirected, unit

from zoo.box import Box
from zoo.draw import Draw


def poisson(draw: Draw) -> Problem:
    """Grounded walls and an even load, with the cells in any order."""
    box = Box(draw)
    weights, excess = lattice(*box.shape), box.walls.sum(axis=0)
    if draw.pick("order", "shuffled", "shuffled", "natural") == "shuffled":
        order = draw.rng.permutation(box.n)
        weights, excess = weights[order][:, order].sorted_indices(), excess[order]
    return Problem(weights, excess, np.ones(box.n))


def heat(draw: Draw) -> Problem:
    """An implicit step without loss through the walls, from very long to very short."""
    box = Box(draw)
    shift = draw.between("shift", 1e-8, 1e2)
    return Problem(lattice(*box.shape), np.full(box.n, shift), box.load())


def anisotropic(draw: Draw) -> Problem:
    """One axis conducts far worse than the others."""
    box = Box(draw)
    by_axis = np.ones((box.dimensions, 1))
    by_axis[draw.pick("axis", *range(box.dimensions))] = draw.between("ratio", 1e-6, 1e-2)
    excess = np.sum(by_axis * box.walls, axis=0)
    return Problem(box.conductances(by_axis), excess, box.load("even", "point"))


def full_stencil(draw: Draw) -> Problem:
    """Cells that touch only at a corner are neighbours too. The walls are grounded."""
    box = Box(draw)
    weights = box.jumps(*((step, 1.0) for step in box.king_steps()))
    outside = 3.0**box.dimensions - 1 - np.diff(weights.indptr)
    shift = draw.zero_or_between("shift", 1e-4, 1)
    return Problem(weights, outside + shift, box.load("even", "even", "point", "noise"))


def layers(draw: Draw) -> Problem:
    """Open and tight strata take turns on the way from one face to the other."""
    box = Box(draw)
    stratum = np.floor(box.place[0] * draw.pick("strata", 5, 10, 20))
    return _between_faces(box, draw.between("contrast", 1e3, 1e8) ** -(stratum % 2))


def composite(draw: Draw) -> Problem:
    """Grains that conduct far better than the matrix around them."""
    box = Box(draw, draw.pick(None, (1, 1, 1), (1, 1, 1), (1, 1)))
    height = box.terrain(draw.between("grain", 1, 2.5))
    is_grain = height > np.quantile(height, 1 - draw.between("share", 0.1, 0.35))
    return _between_faces(box, draw.between("contrast", 1e3, 1e8) ** is_grain)


def reservoir(draw: Draw) -> Problem:
    """Pressure around a five-spot of wells, in thin beds of log-normal permeability."""
    box = Box(draw, (2, 3.7, 1))
    beds = draw.rng.normal(size=box.shape[2])[box.index[2]]
    permeability = np.exp(beds + draw.between("sigma", 1.5, 3.5) * box.terrain((3, 6, 0.3)))
    # The cells are flat, which favours the vertical, but tight rock hardly lets anything rise.
    vertical = np.where(permeability > 1, 30, 0.1)
    weights = box.conductances(permeability * np.stack(np.broadcast_arrays(1, 4, vertical)))
    injector = np.all(np.array(box.shape[:2]) // 2 == box.index[:2].T, axis=1)
    wells = injector | box.walls[:2].all(axis=0)
    storage = draw.zero_or_between("storage", 1e-4, 1e-1)
    return Problem(weights, storage + permeability * wells, permeability * injector)


def graded_triangles(draw: Draw) -> Problem:
    """Linear elements on a disc whose mesh shrinks towards a point source."""
    points, rim = _graded_ball(draw, draw.size(), 2, draw.between("grading", 1e2, 1e4))
    n, cells = len(points), Delaunay(points).simplices
    areas = _volumes(points, cells)
    weights = sp.csr_array((n, n))
    for turn in range(3):
        apex, u, v = np.roll(cells, turn, axis=1).T
        dots = np.sum((points[u] - points[apex]) * (points[v] - points[apex]), axis=1)
        weights += undirected(n, u, v, dots / (4 * areas))
    # An obtuse angle that faces the rim leaves a negative weight.
    weights = sp.csr_array(weights.multiply(weights > 0))
    excess = rim + draw.zero_or_between("1/step", 1, 1e4) * _lumped(cells, areas)
    return Problem(weights, excess, unit(n, np.linalg.norm(points, axis=1).argmin()))


def graded_tetrahedra(draw: Draw) -> Problem:
    """An evenly loaded ball with a finer mesh inside. Each cell lends its volume to its edges."""
    points, rim = _graded_ball(draw, draw.size(80_000), 3, draw.between("grading", 10, 1e3))
    cells = Delaunay(points).simplices
    volumes = _volumes(points, cells)
    u, v = (cells[:, corners] for corners in np.triu_indices(4, 1))
    stiffness = volumes[:, None] / np.sum((points[u] - points[v]) ** 2, axis=2)
    return Problem(undirected(len(points), u, v, stiffness), rim, _lumped(cells, volumes))


def _between_faces(box: Box, conductivity: np.ndarray) -> Problem:
    excess, b = conductivity * box.walls[0], conductivity * box.first[0]
    return Problem(box.conductances(conductivity), excess, b)


def _graded_ball(draw: Draw, n: int, dimensions: int, grading: float) -> tuple[np.ndarray, ...]:
    """Points whose spacing grows with the radius, and a ground for the outermost hundredth."""
    depth = draw.rng.permutation(n) / n
    directions = draw.rng.normal(size=(dimensions, n))
    points = directions / np.linalg.norm(directions, axis=0) / grading**depth
    return points.T, np.float64(depth < 0.01)


def _volumes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    spans = np.diff(points[cells], axis=1)
    return np.abs(np.linalg.det(spans)) / math.factorial(points.shape[1])


def _lumped(cells: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    corners = cells.shape[1]
    return np.bincount(cells.ravel(), np.repeat(volumes / corners, corners))


FAMILIES = [
    poisson,
    heat,
    anisotropic,
    full_stencil,
    layers,
    composite,
    reservoir,
    graded_triangles,
    graded_tetrahedra,
]
