"""Relaxation, for chains whose walks are all short: no windows, whatever range x has."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

from entrywise._base.monitor import Monitor
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.solve.relaxation import Relaxation
from entrywise._proof.residual import prove
from entrywise._read.model import Model
from entrywise._solve.decay import FLOAT_NOISE, WITNESS_RESIDUAL

# The sweeps in doubles between two looks at the progress, each of which costs two slower ones.
_QUICK_SWEEPS = 14
# After so many looks, the sum of x and then every entry must rise by less than these shares. More
# patience would finish some slower chains, and delay the others' change of method.
_PACE = ((1, 0.01, math.inf), (4, 1e-4, 0.2), (8, 1e-4, 1e-4), (24, 0.0, 0.0))
# A residual counts once for each step of a walk, which may last some times the sweeps.
_STEPS_PER_LOOK = 100


class RelaxationMethod:
    def __init__(self, model: Model) -> None:
        self._model = model

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """One answer, or none as soon as the sweeps look slow."""
        if (x := self._relax(b, eps, monitor)) is not None:
            monitor.method = "relaxation"
            monitor.attempts += 1
            again = partial(self._relax, eps=0.0, monitor=monitor)
            graph, sources = self._model.graph, Vector.of(b, self._model.n)
            # An even load of the residuals' size spares the witness their ups and downs.
            noise = max(eps / (100 * _STEPS_PER_LOOK), FLOAT_NOISE)
            yield prove(graph, sources, x, monitor, enough=eps, second_solve=again, noise=noise)

    def _relax(self, b: Column, eps: float, monitor: Monitor) -> Vector | None:
        """With an eps of 0, for a witness."""
        parts = self._model.parts
        state = Relaxation(parts[:3], parts.diagonal, Vector.of(b, self._model.n)[:2])
        state.sweep(0, monitor.pulse)
        for look in itertools.count(1):
            of_x, of_b, of_sum = state.sweep(_QUICK_SWEEPS, monitor.pulse)
            monitor.iterations += _QUICK_SWEEPS + 2
            is_witness = not eps and of_b <= WITNESS_RESIDUAL
            if is_witness or of_x <= max(eps / (_STEPS_PER_LOOK * look), FLOAT_NOISE):
                return Vector(*state.values())
            if any(look >= due and (of_sum > total or of_x > each) for due, total, each in _PACE):
                break
        return None
