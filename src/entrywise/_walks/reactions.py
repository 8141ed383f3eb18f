"""The transitions of a stationary chain from one set of states to another."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.adjustments import merge_adjustments
from entrywise._base.errors import InputError
from entrywise._base.sparse import transpose
from entrywise._base.types import Indices, Mask
from entrywise._proof.bounds import total
from entrywise._proof.walks import passage_bound, product_rounding, reactive_bound
from entrywise._walks.absorption import absorb
from entrywise._walks.derived import probabilities, product, refusal, total_of
from entrywise._walks.network import Network
from entrywise._walks.stationary import stationary, the_only_class
from entrywise._walks.times import certain_states, require_certain, rewards_until, visits_until
from entrywise.errors import AccuracyError
from entrywise.solution import Solution
from entrywise.stats import merge
from entrywise.wide import WideArray


@dataclass(frozen=True, kw_only=True, eq=False)
class ReactiveFlux:
    """The paths that go from the source to the target without a return. See `reactive_flux`."""

    forward: WideArray
    """From each state, the probability of reaching the target before the source."""

    backward: WideArray
    """At each state, the probability of having come from the source and not from the target."""

    edges: NDArray[np.intp]
    """The pairs (i, j) that carry such paths, of shape (m, 2) and in ascending order."""

    flux: WideArray
    """The gross flux on each: stationary[i] * backward[i] * P[i, j] * forward[j]."""

    total_flux: WideArray
    """The transitions from source to target in one step or unit of time."""

    rate: WideArray
    """The total flux over the probability of having come from the source."""

    error_bound: float
    """Holds for every number here, as in a `Solution`."""


def reactions(
    network: Network, group: Indices, eps: float, options: dict[str, Any]
) -> ReactiveFlux:
    """Group 0 is the target, and group 1 the source."""
    class_of = the_only_class(network)
    if class_of.min() < 0:
        raise InputError(
            f"State {np.argmin(class_of)} is transient, so a stationary chain is never there, and "
            "has no past there. Pass P[c][:, c] for the class c from closed_classes(P)."
        )
    with _as_one_question(eps):
        weights = stationary(network, class_of, eps / 6, options)
        forward = absorb(network, group, (network.n,), eps / 6, options)
        # stationary * backward is the time that walks out of the source spend before either set.
        at_source = weights.x * (group == 1)
        inward = transpose(*network.rows)
        between = visits_until(
            replace(network, defects=None), group < 0, product(inward, at_source), eps / 6, options
        )
    from_source = between.x + at_source
    tails, heads = network.tails, network.heads
    flux = from_source[tails] * network.rates * forward.x[heads]
    carries = flux > 0
    total_flux = total_of(flux[group[tails] == 1])
    backward = total(between.error_bound, product_rounding(inward[0]))
    bound = reactive_bound(weights.error_bound, backward, forward.error_bound)
    if not bound <= eps:
        raise refusal(None, eps, "a state has so many edges that their sum rounds too much", bound)
    return ReactiveFlux(
        forward=forward.x,
        backward=probabilities(from_source / weights.x),
        edges=np.stack([tails[carries], heads[carries]], axis=1).astype(np.intp),
        flux=flux[carries],
        total_flux=total_flux,
        rate=total_flux / total_of(from_source),
        error_bound=bound,
    )


def passage(
    network: Network, source: Mask, target: Mask, eps: float, options: dict[str, Any]
) -> Solution:
    """The mean time to the target, from the stationary distribution on the source."""
    states, certain = np.flatnonzero(source), certain_states(network, target)
    if states.size == 1:
        require_certain(network, target, certain, states, "")
        return rewards_until(network, certain & ~target, None, states[0], eps, options)
    class_of = the_only_class(network)
    if not (states := states[class_of[states] >= 0]).size:
        raise InputError(
            "Every state of the source is transient, so the stationary distribution gives them no "
            "weight. Use mean_hitting_time with start=source, and weigh the times yourself."
        )
    require_certain(network, target, certain, states, "")
    with _as_one_question(eps):
        weights = stationary(network, class_of, eps / 4, options)
        times = rewards_until(network, certain & ~target, None, states, eps / 4, options)
    mean = total_of(weights.x[states] * times.x) / total_of(weights.x[states])
    bound = passage_bound(weights.error_bound, times.error_bound)
    adjustments = merge_adjustments([a for a in (weights.adjustments, times.adjustments) if a])
    return Solution._of(mean, bound, merge([weights.stats, times.stats]), adjustments)


@contextmanager
def _as_one_question(eps: float) -> Iterator[None]:
    """The best attempt at a step is no answer to the question that was asked."""
    try:
        yield
    except AccuracyError as error:
        cause = str(error).partition("(")[2].rpartition(")")[0]
        raise refusal(None, eps, f"one of its solves failed: {cause}") from None
