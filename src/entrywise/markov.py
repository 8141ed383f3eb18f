"""Markov chains, with a proven relative error in every probability and time.

`P` is a transition matrix (rows sum to 1) or a generator (rows sum to 0), dense or SciPy sparse,
with ``P[i, j]`` leading from i to j. Only its off-diagonal entries define the chain. The diagonal
is just checked against them, and ``rates=True`` skips that check. A set of states is an index,
indices or a boolean mask. The options are those of `Solver`, without `floor` and `cover`.
A question about a given time has the options of `transient_distribution` instead.
A pandas table or Series is aligned by its labels, which may name states; an integer is a position.
In a NetworkX graph the states are the nodes, in the order of ``list(G)``, and `weight` names the
edge attribute. Entries beyond float64 are a `WideArray`, or ``(values, (rows, columns))`` with one
as the values.
"""

from collections.abc import Hashable, Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.memory import require_room
from entrywise._proof.float_mode import all_in_standard_mode, in_standard_mode
from entrywise._read.options import read_eps, refuse_floor
from entrywise._read.stacks import Stack, is_stack
from entrywise._read.vertices import refuse_weight
from entrywise._stack import Question, StackSolve
from entrywise._walks.absorption import absorb
from entrywise._walks.chain_input import (
    check_rates,
    group_of,
    read_chain,
    read_starts,
    read_states,
    read_target,
    read_weights,
)
from entrywise._walks.derived import Defects
from entrywise._walks.network import Network, mask_of
from entrywise._walks.reactions import ReactiveFlux, passage, reactions
from entrywise._walks.stationary import stationary, the_only_class
from entrywise._walks.time_input import read_settings, read_start, read_times
from entrywise._walks.times import certain_states, require_certain, rewards_until, visits_until
from entrywise._walks.transient import arrival_by, distribution_at
from entrywise.solution import Solution
from entrywise.wide import WideArray

__all__ = [
    "HittingTimes",
    "ReactiveFlux",
    "absorption_probabilities",
    "all_hitting_times",
    "certain_to_hit",
    "closed_classes",
    "expected_reward",
    "expected_visits",
    "hitting_probability",
    "mean_hitting_time",
    "passage_time",
    "reactive_flux",
    "stationary_distribution",
    "stationary_distributions",
    "transient_distribution",
]

_ONLY_FINITE = ", or ask only for the finite ones with start=certain_to_hit(P, target)"
_ONE_FOR_EACH = (
    "Each has its own: use stationary_distributions, or pass P[c][:, c] for a class c from "
    "closed_classes(P)."
)
# A mantissa and an exponent, and the copies that place them.
_BYTES_PER_ENTRY = 64


