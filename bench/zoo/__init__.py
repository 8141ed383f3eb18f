"""Families of everyday systems and chains, for finding where the default call is slow or refuses.

A seed decides a member's size, shape, parameters, question and eps, so that the solver cannot be
tuned to a fixed list. At another scale the same seed gives the same parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import scipy.sparse as sp
from workloads import Problem, assemble

import entrywise as ew
from zoo import diffusion, landscapes, networks, not_dominant, populations, transport
from zoo.draw import Draw
from zoo.questions import Chain

__all__ = ["FAMILIES", "QUICK_SCALE", "Member", "member"]

FAMILIES: dict[str, Callable[[Draw], Problem | Chain]] = {
    family.__name__: family
    for group in (diffusion, transport, not_dominant, networks, populations, landscapes)
    for family in group.FAMILIES
}
QUICK_SCALE = 0.01

# These are tame enough for the least eps that the solver takes.
_TIGHTEST_EPS = {"poisson": 1e-12, "pagerank": 1e-12}


@dataclass(frozen=True, eq=False)
class Member:
    label: str
    problem: Problem | Chain
    eps: float

    @cached_property
    def matrix(self) -> sp.csr_array:
        """A product with this is the unit of cost."""
        if isinstance(self.problem, Chain):
            return self.problem.rates
        return assemble(self.problem.weights, self.problem.excess)

    def solve(self, **options: Any) -> ew.Solution:
        """All that a user would call, the checks of the input included."""
        if isinstance(self.problem, Chain):
            return self.problem.answer(eps=self.eps, **options)
        weights, excess, b = self.problem
        return ew.solve(ew.System.from_graph(weights, excess), b, self.eps, **options)


def member(name: str, seed: int, scale: float = 1.0) -> Member:
    """About 40,000 to 200,000 unknowns times `scale`, or fewer where the rows are long."""
    draw = Draw(name, seed, scale)
    unusual = draw.pick(None, 1e-3, 1e-10, _TIGHTEST_EPS.get(name, 1e-10), 1e-3)
    eps = draw.pick(None, unusual, *4 * [1e-6])
    problem = FAMILIES[name](draw)
    return Member(", ".join([*draw.notes, f"eps={eps:g}"]), problem, eps)
