"""`certify`: a proven bound for anybody's answer."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from entrywise._input.columns import Column, EntryOutOfRange, read_columns
from entrywise._input.numbers import ROUNDOFF
from entrywise._methods.certificate import prove, round_up
from entrywise._methods.monitor import Monitor
from entrywise._methods.vectors import Vector
from entrywise.errors import InputError
from entrywise.solver import Solver

# One pass that proves this is good enough, and a second solve aims at it.
_RESOLUTION = 1e-10


def certify(A: Any, b: Any, x: Any) -> float:
    """A proven bound on max |ln(x[i] / exact[i])| for any candidate x, or infinity.

    x is a dense or sparse array, a `WideArray` or a `Solution`, shaped like b. The bound is
    infinite if an entry is negative or not finite, or is zero where the exact one is not (or
    the other way round). Otherwise it normally lies within 2e-10 of the true error, which can
    cost as much as a solve.
    """
    solver = Solver(A, _RESOLUTION)
    system = solver.system
    b_columns, b_is_vector = read_columns(b, system.n)
    try:
        x_columns, x_is_vector = read_columns(x, system.n, "x")
    except EntryOutOfRange:
        return math.inf
    if (len(x_columns), x_is_vector) != (len(b_columns), b_is_vector):
        raise InputError("x and b differ in shape. Pass one column of x for each column of b.")
    graph = solver._strategy.graph
    worst = 0.0
    for b_column, x_column in zip(b_columns, x_columns, strict=True):
        candidate = Vector.of(x_column, system.n)
        bound = prove(graph, Vector.of(b_column, system.n), candidate, Monitor())
        bound += system._parts.data_error + b_column.error
        if bound > _RESOLUTION:
            reference, _ = solver._solve_column(b_column, math.inf, Monitor())
            if reference.bound < math.inf:
                distance = _distance(x_column, reference.x.positive_entries())
                bound = min(bound, reference.bound + distance)
        worst = max(worst, round_up(bound + x_column.error))
    return worst


def _distance(x: Column, y: Column) -> float:
    """An upper bound on max |ln(x / y)|."""
    if not np.array_equal(x.rows, y.rows):
        return math.inf
    logs = np.log(x.mantissa / y.mantissa) + (x.exponent - y.exponent) * math.log(2)
    return round_up(float(np.abs(logs).max(initial=0.0))) + 16 * ROUNDOFF
