"""`certify`: a proven bound for anybody's answer."""

import math
from dataclasses import replace
from typing import Any

from entrywise._base.adjustments import warn_of_matrix
from entrywise._base.errors import InputError
from entrywise._base.monitor import Monitor
from entrywise._base.vectors import NO_ANSWER, Vector
from entrywise._proof.bounds import distance, total, with_input_error
from entrywise._proof.float_mode import in_standard_mode
from entrywise._proof.residual import prove
from entrywise._read.columns import EntryOutOfRange, read_columns
from entrywise.solver import Solver
from entrywise.system import WideSystem

# One pass that proves this is good enough, and a second solve aims at it.
_RESOLUTION = 1e-10
# The default eps of `solve`: an adjustment's effect up to this is counted without a warning.
_QUIET_EFFECT = 1e-6


@in_standard_mode
def certify(A: Any, b: Any, x: Any) -> float:
    """A proven bound on max |ln(x[i] / exact[i])| for any candidate x, or infinity.

    x is a dense or sparse array, a `WideArray` or a `Solution`, shaped like b. The bound is
    infinite if an entry is negative or not finite, or is zero where the exact one is not (or
    the other way round). Otherwise it normally lies within 2e-10 of the true error, which can
    cost as much as a solve.

    If rounding noise is taken out of A, its effect is part of the bound. Where that would exceed
    both 1e-6 and the rest of the bound, an `AdjustmentWarning` reports it instead.
    """
    solver = Solver(A, _RESOLUTION)
    system = solver.system
    b_columns, b_is_vector = read_columns(system._labels.aligned(b, "b"), system.n)
    try:
        x_columns, x_is_vector = read_columns(system._labels.aligned(x, "x"), system.n, "x")
    except EntryOutOfRange:
        return math.inf
    if (len(x_columns), x_is_vector) != (len(b_columns), b_is_vector):
        raise InputError("x and b differ in shape. Pass one column of x for each column of b.")
    engine = solver._engine
    worst = effect = 0.0
    for b_column, x_column in zip(b_columns, x_columns, strict=True):
        candidate = Vector.of(x_column, system.n)
        # The certificate reads weights in float64.
        answer = NO_ANSWER
        if not isinstance(system, WideSystem):
            answer = prove(system._model.graph, Vector.of(b_column, system.n), candidate, Monitor())
        bound = with_input_error(answer.bound, engine.model.parts.data_error, b_column)
        if bound > _RESOLUTION:
            answer = engine.best_answer(b_column, _RESOLUTION, math.inf, Monitor())
            if answer.bound < math.inf:
                bound = min(bound, answer.bound + distance(x_column, answer.x.positive_entries()))
        worst = max(worst, total(bound, x_column.error))
        if worst < math.inf:
            effect = max(effect, engine.effect_on(answer, math.inf, _RESOLUTION, Monitor()))
    if effect <= max(worst, _QUIET_EFFECT):
        return total(worst, effect)
    warn_of_matrix(replace(system.adjustments, effect=effect))
    return worst
