"""A Markov chain, with what is asked of it."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

import entrywise as ew
from zoo.draw import Draw

STATIONARY, TIME, COMMITTOR = "stationary", "time", "committor"


class Chain(NamedTuple):
    rates: sp.csr_array
    question: str
    target: np.ndarray
    """For a time or a committor."""
    avoid: np.ndarray
    """For a committor."""

    def answer(self, **options: Any) -> ew.Solution:
        if self.question == STATIONARY:
            return ew.markov.stationary_distribution(self.rates, rates=True, **options)
        if self.question == TIME:
            return ew.markov.mean_hitting_time(self.rates, self.target, rates=True, **options)
        sets = self.target, self.avoid
        return ew.markov.hitting_probability(self.rates, *sets, rates=True, **options)


def ask(
    draw: Draw,
    rates: sp.csr_array,
    target: ArrayLike,
    avoid: ArrayLike,
    questions: tuple[str, ...] = (STATIONARY, STATIONARY, TIME, COMMITTOR),
) -> Chain:
    return Chain(rates, draw.pick("question", *questions), np.ravel(target), np.ravel(avoid))
