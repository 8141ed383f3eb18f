"""Plain Krylov methods, for an x that lies within one window's depth and so needs no windows."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from entrywise._base.monitor import Monitor
from entrywise._base.team import team_of
from entrywise._base.types import Floats
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.solve.plain_cg import BLOCK_ROWS, PlainCG, layers_from
from entrywise._proof.residual import prove
from entrywise._proof.wide_parts import widened
from entrywise._read.model import Model
from entrywise._solve.decay import WITNESS_RESIDUAL

# With less excess in some row, the incomplete factor of a window repays its set-up: in a small
# world, and in any other graph.
_LEAST_EXCESS, _LEAST_MESH_EXCESS = 0.005, 0.05
# Under this many entries, the calls of an iteration cost more than a window.
_FEWEST_ENTRIES = 15_000
# Under this eps, float64 does not get the residuals small enough.
_TIGHTEST_EPS = 1e-9
# A small world: layers around the sources that still grow when they hold this share of the graph.
_SCOUTED_SHARE, _MOST_LAYERS, _LEAST_GROWTH = 1 / 32, 10, 2
# The bits that b may span.
_LOAD_BITS = 20
# The bound grows with the logarithm of the range of x, which this allows for.
_RANGE_ALLOWANCE = 40
# An x that needs more iterations, or a smaller squared residual, decays too far. More patience
# would only delay the windows.
_MOST_ITERATIONS, _LEAST_ENERGY = 120, 1e-90
# The iterations that a last few rows may take, as at the end of a long path.
_STRAGGLING_SHARE, _MOST_STRAGGLING = 0.01, 30
# Fewer entries are multiplied in less time than it takes to wake a thread.
_LEAST_SHARE = 300_000


class PlainMethod:
    def __init__(self, model: Model) -> None:
        self._model = model

    def suits(self, b: Column, eps: float) -> bool:
        model = self._model
        if eps < _TIGHTEST_EPS or model.parts.weights.size < _FEWEST_ENTRIES:
            return False
        if not b.rows.size or np.ptp(b.exponent) > _LOAD_BITS or model.has_high_contrast:
            return False
        if not model.least_excess_share >= _LEAST_EXCESS:
            return False
        is_loaded = b.rows.size == model.n
        if is_loaded and model.parts.symmetric and model.least_excess_share >= _LEAST_MESH_EXCESS:
            return True
        sources, enough = b.rows[:1] if is_loaded else b.rows, int(_SCOUTED_SHARE * model.n)
        sizes = layers_from(model.graph, sources, max(enough, 2 * sources.size), _MOST_LAYERS)
        return sum(sizes) >= enough and sizes[-1] >= _LEAST_GROWTH * sizes[-2]

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """One answer, or none if x turns out to decay too far."""
        model, tolerance = self._model, eps / _RANGE_ALLOWANCE
        if (x := self._solve(b, tolerance, monitor)) is not None:
            monitor.method = "krylov"
            monitor.attempts += 1
            again = None if model.is_sddm else partial(self._solve, tolerance=0.0, monitor=monitor)
            # An even load of the residuals' size spares the witness their ups and downs.
            noise = tolerance * model.least_excess_share / 2
            sources = Vector.of(b, model.n)
            yield prove(
                model.graph, sources, x, monitor, enough=eps, second_solve=again, noise=noise
            )

    def _solve(self, b: Column, tolerance: float, monitor: Monitor) -> Vector | None:
        """With a tolerance of 0, for a witness."""
        model = self._model
        # b and x then lie equally far from 1.
        unit = int(b.exponent.max()) - math.frexp(model.parts.weights[0])[1] // 2
        load, iterate = np.zeros(model.n), _cg if model.is_sddm else _bicgstab
        with np.errstate(all="ignore"):
            load[b.rows] = np.ldexp(b.mantissa, (b.exponent - unit).astype(np.int32))
            x = iterate(model, load, tolerance, monitor)
        return None if x is None else widened(x, None, unit)


class _Patience:
    def __init__(self, model: Model, first_energy: float, monitor: Monitor) -> None:
        self._model, self._least, self._monitor = model, _LEAST_ENERGY * first_energy, monitor
        self._iterations = self._straggling = 0

    def lasts(self, products: int, unfinished: int, energy: float) -> bool:
        """Count an iteration, which left so many rows and this squared residual."""
        self._monitor.iterations += products
        self._monitor.pulse.count(products * (self._model.parts.weights.size + self._model.n))
        self._iterations += 1
        self._straggling += unfinished < _STRAGGLING_SHARE * self._model.n
        is_slow = self._iterations >= _MOST_ITERATIONS or self._straggling > _MOST_STRAGGLING
        return bool(unfinished and not is_slow and self._least < energy < math.inf)


def _cg(model: Model, b: Floats, tolerance: float, monitor: Monitor) -> Floats | None:
    state, indptr = PlainCG(model.graph, b), model.parts.indptr
    sums, count = np.asarray(state.sums), max(min(monitor.workers, indptr[-1] // _LEAST_SHARE), 1)
    # A row costs about as much as eight entries.
    costs = indptr[:-1:BLOCK_ROWS] + 8.0 * BLOCK_ROWS * np.arange(sums.size)
    cuts = [*np.searchsorted(costs, np.arange(count) * costs[-1] / count).tolist(), sums.size]
    with team_of(int(count)) as team:

        def on_all_rows(step: Callable[[int, int], None]) -> np.float64:
            if team is None:
                step(0, sums.size)
            else:
                team.run(lambda part, _: step(cuts[part], cuts[part + 1]), count, monitor.pulse)
            return np.float64(sums.sum())

        energy, share = on_all_rows(partial(state.descend, 0.0, tolerance)), np.float64(0)
        patience = _Patience(model, energy, monitor)
        while True:
            on_all_rows(partial(state.turn, share))
            step, previous = energy / on_all_rows(state.multiply), energy
            energy = on_all_rows(partial(state.descend, step, tolerance))
            share, unfinished = energy / previous, int(np.sum(state.unfinished))
            if not patience.lasts(1, unfinished, energy):
                return None if unfinished else np.asarray(state.x)


def _bicgstab(model: Model, b: Floats, tolerance: float, monitor: Monitor) -> Floats | None:
    """On the rows over their diagonals. SciPy's has no stop by rows, and its bits vary by BLAS."""
    parts, dot = model.parts, partial(np.einsum, "i,i")
    shares = parts.weights / parts.diagonal.repeat(np.diff(parts.indptr))
    walk = sp.csr_array((shares, parts.indices, parts.indptr), shape=(model.n, model.n))
    x, residual = np.zeros(model.n), b / parts.diagonal
    top = residual.max()
    residual /= top
    floor = 0.0 if tolerance else WITNESS_RESIDUAL * residual
    # A sparse residual makes a poor shadow, as later ones may not overlap it.
    shadow = 0.5 + np.arange(model.n) * 0.6180339887 % 1
    direction, overlap = residual.copy(), dot(shadow, residual)
    patience = _Patience(model, dot(residual, residual), monitor)
    while True:
        product = direction - walk @ direction
        step = overlap / dot(shadow, product)
        residual -= step * product
        smoothed = residual - walk @ residual
        damping = dot(smoothed, residual) / dot(smoothed, smoothed)
        x += step * direction + damping * residual
        residual -= damping * smoothed
        allowed = x * (tolerance * model.least_excess_share) if tolerance else floor
        unfinished = model.n - np.count_nonzero(np.abs(residual) <= allowed)
        if not patience.lasts(2, int(unfinished), dot(residual, residual)):
            return None if unfinished else x * top
        previous, overlap = overlap, dot(shadow, residual)
        direction = residual + overlap / previous * step / damping * (direction - damping * product)
