"""Markov chains, with a proven relative error in every probability and time.

`P` is a transition matrix (rows sum to 1) or a generator (rows sum to 0), dense or SciPy sparse,
with ``P[i, j]`` leading from i to j. Only its off-diagonal entries define the chain. The diagonal
is just checked against them, and ``rates=True`` skips that check. A set of states is an index,
indices or a boolean mask. The options are those of `Solver`, without `floor` and `cover`.
"""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.types import Mask
from entrywise._proof.float_mode import in_standard_mode
from entrywise._proof.walks import NORMALISING_GAIN, NORMALISING_ROUNDING
from entrywise._walks.absorption import absorb
from entrywise._walks.chain_input import name_classes, read_chain, read_states, read_target
from entrywise._walks.derived import Leaks, derive, embedded, normalised
from entrywise._walks.network import Network
from entrywise.solution import Solution
from entrywise.wide import WideArray

__all__ = [
    "absorption_probabilities",
    "certain_to_hit",
    "closed_classes",
    "hitting_probability",
    "mean_hitting_time",
    "stationary_distribution",
]

_STEPS_TO_FIND_A_PIN = 40


@in_standard_mode
def hitting_probability(
    P: Any,
    target: Any,
    avoid: Any = None,
    *,
    eps: float = 1e-6,
    rates: bool = False,
    **options: Any,
) -> Solution:
    """From each state, the probability of reaching `target`, before `avoid` if that is given.

    With `avoid`, this is the committor. It is exactly 1 on the target and wherever the target
    is certain, and exactly 0 wherever it is out of reach.
    """
    network = read_chain(P, rates)
    sets = {"target": read_target(target, network.n, "target")}
    if avoid is not None:
        sets["avoid"] = read_states(avoid, network.n, "avoid").ravel()
    return absorb(network, _groups(sets, network.n), (network.n,), eps, options)


@in_standard_mode
def absorption_probabilities(
    P: Any, targets: Any = None, *, eps: float = 1e-6, rates: bool = False, **options: Any
) -> Solution:
    """Entry (i, c) is the probability that the chain, from state i, ends in closed class c.

    The columns follow `closed_classes`. If `targets` is a list of disjoint sets of states, column
    c is instead the probability of reaching ``targets[c]`` before any of the others.
    """
    network = read_chain(P, rates)
    if targets is None:
        targets = network.closed_classes()
    elif (
        not isinstance(targets, Iterable)
        or isinstance(targets, Set | Mapping)
        or getattr(targets, "ndim", 1) == 0
    ):
        raise InputError(
            f"targets is of type {type(targets).__name__}. Pass a list with a state or a set of "
            "states for each column. For a single set, use hitting_probability."
        )
    sets = {
        f"targets[{c}]": read_target(states, network.n, f"targets[{c}]")
        for c, states in enumerate(targets)
    }
    if not sets:
        raise InputError("targets is empty. Pass sets of states, or None for the closed classes.")
    return absorb(network, _groups(sets, network.n), (network.n, len(sets)), eps, options)


@in_standard_mode
def mean_hitting_time(
    P: Any,
    target: Any,
    *,
    start: Any = None,
    eps: float = 1e-6,
    rates: bool = False,
    **options: Any,
) -> Solution:
    """From each state, the mean time to reach `target`: in steps, or in the unit of 1 / rate.

    It is 0 on the target. Where the chain may miss the target, the mean is infinite, and this
    raises `InputError`. `start` restricts the result to the given states, in their order, and
    ``start=certain_to_hit(P, target)`` selects all with a finite time.
    """
    network = read_chain(P, rates)
    n = network.n
    arrived = _mask(read_target(target, n, "target"), n)
    wanted = np.arange(n) if start is None else read_states(start, n, "start")
    network = network.stopped_at(arrived)
    finite = _certain(network, arrived)
    if not finite[wanted].all():
        traps = [states for states in network.closed_classes() if not arrived[states[0]]]
        raise InputError(
            f"The mean hitting time from state {wanted.flat[np.argmin(finite[wanted])]} is "
            "infinite: the chain may end in a closed class without a target. Those classes are "
            f"{name_classes(traps)}. Add them to the target, or ask only for the finite times "
            "with start=certain_to_hit(P, target)."
        )
    inside = finite & ~arrived
    leaks = Leaks(network, inside)
    network, shift = network.stopped_at(~inside).in_range()

    def finish(x: WideArray) -> WideArray:
        return embedded(x, inside, np.zeros(n))[wanted]

    b = WideArray(1.0, shift[inside])
    return derive(
        network.system(inside), b, finish, eps, options, rounding=network.data_error, leaks=leaks
    )


