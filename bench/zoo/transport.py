"""Diffusion with a drift, which is not symmetric."""

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, exprel
from workloads import Problem, lattice

from zoo.box import Box
from zoo.draw import Draw


def convection(draw: Draw) -> Problem:
    """First-order upwinding between grounded walls. The Peclet number is that of a cell."""
    box = Box(draw)
    wind = draw.between("peclet", 0.5, 1000) * _velocity(draw, box)
    rules, excess = [], np.zeros(box.n)
    for sign, wall in ((-1, box.first), (1, box.last)):
        pull = 1 + (-sign * wind).clip(min=0)
        rules += zip(sign * box.axes, pull, strict=True)
        excess += np.sum(pull * wall, axis=0)
    return Problem(box.jumps(*rules), excess, box.load("point", "point", "face", "even"))


def drift_diffusion(draw: Draw) -> Problem:
    """Electrons cross the base of a transistor, by Scharfetter-Gummel fluxes.

    Only the columns are dominant.
    """
    box = Box(draw)
    along, depth = box.place[:2]
    in_base = expit(40 * (draw.between("base", 0.1, 0.2) - np.abs(along - 0.5)))
    # In units of kT. The base contact lowers the barrier near the surface.
    barrier = in_base * (1 - np.exp(-depth / 0.1) / 2)
    energy = draw.between("barrier", 10, 40) * (barrier - draw.between("bias", 0.2, 0.8) * along)
    inflow = lattice(*box.shape)
    to, source = sp.coo_array(inflow).coords
    inflow.data = 1 / exprel(energy[to] - energy[source])
    lost = box.walls[0] + draw.between("recombination", 1e-8, 1e-4)
    return Problem(inflow, inflow.sum(axis=0) - inflow.sum(axis=1) + lost, box.walls[0])


def _velocity(draw: Draw, box: Box) -> np.ndarray:
    velocity = np.zeros_like(box.place)
    match draw.pick("flow", "straight", "straight", "rotating", "rotating", "vortex", "eddies"):
        case "straight":
            velocity.T[:] = [1, *(draw.between(None, 0.2, 1) for _ in box.shape[1:])]
        case "rotating":
            velocity[:2] = [[0, -2], [2, 0]] @ (box.place[:2] - 0.5)
        case flow:
            phase = (
                np.pi * box.place[:2] * (1 if flow == "vortex" else draw.pick("across", 2, 4, 6))
            )
            velocity[:2] = np.sin(phase) * np.cos(phase[::-1]) * [[1], [-1]]
    return velocity


FAMILIES = [convection, drift_diffusion]
