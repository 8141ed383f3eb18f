"""How long a walk lasts and where it spends that time: hitting times, rewards and visits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._base.types import Mask
from entrywise._proof.walks import WEIGHT_ROUNDING
from entrywise._walks.chain_input import name_classes
from entrywise._walks.derived import Defects, derive, embedded
from entrywise._walks.network import Network, system_of
from entrywise.solution import Solution
from entrywise.wide import WideArray


def certain_states(network: Network, target: Mask) -> Mask:
    """Those that reach the target with probability 1."""
    return np.equal(network.fates(np.where(target, 0, -1), 1), 0)


def require_certain(
    network: Network, target: Mask, certain: Mask, wanted: NDArray[np.intp], remedy: str
) -> None:
    if not certain[wanted].all():
        classes = network.stopped_at(target).closed_classes()
        traps = [states for states in classes if not target[states[0]]]
        state = network.labels.name(wanted.flat[np.argmin(certain[wanted])])
        raise InputError(
            f"The mean hitting time from state {state} is "
            "infinite: the chain may end in a closed class without a target. Those classes are "
            f"{name_classes(traps, network.labels)}. Add them to the target{remedy}."
        )


def rewards_until(
    network: Network,
    inside: Mask,
    reward: WideArray | None,
    wanted: NDArray[np.intp],
    eps: float,
    options: dict[str, Any],
    is_step: bool = False,
) -> Solution:
    """From the wanted states, the mean reward before the walk leaves those inside. None is time."""
    defects = Defects(network, inside, is_step)
    network, shift = network.in_range(inside)
    piece = network.piece(inside)
    b = WideArray(1.0, shift[piece.rows])
    b = b if reward is None else (reward[piece.rows].T * b).T

    def finish(x: WideArray) -> WideArray:
        return embedded(x, piece.rows, np.zeros((network.n, *x.shape[1:])))[wanted]

    rounding = network.data_error + (0 if reward is None else WEIGHT_ROUNDING)
    return derive(system_of(piece), b, finish, eps, options, rounding=rounding, defects=defects)


def visits_until(
    network: Network,
    inside: Mask,
    start: WideArray,
    eps: float,
    options: dict[str, Any],
    is_step: bool = False,
) -> Solution:
    """The mean time in each state before the walk leaves those inside: a row for each start."""
    scaled, shift = network.in_range(inside, level=True)
    piece, defects = scaled.piece(inside), Defects(network, inside, is_step, transposed_shift=shift)

    def finish(x: WideArray) -> WideArray:
        return WideArray(embedded(x, piece.rows, np.zeros(start.shape)).T, shift)

    system, rounding = system_of(piece, transposed=True), network.data_error + WEIGHT_ROUNDING
    return derive(
        system, start[piece.rows], finish, eps, options, rounding=rounding, defects=defects
    )