@in_standard_mode
def stationary_distribution(
    P: Any, *, eps: float = 1e-6, rates: bool = False, **options: Any
) -> Solution:
    """The distribution that the chain leaves unchanged. Transient states get exactly 0.

    Raises `InputError` if there are several closed classes, as it is then not unique.
    """
    network = read_chain(P, rates)
    classes = network.closed_classes()
    if len(classes) > 1:
        raise InputError(
            f"The stationary distribution is not unique, as the chain has {len(classes)} closed "
            f"classes: {name_classes(classes)}. Each has its own: pass P[c][:, c] for a class c "
            "from closed_classes(P)."
        )
    inside = _mask(classes[0], network.n)
    given = network
    network, shift = network.stopped_at(~inside).in_range(level=True)
    # With the weight of one state pinned at 1, its rates are the sources for the others.
    pin = _busy_state(network, inside)
    inside[pin] = False
    pinned, inflow = np.zeros(network.n), np.zeros(network.n)
    pinned[pin] = 1
    inflow[network.heads[network.tails == pin]] = network.rates[network.tails == pin]

    def finish(x: WideArray) -> WideArray:
        return normalised(WideArray(embedded(x, inside, pinned), shift))

    system = network.system(inside, transposed=True)
    leaks = Leaks(given, inside)
    rounding = NORMALISING_ROUNDING + network.data_error
    return derive(
        system,
        inflow[inside],
        finish,
        eps,
        options,
        rounding=rounding,
        gain=NORMALISING_GAIN,
        leaks=leaks,
    )


@in_standard_mode
def closed_classes(P: Any, *, rates: bool = False) -> list[NDArray[np.intp]]:
    """The communicating classes that the chain cannot leave, in order of their least states."""
    return read_chain(P, rates).closed_classes()


@in_standard_mode
def certain_to_hit(P: Any, target: Any, *, rates: bool = False) -> NDArray[np.bool_]:
    """A mask of the states that reach `target` with probability exactly 1, so in finite time."""
    network = read_chain(P, rates)
    arrived = _mask(read_target(target, network.n, "target"), network.n)
    certain = _certain(network.stopped_at(arrived), arrived)
    if leaks := Leaks(network, certain & ~arrived):
        leaks.weigh(bits=0, bound=0, gain=1, eps=1e-6, options={})
    return certain


def _certain(stopped: Network, target: Mask) -> Mask:
    return ~stopped.reaching(~stopped.reaching(target))


def _mask(states: NDArray[np.intp], n: int) -> Mask:
    mask = np.zeros(n, np.bool_)
    mask[states] = True
    return mask


def _groups(sets: dict[str, NDArray[np.intp]], n: int) -> NDArray[np.intp]:
    """The number of the set that holds each state, or -1."""
    group = np.full(n, -1)
    for number, (name, states) in enumerate(sets.items()):
        if (shared := states[group[states] >= 0]).size:
            raise InputError(
                f"State {shared[0]} is in both {list(sets)[group[shared[0]]]} and {name}. "
                "Take it out of one of them."
            )
        group[states] = number
    return group


def _busy_state(network: Network, closed: Mask) -> int:
    """A state that is entered often. Pinning a rare one would make the system ill-conditioned."""
    with np.errstate(under="ignore"):
        shares = network.rates / network.row_sums()[0][network.tails]
        jumps = sp.csc_array((shares, network.heads, network.indptr), (network.n, network.n))
        visits = closed.astype(np.float64)
        for _ in range(_STEPS_TO_FIND_A_PIN):
            visits += np.asarray(jumps @ visits)
    return int(np.argmax(visits))
