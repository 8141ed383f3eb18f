"""The stationary distributions of a chain's closed classes."""

from typing import Any

import numpy as np

from entrywise._base import tuning
from entrywise._base.errors import InputError
from entrywise._base.types import Indices
from entrywise._base.vectors import Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.reduce.balancing import balancing_scales
from entrywise._kernels.reduce.walking import visits
from entrywise._proof.bounds import total
from entrywise._proof.matrix import Matrix
from entrywise._proof.scaling import balance_effect
from entrywise._proof.walks import NORMALISING_GAIN, NORMALISING_ROUNDING, class_totals
from entrywise._walks.chain_input import name_classes
from entrywise._walks.derived import Defects, derive, embedded
from entrywise._walks.network import Network, mask_of, system_of
from entrywise.solution import Solution
from entrywise.stats import a_priori
from entrywise.wide import WideArray


def stationary(
    network: Network,
    class_of: Indices,
    eps: float,
    options: dict[str, Any],
    in_columns: bool = False,
    is_step: bool = False,
) -> Solution:
    """Each state's probability within its closed class, in one vector or a column a class."""
    closed, given = class_of >= 0, network
    network, shift = network.in_range(closed, level=True)
    # Rough rates are good enough to choose a pin, but prove no balance.
    rough = network.shifted(-network.tops) if network.is_wide else network
    recurrent = rough.piece(closed)

    def shares_of(weights: WideArray) -> WideArray:
        weights = WideArray(weights, shift)
        totals = WideArray(*class_totals(*weights.frexp(), class_of, int(class_of.max()) + 1))
        shares = weights / totals[class_of]
        return (
            shares[:, None] * (class_of[:, None] == np.arange(totals.size))
            if in_columns
            else shares
        )

    rounding = NORMALISING_ROUNDING + network.data_error
    may_balance = rough is network and not options and not Defects(given, closed)
    if may_balance and (balance := _detailed_balance(recurrent.matrix)):
        scales, effect = balance
        if (bound := total(effect, rounding)) <= eps:
            weights = embedded(WideArray._adopt(*scales[:2]), recurrent.rows, np.zeros(network.n))
            stats = a_priori("balance", "the chain is reversible")
            return Solution._of(shares_of(weights), bound, stats)

    # With the weight of one state in each class pinned at 1, its rates are the others' sources.
    may_leave_decay = options.get("method", "auto") in ("auto", "elimination", "aggregation")
    passes = (
        tuning.SHORT_SEARCH if may_leave_decay and "inner" not in options else tuning.LONG_SEARCH
    )
    busy = _busy_states(recurrent.matrix, class_of[recurrent.rows], passes)
    pinned = mask_of(recurrent.rows[busy], network.n)
    del rough, recurrent
    free = network.piece(closed & ~pinned)
    _, heads, rates = network.piece(pinned).leaving
    inflow = embedded(WideArray(rates), heads, np.zeros(network.n))
    return derive(
        system_of(free, transposed=True),
        inflow[free.rows],
        lambda x: shares_of(embedded(x, free.rows, pinned.astype(np.float64))),
        eps,
        options,
        rounding=rounding,
        gain=NORMALISING_GAIN,
        defects=Defects(given, closed & ~pinned, is_step, transposed_shift=shift),
    )


def _detailed_balance(matrix: Matrix) -> tuple[Vector, float] | None:
    """Weights that balance every edge, and a bound on their error as a distribution."""
    graph = matrix.graph
    found = balancing_scales(graph, WorkMeter())
    return None if found is None else (Vector(*found), balance_effect(graph, Vector(*found)))


def the_only_class(network: Network, remedy: str) -> Indices:
    """The class of each state, in a chain that must have just one closed class."""
    class_of = network.class_of()
    if class_of.max() > 0:
        classes = network.closed_classes()
        raise InputError(
            f"The stationary distribution is not unique, as the chain has {len(classes)} closed "
            f"classes: {name_classes(classes, network.labels)}. {remedy}"
        )
    return class_of


def _busy_states(matrix: Matrix, class_of: Indices, passes: int) -> Indices:
    """One in each class that is entered often. Pinning a rare one would be ill-conditioned."""
    busy = visits(matrix.flipped().rows, matrix.diagonal, passes, WorkMeter())
    most = np.zeros(class_of.max() + 1)
    np.maximum.at(most, class_of, busy)
    best = np.flatnonzero(busy == most[class_of])
    return best[np.unique(class_of[best], return_index=True)[1]].astype(np.int32)
