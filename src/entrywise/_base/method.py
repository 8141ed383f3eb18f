"""What every way of solving offers, to the engine and to the reductions."""

from collections.abc import Iterator
from typing import Protocol

from entrywise._base.monitor import Monitor
from entrywise._base.vectors import NO_ANSWER, Answer, Column


class Method(Protocol):
    def attempts(self, b: Column, eps: float, span: float, monitor: Monitor) -> Iterator[Answer]:
        """Ever more careful answers, each with a true bound, for as long as the caller asks.

        Entries more than `span` bits under the largest may be left out.
        """


def best_of(answers: Iterator[Answer], eps: float) -> Answer:
    """The first answer that meets eps, or else the best one."""
    best = NO_ANSWER
    for answer in answers:
        best = answer if answer.bound <= best.bound else best
        if answer.bound <= eps:
            break
    return best
