"""Threshold decay for symmetric systems of any contrast: cap, sample, and prove by flows."""

import math
import threading
from collections.abc import Callable
from functools import partial

from entrywise._base.errors import InputError
from entrywise._base.method import Method
from entrywise._base.monitor import Monitor, holding
from entrywise._base.types import Floats, Indices
from entrywise._base.vectors import Answer, Vector
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.solve.frontier import Rule
from entrywise._kernels.solve.tree import Clusters, widest_tree
from entrywise._kernels.solve.weighted import WeightedRule
from entrywise._kernels.solve.window import Window
from entrywise._proof.flow import prove_by_flows
from entrywise._read.model import Model
from entrywise._reduce.balancing import Balanced, BalancedMethod
from entrywise._solve.decay import PRECISE_NOISE, Effort, ThresholdDecay
from entrywise._solve.inner import InnerChoice, is_named
from entrywise._solve.iterative import IterativeMethod

# Capping at K times the cut costs up to n / K of the bound, while a large K slows each pass.
_LEAST_CAP_DIGITS, _MOST_CAP_DIGITS = 12, 20


class SampledMethod(IterativeMethod):
    def __init__(self, model: Model, cover_rule: Callable[[Window], Rule] | None = None) -> None:
        super().__init__(model, "auto", cover_rule)
        self._cover_rule = cover_rule
        self._lock = threading.RLock()
        self._clusters: Clusters | None = None
        self._capped: dict[int, tuple[ThresholdDecay, Floats | None]] = {}

    def _first_effort(self, eps: float) -> Effort:
        return Effort(eps, noise=PRECISE_NOISE)

    def _decay_for(self, eps: float, effort: Effort, pulse: Pulse) -> ThresholdDecay:
        return self._capped_for(eps, effort, pulse)[0]

    def _prove(
        self,
        graph: Graph,
        rows: Indices | None,
        b: Vector,
        x: Vector,
        eps: float,
        effort: Effort,
        monitor: Monitor,
    ) -> Answer:
        caps = self._capped_for(eps, effort, monitor.pulse)[1]
        caps = caps if caps is None or rows is None else caps[rows]
        monitor.certificate = "flows"
        with monitor.certifying():
            tree = widest_tree(graph, caps, x.mantissa, x.exponent, monitor.pulse)
            return prove_by_flows(graph, b, x, caps, tree, monitor.pulse)

    def _capped_for(
        self, eps: float, effort: Effort, pulse: Pulse
    ) -> tuple[ThresholdDecay, Floats | None]:
        """The decay on the capped graph, and the caps. A few sizes serve every eps."""
        # A second attempt mostly lacks iterations only, so it keeps the caps and their factor.
        eps = effort.eps if effort.caution > 2 else eps
        digits = 2 * math.ceil(math.log10(max(self._graph.n, 1e4) / eps) / 2)
        digits = min(max(digits, _LEAST_CAP_DIGITS), _MOST_CAP_DIGITS)
        with holding(self._lock, pulse):
            if digits not in self._capped:
                clusters = self._clusters = self._clusters or Clusters(self._graph, pulse)
                graph, caps = clusters.capped(10.0**digits)
                rule = self._cover_rule or partial(WeightedRule, widest=clusters.widest)
                decay = ThresholdDecay(graph, "sampled", rule, clusters.conductance)
                self._capped[digits] = decay, caps
            return self._capped[digits]


def decay_method(
    model: Model, inner: InnerChoice, cover_rule: Callable[[Window], Rule] | None = None
) -> Method:
    """The decay that the caller's `inner` asks for."""
    if not is_named(inner, "sampled"):
        return IterativeMethod(model, inner, cover_rule)
    if model.is_sddm:
        return SampledMethod(model, cover_rule)
    if (balanced := Balanced.of(model, Pulse())) is None:
        raise InputError(
            "inner='sampled' needs a diagonally dominant matrix that is symmetric, or that scaling "
            "its rows or its columns makes so within the range of float64, as for a reversible "
            "chain. Use inner='auto'."
        )
    return BalancedMethod(balanced, SampledMethod(balanced.model, cover_rule))
