"""What method="auto" chooses, when it changes course, and what it says about both."""

import closed_forms
import hard_systems
import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from entrywise._solve.costs import Costs
from solving import EPS, solve, solve_and_check, system_of
from truth import assert_certified
from workloads import Problem, lattice, unit

import entrywise as ew
from entrywise._solve.elimination import Elimination, TooLarge

STRIP = workloads.screened((120, 4), 1.0)
# Long enough for the budget to be looked at.
LONG_STRIP = (3000, 30), 1.0
CONTRAST = workloads.contrast2d(28, 12)
NOTHING_FAVOURS = "frontier: nothing favours elimination"
AFTER_ALL = "its factor would exceed memory_limit; sampled factor: elimination did not prove eps"

CHOICES = {
    "the system is small": workloads.heat2d(10),
    "the system is small and dense": Problem(
        sp.csr_array(np.kron(np.eye(7), np.ones((50, 50)))), np.ones(350), unit(350)
    ),
    "the graph is a forest, or nearly": workloads.chain(2000),
    "the weights span many digits, and the factor is cheap": CONTRAST,
    "there is little excess, and the factor is cheap": STRIP._replace(excess=unit(480, 479) / 64),
    "some row sums are negative, and the factor is cheap": Problem(
        lattice(120, 4), 1 - 1.25 * unit(480, 7), unit(480)
    ),
}


class Useless:
    def prepare(self, matrix):
        return lambda rhs, rtol: np.zeros_like(rhs)


def account(solution):
    return solution.stats.method, solution.stats.reason


@pytest.mark.parametrize("reason", CHOICES)
def test_reasons_to_eliminate(reason):
    solution = solve_and_check(CHOICES[reason], "auto")
    assert account(solution) == ("elimination", f"elimination: {reason}")
    assert solution.stats.rounds == 0


def test_reasons_to_decay():
    assert account(solve_and_check(STRIP, "auto")) == ("frontier", NOTHING_FAVOURS)
    named = solve_and_check(workloads.heat2d(10), "auto", inner="amg")
    assert account(named) == ("frontier", "frontier: an inner solver was named")
    local = solve(workloads.chain(2000), "auto", floor=1e-10)
    assert account(local) == ("frontier", NOTHING_FAVOURS)
    assert not local.resolved.all()


def test_a_slow_decay_is_left_and_the_factor_serves_again(monkeypatch):
    monkeypatch.setattr(_auto, "TRAP_PASSES", -np.inf)
    monkeypatch.setattr(_auto, "DECAY_PASSES", -np.inf)
    problem = workloads.screened(*LONG_STRIP)
    solver, truth = ew.Solver(system_of(problem)), closed_forms.screened(*LONG_STRIP)
    first, second = solver.solve(problem.b), solver.solve(problem.b)
    left = f"{NOTHING_FAVOURS}; elimination: the decay was left as it was slow"
    assert account(first) == ("elimination", left)
    assert account(second) == ("elimination", "elimination: a factor is at hand")
    assert_certified(first, truth, EPS)
    assert_certified(second, truth, EPS)


@pytest.mark.parametrize("is_cheap", [True, False])
def test_a_failed_decay_is_left_at_once_or_as_a_last_resort(is_cheap, monkeypatch):
    monkeypatch.setattr(Costs, "is_way_out", lambda *_: is_cheap)
    solution = solve_and_check(STRIP, "auto", inner=Useless())
    assert solution.stats.method == "elimination"
    assert solution.stats.reason.endswith("the decay was left as its bound missed eps")
    assert (solution.stats.attempts == 2) == is_cheap


def test_when_neither_method_can_help_the_error_says_so():
    with pytest.raises(ew.AccuracyError, match="elimination would take too much time or memory"):
        solve(STRIP, "auto", inner=Useless(), memory_limit=1000)


def test_the_decay_takes_over_from_a_factor_that_does_not_fit():
    solution = solve_and_check(workloads.heat2d(10), "auto", memory_limit=1000)
    assert account(solution) == ("frontier", f"elimination: the system is small; {AFTER_ALL}")
    solution = solve_and_check(hard_systems.contrast3d(8), "auto", memory_limit=1000)
    assert account(solution) == ("frontier", "sampled factor: the weights span many digits")


def test_a_decay_that_was_left_in_vain_is_taken_up_again(monkeypatch):
    """Only the factorization shows that its numbers need a wide exponent, and so more memory."""

    def refuse(*_):
        raise TooLarge

    monkeypatch.setattr(_auto, "TRAP_PASSES", -np.inf)
    monkeypatch.setattr(_auto, "DECAY_PASSES", -np.inf)
    monkeypatch.setattr(Elimination, "_check_memory", refuse)
    solution = solve(workloads.screened(*LONG_STRIP), "auto")
    assert_certified(solution, closed_forms.screened(*LONG_STRIP), EPS)
    assert solution.stats.method == "frontier"
    assert solution.stats.reason.endswith(
        "memory_limit; sampled factor: the decay was left as it was slow"
    )


@pytest.mark.parametrize(("damping", "method"), [(0.85, "frontier"), (0.999, "aggregation")])
def test_an_uneven_digraph_goes_to_aggregation_only_if_walks_are_long(damping, method, monkeypatch):
    monkeypatch.setattr(_auto, "TRAP_PASSES", -np.inf)
    rng, n = np.random.default_rng(0), 60_000
    tails = np.arange(n).repeat(5)
    heads = np.where(
        np.arange(5 * n) % 5, (n * rng.random(5 * n) ** 3).astype(int), (tails + 1) % n
    )
    steps = sp.csr_array((np.full(5 * n, damping / 5), (heads, tails)), shape=(n, n))
    solution = ew.solve(sp.eye_array(n) - steps, np.ones(n), 1e-11)
    assert solution.stats.method == method
    assert float(solution.x.sum()) == pytest.approx(n / (1 - damping), rel=1e-10)