@all_in_standard_mode
@dataclass(frozen=True, eq=False)
class HittingTimes:
    """Mean hitting times of which some may be infinite. As an ndarray, those are `inf`."""

    infinite: NDArray[np.bool_]
    """Where the chain may miss the target."""

    finite: Solution
    """The times at the other states, in their order."""

    def log(self) -> NDArray[np.float64]:
        """Natural logarithms by state, which hold times of any size."""
        return self._by_state(self.finite.x.log())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self._by_state(np.asarray(self.finite)), dtype)

    def _by_state(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        result = np.full(self.infinite.size, np.inf)
        result[~self.infinite] = values
        return result


@in_standard_mode
def hitting_probability(
    P: Any,
    target: Any,
    avoid: Any = None,
    *,
    within: Any = None,
    eps: float = 1e-6,
    rates: bool = False,
    weight: Hashable = "weight",
    **options: Any,
) -> Solution:
    """From each state, the probability of reaching `target`, before `avoid` if that is given.

    With `avoid`, this is the committor. It is exactly 1 on the target and wherever the target
    is certain, and exactly 0 wherever it is out of reach.

    `within` asks for an arrival by that time. It and the options are then as in
    `transient_distribution`, and a list of times gives a row for each.
    """
    network = read_chain(P, rates, weight)
    sets = {"target": read_target(target, network, "target")}
    if avoid is not None:
        sets["avoid"] = read_states(avoid, network, "avoid").ravel()
    group = group_of(sets, network)
    if within is None:
        return absorb(network, group, (network.n,), read_eps(eps), options)
    times = read_times(within, "within", network.stays is not None)
    return arrival_by(network, group == 0, group >= 0, times, read_settings(eps, **options))


@in_standard_mode
def transient_distribution(
    P: Any,
    start: Any,
    time: Any,
    *,
    eps: float = 1e-6,
    rates: bool = False,
    weight: Hashable = "weight",
    **options: Any,
) -> Solution:
    """The distribution after `time` steps, or at that time for a generator or with `rates`.

    `start` is a state, or n nonnegative weights, which need not sum to 1. A list of times gives a
    row for each. A state that cannot be reached by then gets exactly 0.

    The options are `progress`, `workers` and `max_steps`. A chain that is both large and stiff
    raises `InputError` at once, with the `max_steps` that allows it.

    >>> decay = [[0, 1.0, 0], [0, 0, 2.0], [0, 0, 0]]
    >>> print(transient_distribution(decay, 0, 1000, rates=True).x)
    [5.0760e-435 5.0760e-435 1.0000e+00]
    """
    network = read_chain(P, rates, weight)
    weights, times = read_start(start, network), read_times(time, "time", network.stays is not None)
    return distribution_at(network, weights, times, read_settings(eps, **options))


@in_standard_mode
def absorption_probabilities(
    P: Any,
    targets: Any = None,
    *,
    start: Any = None,
    eps: float = 1e-6,
    rates: bool = False,
    weight: Hashable = "weight",
    **options: Any,
) -> Solution:
    """Entry (i, c) is the probability that the chain, from state i, ends in closed class c.

    The columns follow `closed_classes`. If `targets` is a list of disjoint sets of states, column
    c is instead the probability of reaching ``targets[c]`` before any of the others.
    `start` restricts the result to the rows of the given states, which cost one solve each if they
    are fewer than the columns.
    """
    network = read_chain(P, rates, weight)
    rows = None if start is None else read_states(start, network, "start")
    if targets is None:
        group = network.class_of()
        return absorb(
            network, group, (network.n, int(group.max()) + 1), read_eps(eps), options, rows
        )
    if (
        not isinstance(targets, Iterable)
        or isinstance(targets, Set | Mapping | str)
        or getattr(targets, "ndim", 1) == 0
    ):
        raise InputError(
            f"targets is of type {type(targets).__name__}. Pass a list with a state or a set of "
            "states for each column. For a single set, use hitting_probability."
        )
    sets = {
        f"targets[{c}]": read_target(states, network, f"targets[{c}]")
        for c, states in enumerate(targets)
    }
    if not sets:
        raise InputError("targets is empty. Pass sets of states, or None for the closed classes.")
    return absorb(
        network, group_of(sets, network), (network.n, len(sets)), read_eps(eps), options, rows
    )


@in_standard_mode
def mean_hitting_time(
    P: Any,
    target: Any,
    *,
    start: Any = None,
    eps: float = 1e-6,
    rates: bool = False,
    weight: Hashable = "weight",
    **options: Any,
) -> Solution:
    """From each state, the mean time to reach `target`: in steps, or in the unit of 1 / rate.

    It is 0 on the target. Where the chain may miss the target, the mean is infinite, and this
    raises `InputError`. `start` restricts the result to the given states, in their order, and
    `all_hitting_times` gives all of them, with the infinite ones marked.
    """
    return _until_target(read_chain(P, rates, weight), None, target, start, eps, options)


@in_standard_mode
def all_hitting_times(
    P: Any,
    target: Any,
    *,
    eps: float = 1e-6,
    rates: bool = False,
    weight: Hashable = "weight",
    **options: Any,
) -> HittingTimes:
    """The mean time to reach `target` from every state, with the infinite ones marked."""
    network = read_chain(P, rates, weight)
    arrived = mask_of(read_target(target, network, "target"), network.n)
    certain = certain_states(network, arrived)
    wanted, inside = np.flatnonzero(certain), certain & ~arrived
    return HittingTimes(
        ~certain, rewards_until(network, inside, None, wanted, read_eps(eps), options)
    )


@in_standard_mode
def expected_reward(
    P: Any,
    reward: Any,
    target: Any,
    *,
    start: Any = None,
    eps: float = 1e-6,
    rates: bool = False,
    weight: Hashable = "weight",
    **options: Any,
) -> Solution:
    """From each state, the mean reward that is collected before `target` is reached.

    `reward` is nonnegative, of shape (n,) or (n, k), and is paid for each step or unit of time in
    a state. As in `mean_hitting_time`, the target must be certain from the states in `start`.
    """
    network = read_chain(P, rates, weight)
    return _until_target(
        network, read_weights(reward, network, "reward"), target, start, eps, options
    )


def _until_target(
    network: Network,
    reward: WideArray | None,
    target: Any,
    start: Any,
    eps: float,
    options: dict[str, Any],
) -> Solution:
    n = network.n
    arrived = mask_of(read_target(target, network, "target"), n)
    wanted = np.arange(n) if start is None else read_states(start, network, "start")
    certain = certain_states(network, arrived)
    require_certain(network, arrived, certain, wanted, _ONLY_FINITE)
    return rewards_until(network, certain & ~arrived, reward, wanted, read_eps(eps), options)


@in_standard_mode
def expected_visits(
    P: Any,
    start: Any,
    target: Any = None,
    *,
    eps: float = 1e-6,
    rates: bool = False,
    weight: Hashable = "weight",
    **options: Any,
) -> Solution:
    """The mean steps or time in each state before `target`, or else a closed class, is reached.

    `start` is a state, or a vector of n floats that weighs the states. For a list or a mask of
    states, or (n, k) floats, the result has a row for each start. The start counts as a visit, and
    the end does not. The target must be certain from the start.
    """
    network = read_chain(P, rates, weight)
    n = network.n
    arrived = (
        network.class_of() >= 0
        if target is None
        else mask_of(read_target(target, network, "target"), n)
    )
    weights = read_starts(start, network)
    certain = certain_states(network, arrived)
    require_certain(network, arrived, certain, np.nonzero(weights > 0)[0], "")
    return visits_until(network, certain & ~arrived, weights, read_eps(eps), options)


@in_standard_mode
def stationary_distribution(
    P: Any, *, eps: float = 1e-6, rates: bool = False, weight: Hashable = "weight", **options: Any
) -> Solution:
    """The distribution that the chain leaves unchanged. Transient states get exactly 0.

    A stack of k small chains, in shape (k, n, n), gives a result of shape (k, n).
    Raises `InputError` if there are several closed classes, as it is then not unique.
    """
    if is_stack(P):
        check_rates(rates)
        refuse_weight(weight)
        refuse_floor(options)
        stack = Stack.of_matrices(P, "P")
        question = Question(
            stack,
            read_eps(eps),
            lambda kernel, part, *x: kernel.stationary(stack.floats(part), rates, *x),
            lambda k, rest: stationary_distribution(stack.numbers[k], eps=eps, rates=rates, **rest),
        )
        return StackSolve(question, **options).run()
    network = read_chain(P, rates, weight)
    class_of = the_only_class(network, _ONE_FOR_EACH)
    return stationary(network, class_of, read_eps(eps), options)


@in_standard_mode
def stationary_distributions(
    P: Any, *, eps: float = 1e-6, rates: bool = False, weight: Hashable = "weight", **options: Any
) -> Solution:
    """A column for each of the `closed_classes`: the stationary distribution that lives on it."""
    network = read_chain(P, rates, weight)
    class_of = network.class_of()
    shape = network.n, int(class_of.max()) + 1
    require_room(shape, _BYTES_PER_ENTRY, "Pass P[c][:, c] for each class c that you need.")
    return stationary(network, class_of, read_eps(eps), options, in_columns=True)


@in_standard_mode
def passage_time(
    P: Any,
    source: Any,
    target: Any,
    *,
    eps: float = 1e-6,
    rates: bool = False,
    weight: Hashable = "weight",
    **options: Any,
) -> Solution:
    """The mean time to reach `target`, from the stationary distribution restricted to `source`."""
    network = read_chain(P, rates, weight)
    n = network.n
    sources, targets = (
        read_target(source, network, "source"),
        read_target(target, network, "target"),
    )
    return passage(network, mask_of(sources, n), mask_of(targets, n), read_eps(eps), options)


@in_standard_mode
def reactive_flux(
    P: Any,
    source: Any,
    target: Any,
    *,
    eps: float = 1e-6,
    rates: bool = False,
    weight: Hashable = "weight",
    **options: Any,
) -> ReactiveFlux:
    """Transition path theory for an irreducible chain: both committors, the flux and the rate."""
    network = read_chain(P, rates, weight)
    sets = {
        "target": read_target(target, network, "target"),
        "source": read_target(source, network, "source"),
    }
    return reactions(network, group_of(sets, network), read_eps(eps), options)


@in_standard_mode
def closed_classes(
    P: Any, *, rates: bool = False, weight: Hashable = "weight"
) -> list[NDArray[np.intp]]:
    """The communicating classes that the chain cannot leave, in order of their least states."""
    return read_chain(P, rates, weight).closed_classes()


@in_standard_mode
def certain_to_hit(
    P: Any, target: Any, *, rates: bool = False, weight: Hashable = "weight"
) -> NDArray[np.bool_]:
    """A mask of the states that reach `target` with probability exactly 1, so in finite time."""
    network = read_chain(P, rates, weight)
    arrived = mask_of(read_target(target, network, "target"), network.n)
    certain = certain_states(network, arrived)
    if defects := Defects(network, certain & ~arrived):
        defects.weigh(bits=0, bound=0, gain=1, eps=1e-6, options={})
    return certain
