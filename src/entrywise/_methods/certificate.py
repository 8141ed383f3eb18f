"""Proving a bound on max |ln(x~ / x)| for a given x~. docs/guarantee.md has the proof."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from entrywise._input.columns import Column
from entrywise._input.numbers import ROUNDOFF, Floats
from entrywise._kernels import certificate
from entrywise._kernels.graph import Graph
from entrywise._methods.monitor import Monitor
from entrywise._methods.vectors import Vector


def round_up(bound: float) -> float:
    """Cover the rounding of the few operations that produced a positive bound."""
    return bound * (1 + 64 * ROUNDOFF)


def log_error(relative: float) -> float:
    """The largest |ln(x / x~)| when |x - x~| <= relative * x~."""
    return round_up(-math.log1p(-relative)) if relative < 1 else math.inf


def prove(
    graph: Graph,
    b: Vector,
    x: Vector,
    monitor: Monitor,
    *,
    enough: float = math.inf,
    second_solve: Callable[[Column], Vector | None] | None = None,
    noise: float = 0.0,
) -> float:
    """A bound for x.mantissa * 2^x.exponent, or infinity.

    If one pass does not prove `enough`, `second_solve` is given |residual| + noise * diagonal * x.
    It should return a solution whose own residual is under half of that in every row.
    """
    with monitor.certifying():
        residual = certificate.residual_bounds(graph, b, x, monitor.pulse)
        if residual is None:
            return math.inf
        sizes, units = residual

        def bound_from(z: tuple[Floats, NDArray[np.int64], Floats | None]) -> float:
            bound = log_error(certificate.relative_error(graph, x, sizes, z, monitor.pulse))
            # One roundoff for dropping the low part of x, and one for terms of second order.
            return round_up(bound + 2 * ROUNDOFF)

        bound = bound_from(certificate.concave_lift(x))
        monitor.certificate = "one pass"
        if bound <= enough or second_solve is None:
            return bound
        monitor.certificate = "second solve"
        rows = np.flatnonzero(x.mantissa).astype(np.int32)
        z = second_solve(Column(rows, sizes[rows] + noise, units[rows]))
        return bound if z is None else min(bound, bound_from(z))
