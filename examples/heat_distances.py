"""Geodesic distances by the heat method, on a mesh so long that float64 underflows.

The method lets heat flow from a source for a moment, keeps only the direction of its gradient,
and finds the function with that gradient. Heat falls by a factor of about e along each edge, so
some 750 edges from the source a float64 solve returns zeros, which have no direction.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import entrywise as ew


class Mesh(NamedTuple):
    points: np.ndarray  # (vertices, 3)
    triangles: np.ndarray  # (faces, 3), vertex numbers


def ribbon(length: int, width: int, seed: int = 0) -> Mesh:
    """A flat, convex strip of uneven acute triangles, so true distances are straight lines."""
    along, across = np.divmod(np.arange(length * width), width)
    points = np.column_stack([along + across / 2, across * np.sqrt(0.75), np.zeros(along.size)])
    interior = (along % (length - 1) != 0) & (across % (width - 1) != 0)
    points[interior, :2] += np.random.default_rng(seed).uniform(-0.08, 0.08, (interior.sum(), 2))
    corner = np.flatnonzero((along < length - 1) & (across < width - 1))[:, None]
    halves = np.array([[0, width, 1], [width, width + 1, 1]])
    return Mesh(points, np.vstack([corner + half for half in halves]))


def geometry(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The area of each face, and the gradient in it of each corner's hat function."""
    corners = mesh.points[mesh.triangles]
    opposite = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    normals = np.cross(opposite[:, 0], opposite[:, 1])
    doubled = np.linalg.norm(normals, axis=1)
    return doubled / 2, np.cross(normals[:, None], opposite) / doubled[:, None, None] ** 2


def cotangent_weights(mesh: Mesh) -> sp.csr_array:
    """Half the sum of the cotangents opposite each edge: nonnegative if no angle is obtuse."""
    areas, hats = geometry(mesh)
    values = -areas[:, None] * (hats * np.roll(hats, 1, axis=1)).sum(axis=2)
    ends = mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=1).ravel()
    one_way = sp.coo_array((values.ravel(), ends), shape=(len(mesh.points),) * 2)
    return sp.csr_array(one_way + one_way.T)


def heat_system(mesh: Mesh) -> ew.System:
    """mass + t * laplacian, where t is the square of the mean length of an edge."""
    areas, _ = geometry(mesh)
    mass = np.bincount(mesh.triangles.ravel(), np.repeat(areas / 3, 3))
    corners = mesh.points[mesh.triangles]
    t = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean() ** 2
    return ew.System.from_graph(t * cotangent_weights(mesh), excess=mass)


def distances_from_heat(mesh: Mesh, heat: ew.WideArray, source: int) -> np.ndarray:
    areas, hats = geometry(mesh)
    # A direction depends only on the ratios within a face, and those fit float64.
    at_corners = heat[mesh.triangles]
    hottest = at_corners.max(axis=1)
    ratios = np.asarray(at_corners / (hottest + (hottest == 0))[:, None])
    gradients = np.einsum("fc,fcx->fx", ratios, hats)
    sizes = np.linalg.norm(gradients, axis=1, keepdims=True)
    directions = -gradients / np.where(sizes > 0, sizes, 1)

    # This right-hand side has both signs, and distances are of ordinary size: a job for SciPy.
    flux = areas[:, None] * np.einsum("fcx,fx->fc", hats, directions)
    divergence = np.bincount(mesh.triangles.ravel(), flux.ravel())
    weights = cotangent_weights(mesh)
    laplacian = sp.csr_array(sp.diags_array(weights.sum(axis=1)) - weights)
    free = np.arange(len(mesh.points)) != source
    distances = np.zeros(free.size)
    distances[free] = spsolve(laplacian[free][:, free], divergence[free])
    return distances


def compare(mesh: Mesh, source: int) -> tuple[np.ndarray, np.ndarray]:
    """The distances when entrywise solves for the heat, and when SciPy does."""
    system = heat_system(mesh)
    b = np.zeros(system.n)
    b[source] = 1.0
    ours = ew.solve(system, b).x
    scipys = ew.WideArray(spsolve(system.to_matrix(), b))
    return distances_from_heat(mesh, ours, source), distances_from_heat(mesh, scipys, source)


def main() -> None:
    length, width = 3000, 8
    mesh = ribbon(length, width)
    true = np.linalg.norm(mesh.points - mesh.points[0], axis=1)
    ours, scipys = compare(mesh, source=0)
    print(f"{'true':>10}{'entrywise':>12}{'SciPy':>10}")
    for vertex in width * np.array([10, 100, 500, 1000, 2000, length - 1]):
        print(f"{true[vertex]:10.1f}{ours[vertex]:12.1f}{scipys[vertex]:10.1f}")


if __name__ == "__main__":
    main()
