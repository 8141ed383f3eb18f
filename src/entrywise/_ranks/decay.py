"""Threshold decay across ranks, as refinement on a window that follows the largest residuals.

Nothing here is trusted. A row is frozen when it is so large that no correction can matter to it.
"""

import math
from collections.abc import Callable

import numpy as np

from entrywise._base import tuning
from entrywise._base.monitor import Monitor
from entrywise._base.types import Indices
from entrywise._base.vectors import Vector
from entrywise._kernels.solve.shard import Search, Shard
from entrywise._ranks.inner import Inner
from entrywise._ranks.messages import Halo, Ranks

_NO_GHOSTS = np.empty(0, np.int32)


def spread(
    search: Search, advance: Callable[[Indices, int], None], halo: Halo, ranks: Ranks, layers: float
) -> None:
    """Carry a search on for so many layers, or until it ends.

    Ranks meet every few layers, and ever more rarely while the search crosses no border.
    """
    sent, step, ghosts = 0, tuning.LAYERS_PER_EXCHANGE / 2, _NO_GHOSTS
    while layers > 0:
        news, sent = search.rows[sent:], search.rows.size
        has_news, has_crossed = ranks.most(news.size, ghosts.size)
        if not has_news:
            return
        step = tuning.LAYERS_PER_EXCHANGE if has_crossed else 2 * step
        ghosts = halo.exchange(news)[0]
        advance(ghosts, int(min(step, layers) if layers < math.inf else 2**31))
        layers -= step


class Decay:
    def __init__(
        self, shard: Shard, x: Vector, search: Search, inner: Inner, halo: Halo, ranks: Ranks
    ) -> None:
        self._shard, self._search, self._inner = shard, search, inner
        self._parts = [part for part in x if part is not None]
        self._halo, self._ranks = halo, ranks
        self._layers = tuning.FIRST_LAYERS
        # The bits by which the last correction exceeded the residual that it answered.
        self._gain = 0.0

    def run(self, changed: Indices, monitor: Monitor) -> bool:
        """Refine x from the rows with a source or a value. False if progress ends too soon."""
        top, reached, *_ = self._assess(changed)
        lowest, idle, history, iterations = top, 0, [], 0
        while top > -math.inf and idle < tuning.IDLE_ROUNDS:
            frozen = int(top + self._gain) + tuning.FREEZING_MARGIN
            size_before, reached_before, old_top = self._inner.size, reached, top
            self._choose_window(int(top), frozen)
            history.append((self._inner.size, max(size_before - self._inner.size, 0), frozen, top))
            rows = self._inner.rows
            count, largest = self._correct(int(top))
            iterations += count
            top, reached, inside, rim, largest = self._assess(rows, largest)
            self._adapt(old_top - inside, old_top - rim, largest)
            has_moved = reached > reached_before or top <= lowest - tuning.LEAST_ROUND_BITS
            lowest, idle = (top, 0) if has_moved else (lowest, idle + 1)
        monitor.add_rounds(np.array(history, np.float64).reshape(-1, 4), iterations, "petsc")
        return top == -math.inf

    def _choose_window(self, top: int, frozen: int) -> None:
        shard, search = self._shard, self._search
        shard.seed(search, top - tuning.SEED_BITS)

        def advance(ghosts: Indices, layers: int) -> None:
            search.advance(ghosts, layers, shard, frozen)

        spread(search, advance, self._halo, self._ranks, self._layers)
        self._inner.cover(search.rows)

    def _correct(self, top: int) -> tuple[int, float]:
        """Returns the iterations, and this rank's largest correction over 2^top."""
        inner = self._inner
        slack = self._shard.load(inner.rows, inner.scales, top, inner.b.array)
        needed = -self._ranks.most(top - slack)[0] - tuning.SPARE_BITS
        change, iterations = inner.solve(2.0 ** min(needed, -tuning.SPARE_BITS))
        self._shard.correct(inner.rows, change, top)
        return iterations, float(np.abs(change).max(initial=0.0))

    def _assess(self, rows: Indices, largest: float = 0.0) -> list[float]:
        """Over all ranks: the top level, the rows ever reached, the levels in these rows and on
        their rim, and `largest`."""
        shard, search = self._shard, self._search
        ghosts = self._halo.update(rows, *self._parts)
        search.start(rows)
        search.advance(_NO_GHOSTS, 1)
        search.advance(ghosts, 0)
        inside, rim = shard.assess(rows), shard.assess(search.rows[rows.size :])
        table = self._ranks.gather(shard.top(), search.ever_found, inside, rim, largest)
        table[1] = table[1].sum()
        return [float(value) for value in table.max(axis=1)]

    def _adapt(self, inside_bits: float, rim_bits: float, largest: float) -> None:
        """Reach so far that the rim's residual falls by as many bits as that inside."""
        self._gain = math.log2(max(largest, 1.0))
        if rim_bits < math.inf:
            wanted = min(max(inside_bits, tuning.SPARE_BITS), tuning.DEEPEST_WINDOW_BITS)
            factor = min(max(wanted / max(rim_bits, 1.0), 0.5), tuning.MOST_WINDOW_GROWTH)
            self._layers = min(math.ceil(self._layers * factor), 2**30)
