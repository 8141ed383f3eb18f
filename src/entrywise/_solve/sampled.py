"""Threshold decay for symmetric systems of any contrast: cap, sample, and prove by flows."""

import math
from functools import partial

from entrywise._base import tuning
from entrywise._base.monitor import Task
from entrywise._base.threads import Lazy
from entrywise._base.types import Floats, Indices
from entrywise._base.vectors import Answer, Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.solve.tree import Clusters, widest_tree
from entrywise._kernels.solve.weighted import WeightedRule
from entrywise._proof.flow import prove_by_flows
from entrywise._proof.matrix import Matrix
from entrywise._solve.decay import PRECISE_NOISE, Effort, RuleMaker, ThresholdDecay
from entrywise._solve.iterative import Decay


class SampledDecay(Decay):
    def __init__(self, matrix: Matrix, cover_rule: RuleMaker | None = None) -> None:
        super().__init__(matrix, "sampled", cover_rule)
        clusters = Lazy(partial(Clusters, matrix.graph))

        def capped(digits: int, meter: WorkMeter) -> tuple[ThresholdDecay, Floats | None]:
            graph, caps = (found := clusters(meter)).capped(10.0**digits)
            rule = cover_rule or partial(WeightedRule, widest=found.widest)
            return ThresholdDecay(graph, "sampled", rule, found.conductance), caps

        self._capped = {digits: Lazy(partial(capped, digits)) for digits in tuning.CAP_DIGITS}

    def _capped_for(self, task: Task, effort: Effort) -> tuple[ThresholdDecay, Floats | None]:
        """The decay on the capped graph, and the caps."""
        # A second attempt mostly lacks iterations only, so it keeps the caps and their factor.
        needed = math.log10(max(self._matrix.n, 1e4) / (effort if effort.caution > 2 else task).eps)
        digits = next((d for d in tuning.CAP_DIGITS if d >= needed), tuning.CAP_DIGITS[-1])
        return self._capped[digits](task.monitor.meter)

    def _first_effort(self, eps: float) -> Effort:
        return Effort(eps, noise=PRECISE_NOISE)

    def _windows_for(self, task: Task, effort: Effort) -> ThresholdDecay:
        return self._capped_for(task, effort)[0]

    def _prove(
        self, effort: Effort, rows: Indices | None, graph: Graph, task: Task, x: Vector
    ) -> Answer:
        caps, monitor = self._capped_for(task, effort)[1], task.monitor
        caps = caps if caps is None or rows is None else caps[rows]
        monitor.certificate = "flows"
        with monitor.certifying():
            tree = widest_tree(graph, caps, x.mantissa, x.exponent, monitor.meter)
            return prove_by_flows(graph, Vector.of(task.b, graph.n), x, caps, tree, monitor.meter)
