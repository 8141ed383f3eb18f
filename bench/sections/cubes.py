"""Hard systems that are too large to eliminate cheaply: high contrast, and drift."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp
from contest import compare
from settings import Record, Settings
from solvers import OURS
from tables import figure, table
from workloads import Problem, lattice_edges, undirected, unit


def contrast3d(side: int) -> Problem:
    """Weights that span eight digits, and one grounded vertex opposite the source."""
    n = side**3
    tails, heads = lattice_edges(side, side, side)
    weights = 10.0 ** np.random.default_rng(0).uniform(-4, 4, tails.size)
    return Problem(undirected(n, tails, heads, weights), unit(n, n - 1), unit(n))


def drift3d(side: int) -> Problem:
    """Diffusion with upwind drift along every axis, between grounded faces."""
    n = side**3
    tails, heads = np.int32(lattice_edges(side, side, side))
    forward = sp.csr_array((np.ones(tails.size), (tails, heads)), shape=(n, n))
    weights = sp.csr_array(2 * forward + forward.T)
    return Problem(weights, 9 - weights.sum(axis=1), unit(n))


def run(settings: Settings) -> Record:
    sides = (10, 14) if settings.quick else (60, 100)
    once, limits = settings._replace(repeats=1), {OURS: 5 * settings.limit}
    return {
        build.__name__: compare(build(side), [OURS], once, from_graph=True, limits=limits)
        for build, side in zip((contrast3d, drift3d), sides, strict=True)
    }


def render(data: Record, out: Path) -> list[str]:
    return [
        "contrast3d has weights over eight digits and one grounded vertex. drift3d is "
        "nonsymmetric: diffusion with upwind drift. One run each, from weights and excess.",
        table(
            ["System", "n", "Seconds", "Process MB", "Method", "Proven bound"],
            [[name, f"{c['n']:,}", *_cells(c["solvers"][OURS])] for name, c in data.items()],
        ),
    ]


def _cells(ours: Record) -> list[str]:
    if "failure" in ours:
        return [f"{ours['failure']:.60}", "-", "-", "-"]
    memory = f"{ours['process_bytes'] / 1e6:.0f}"
    return [figure(ours["seconds"]), memory, ours["method"], f"{ours['bound']:.0e}"]
