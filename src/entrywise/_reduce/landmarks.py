"""Landmarks: a chain that stays in a few wells is well conditioned once each has an exit."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from entrywise._base.method import Method
from entrywise._base.monitor import Monitor, holding
from entrywise._base.sparse import expand_indptr, transpose
from entrywise._base.types import Indices
from entrywise._base.vectors import Answer, Column
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.reduce.walking import visits
from entrywise._kernels.solve.tree import Clusters
from entrywise._proof.landmarks import LandmarkChain, error_gain
from entrywise._proof.pieces import Cutter, places_of
from entrywise._read.model import Model
from entrywise._reduce.blocks import solve_whole

# The least sweeps. Fewer could take a slow drift for a settled walk.
_SWEEPS = 64
# A well's depth is the visits to its busiest vertex for each escape. A landmark costs a solve, so
# shallow wells get one only while they are few.
_SHALLOW, _FEW = 1e3, 6
_DEEP, MOST_LANDMARKS = 1e6, 48
# The first chain serves every larger eps. Smaller ones go in these steps, so that few are kept.
_EPS_STEP = 16


class Wells(NamedTuple):
    landmarks: Indices
    # If there are more deep wells than can get a landmark, at least how many. Otherwise 0.
    too_many: int = 0


def find_wells(model: Model, pulse: Pulse) -> Wells:
    """Wells are the clusters in the graph of the settled flows. Each gets its busiest vertex."""
    graph = model.graph.dominant_transpose or model.graph
    indptr, indices = np.asarray(graph.indptr), np.asarray(graph.indices)
    diagonal, tails = np.asarray(graph.diagonal), expand_indptr(indptr)
    parts = model.parts
    inward = transpose(*parts[:3]) if parts.column_sums is None else parts[:3]
    busy = visits(inward, diagonal, _SWEEPS, pulse)
    with np.errstate(under="ignore"):
        flows = np.asarray(graph.weights) / diagonal[tails] * busy[tails]
        flows += np.asarray(graph.mirror) / diagonal[indices] * busy[indices]
        exits = np.asarray(graph.excess) / diagonal * busy
    flows = np.maximum(flows, 1e-300)
    exits = np.where(np.asarray(graph.excess) > 0, np.maximum(exits, 1e-300), 0)

    peaks, depths = np.empty(0, np.int32), np.empty(0)
    # Wells behind one barrier look like one until a landmark gives them an exit.
    while np.count_nonzero(depths > _DEEP) <= MOST_LANDMARKS:
        clusters = Clusters(Graph(indptr, indices, flows, None, exits, None, busy), pulse)
        depth = busy / np.maximum(clusters.cut, 1e-300)
        found = np.flatnonzero(depth > (_SHALLOW if peaks.size <= _FEW else _DEEP))
        if not found.size:
            return Wells(np.sort(peaks if peaks.size <= _FEW else peaks[depths > _DEEP]))
        found = found[np.argsort(-depth[found], kind="stable")]
        found = found[np.unique(clusters.label[found], return_index=True)[1]].astype(np.int32)
        peaks, depths = np.append(peaks, found), np.append(depths, depth[found])
        exits[found] = busy[found]
    return Wells(peaks[:0], int(np.count_nonzero(depths > _DEEP)))


class LandmarkMethod:
    """Safe across threads. The solves that do not depend on b are kept."""

    def __init__(
        self, model: Model, landmarks: Indices, method_for: Callable[[Model], Method]
    ) -> None:
        others = np.ones(model.n, np.bool_)
        others[landmarks] = False
        self._parts = model.parts
        self._rest = Cutter(model.parts).piece(*places_of(others))
        self._method = method_for(Model(self._rest.parts))
        self._gain = error_gain(landmarks.size)
        self._lock = threading.RLock()
        self._chains: dict[float, LandmarkChain] = {}

    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        attempts = monitor.attempts

        def solve(aim: float, sources: Column) -> Answer:
            return solve_whole(self._method, self._rest, sources, 0.9 * aim / self._gain, monitor)

        with holding(self._lock, monitor.pulse):
            level = next(iter(self._chains), eps)
            while level > eps:
                level /= _EPS_STEP
            if level not in self._chains:
                self._chains[level] = LandmarkChain(self._parts, self._rest, partial(solve, level))
        answer = self._chains[level].answer(b, partial(solve, eps))
        monitor.attempts = attempts + 1
        yield answer
