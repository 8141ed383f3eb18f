"""Plain CG, where all of x lies within one window's depth and a window would only cost time."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from entrywise._base.monitor import Monitor
from entrywise._base.team import team_of
from entrywise._base.types import Floats
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.solve.plain_cg import BLOCK_ROWS, PlainCG, layers_from
from entrywise._proof.residual import prove
from entrywise._read.model import Model

# With less excess in some row, the incomplete factor of a window repays its set-up: in a small
# world, and in any other graph.
_LEAST_EXCESS, _LEAST_MESH_EXCESS = 0.005, 0.05
# Under this many entries, the calls of an iteration cost more than a window.
_FEWEST_ENTRIES = 15_000
# Under this eps, float64 does not get the residuals small enough.
_TIGHTEST_EPS = 1e-9
# A small world: layers around the sources that still grow when they hold this share of the graph.
_SCOUTED_SHARE, _MOST_LAYERS, _LEAST_GROWTH = 1 / 32, 10, 2
# The bits that a b on every vertex may span.
_LOAD_BITS = 20
# The bound grows with the logarithm of the range of x, which this allows for.
_RANGE_ALLOWANCE = 40
# An x that needs more decays too far. More patience would only delay the windows.
_MOST_ITERATIONS = 120
_LEAST_ENERGY = 1e-56
# The iterations that a last few rows may take, as at the end of a long path.
_STRAGGLING_SHARE, _MOST_STRAGGLING = 0.01, 30
# Fewer entries are multiplied in less time than it takes to wake a thread.
_LEAST_SHARE = 300_000


class PlainMethod:
    def __init__(self, model: Model) -> None:
        self._model = model

    def suits(self, b: Column, eps: float) -> bool:
        model = self._model
        if eps < _TIGHTEST_EPS or not model.is_sddm or model.has_high_contrast:
            return False
        if model.parts.weights.size < _FEWEST_ENTRIES or not b.rows.size:
            return False
        if np.ptp(b.exponent) > _LOAD_BITS:
            return False
        is_loaded = b.rows.size == model.n
        if is_loaded and model.least_excess_share >= _LEAST_MESH_EXCESS:
            return True
        sources, enough = b.rows[:1] if is_loaded else b.rows, int(_SCOUTED_SHARE * model.n)
        sizes = layers_from(model.graph, sources, max(enough, 2 * sources.size), _MOST_LAYERS)
        is_small_world = sum(sizes) >= enough and sizes[-1] >= _LEAST_GROWTH * sizes[-2]
        return is_small_world and model.least_excess_share >= _LEAST_EXCESS

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """One answer, or none if x turns out to decay too far."""
        model, top = self._model, int(b.exponent.max())
        # x and b are then both far from the ends of float64, unless the weights are not.
        unit = top - math.frexp(model.parts.weights[0])[1] // 2
        load = np.zeros(model.n)
        load[b.rows] = np.ldexp(b.mantissa, (b.exponent - unit).astype(np.int32))
        if (x := self._iterate(load, eps / _RANGE_ALLOWANCE, monitor)) is not None:
            monitor.method = "cg"
            monitor.attempts += 1
            mantissa, exponent = np.frexp(x)
            found = Vector(mantissa, np.where(x > 0, exponent + np.int64(unit), 0))
            yield prove(model.graph, Vector.of(b, model.n), found, monitor)

    def _iterate(self, b: Floats, tolerance: float, monitor: Monitor) -> Floats | None:
        parts, pulse = self._model.parts, monitor.pulse
        state = PlainCG(self._model.graph, b)
        sums, entries = np.asarray(state.sums), parts.weights.size
        count = max(min(monitor.workers, entries // _LEAST_SHARE), 1)
        # A row costs about as much as eight entries.
        costs = parts.indptr[:-1:BLOCK_ROWS] + 8.0 * BLOCK_ROWS * np.arange(sums.size)
        cuts = [*np.searchsorted(costs, np.arange(count) * costs[-1] / count).tolist(), sums.size]

        with team_of(count) as team, np.errstate(all="ignore"):

            def on_all_rows(step: Callable[[int, int], None]) -> np.float64:
                if team is None:
                    step(0, sums.size)
                else:
                    team.run(lambda part, _: step(cuts[part], cuts[part + 1]), count, pulse)
                return np.float64(sums.sum())

            first = energy = on_all_rows(partial(state.descend, 0.0, tolerance))
            share, straggling = np.float64(0), 0
            for _ in range(_MOST_ITERATIONS):
                on_all_rows(partial(state.turn, share))
                step, previous = energy / on_all_rows(state.multiply), energy
                energy = on_all_rows(partial(state.descend, step, tolerance))
                share = energy / previous
                monitor.iterations += 1
                pulse.count(entries + b.size)
                if not (unfinished := np.sum(state.unfinished)):
                    return np.asarray(state.x)
                straggling += bool(unfinished < _STRAGGLING_SHARE * b.size)
                if straggling > _MOST_STRAGGLING or not _LEAST_ENERGY * first < energy < math.inf:
                    break
        return None
