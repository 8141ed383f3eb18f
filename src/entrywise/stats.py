"""The account that a solution gives of how it was found."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrywise._monitor import Monitor

_ROUND = np.dtype(
    [("active", np.int64), ("frozen", np.int64), ("threshold", np.float64), ("norm", np.float64)]
)
_TOTALS = "rounds", "active_total", "iterations", "seconds", "setup_seconds", "certificate_seconds"
_SEPARATORS = {"method": " + ", "reason": "; ", "inner": " + ", "certificate": " + "}


@dataclass(frozen=True, kw_only=True, eq=False)
class Stats:
    """What a solve did. Counts cover all columns, attempts and second solves."""

    method: str
    """The method that gave the answer. Where columns differ, their methods joined by " + "."""

    reason: str
    """Why that method ran, and what was tried before it."""

    inner: str
    """The inner solver: "krylov", "amg" once a hierarchy was built, "custom" or "none"."""

    certificate: str
    """How the bound was proved: "one pass", "second solve" or "a priori"."""

    attempts: int
    """The most answers that any column needed before one met eps."""

    rounds: int
    """Threshold-decay rounds."""

    active_total: int
    """The sum of |H| over all windows that were solved."""

    iterations: int
    """Iterations of the built-in inner solvers."""

    seconds: float
    """The time of the whole call."""

    setup_seconds: float
    """The part of it spent checking the input."""

    certificate_seconds: float
    """The time spent on proofs, summed over columns."""

    history: NDArray[np.void] = field(repr=False)
    """A record for each round: the sizes of its `active` and `frozen` sets, and log10 of its
    `threshold` (inf if it froze nothing) and of the 1-`norm` of its b / diagonal."""


def summarize(
    monitors: Sequence[Monitor], custom_inner: bool, seconds: float, setup_seconds: float
) -> Stats:
    table = np.concatenate([np.empty((0, 4)), *(h for m in monitors for h in m.histories)])
    history = np.empty(len(table), _ROUND)
    history["active"], history["frozen"] = table[:, :2].T
    history["threshold"], history["norm"] = table[:, 2:].T * math.log10(2)
    if not len(history):
        inner = "none"
    elif custom_inner:
        inner = "custom"
    else:
        inner = "amg" if any(m.hierarchies for m in monitors) else "krylov"
    return Stats(
        method=_distinct((m.method for m in monitors), " + "),
        reason=_distinct((reason for m in monitors for reason in m.reasons), "; "),
        inner=inner,
        certificate=_distinct((m.certificate for m in monitors), " + "),
        attempts=max((m.attempts for m in monitors), default=0),
        rounds=len(history),
        active_total=int(history["active"].sum()),
        iterations=0 if custom_inner else sum(m.iterations for m in monitors),
        seconds=seconds,
        setup_seconds=setup_seconds,
        certificate_seconds=sum(m.certificate_seconds for m in monitors),
        history=history,
    )


def merge(parts: Sequence[Stats]) -> Stats:
    """The account of several solves."""
    if not parts:
        return summarize([], False, 0.0, 0.0)
    fields: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in _TOTALS}
    for name, separator in _SEPARATORS.items():
        words = (word for part in parts for word in getattr(part, name).split(separator))
        fields[name] = _distinct(filter(None, words), separator)
    attempts = max(part.attempts for part in parts)
    return Stats(**fields, attempts=attempts, history=np.concatenate([p.history for p in parts]))


def _distinct(words: Iterable[str], separator: str) -> str:
    return separator.join(dict.fromkeys(words))
