"""method="auto" weighs the number of columns, and the solves that it has done."""

import pickle

import numpy as np
import pytest
from workloads import lattice

import entrywise as ew

SYSTEM = ew.System.from_graph(1000 * lattice(100, 100), 1.0)
N = SYSTEM.n
# Rows sum to 1, so a constant b is its own solution.
LEVELS = 1.0 + np.arange(40)


def assert_constant(solution, level):
    assert np.abs(solution.x.log() - np.log(level)).max() <= solution.error_bound <= 1e-6


def test_many_columns_repay_a_factor_and_any_workers_give_its_bits():
    b, states = np.ones((N, 1)) * LEVELS, []
    solution = ew.solve(SYSTEM, b, progress=states.append)
    assert solution.stats.reason == "elimination: many columns repay a factor"
    assert_constant(solution, LEVELS)
    assert (ew.solve(SYSTEM, b, workers=3).x == solution.x).all()
    solved = [state.solved for state in states]
    assert solved == sorted(solved)
    assert solved[-1] == b.size


def test_a_loop_turns_to_a_factor_at_the_same_step_each_time():
    def methods(solver):
        solutions = [solver.solve(np.full(N, level)) for level in LEVELS[:12]]
        for solution, level in zip(solutions, LEVELS, strict=False):
            assert_constant(solution, level)
        return [solution.stats.method for solution in solutions]

    system = ew.System.from_graph(100 * lattice(100, 100), 1.0)
    solver = ew.Solver(system)
    first = methods(solver)
    assert (first[0], first[-1]) == ("frontier", "elimination")
    assert methods(ew.Solver(system)) == first
    assert set(methods(pickle.loads(pickle.dumps(solver)))) == {"elimination"}


def test_a_kept_solver_skips_a_decay_that_would_be_slow():
    assert ew.solve(SYSTEM, np.ones(N)).stats.method == "frontier"
    solution = ew.Solver(SYSTEM).solve(np.ones(N))
    assert solution.stats.reason == "elimination: repeated solves repay a factor"
    assert_constant(solution, 1.0)


@pytest.mark.parametrize("options", [{"memory_limit": 1e5}, {"inner": "amg"}, {"floor": 0.1}])
def test_many_columns_do_not_overrule_an_option(options):
    solution = ew.solve(SYSTEM, np.ones((N, 1)) * LEVELS[:8], **options)
    assert solution.stats.method == "frontier"


def test_a_block_carries_the_rounding_of_large_integers():
    b = np.full((2, 5), 2**62 + 1)
    exact, rounded = (ew.solve(np.eye(2), columns).error_bound for columns in (b - 1, b))
    assert rounded >= exact + 2.0**-52


@pytest.mark.parametrize("excess", [0.3, -0.2])
def test_a_block_has_the_bound_of_a_single_column(excess):
    system = ew.System.from_graph([[0, 0.7], [0.7, 0]], [0.3, excess])
    solver = ew.Solver(system, method="elimination")
    one, block = solver.solve(np.ones(2)), solver.solve(np.ones((2, 5)))
    assert block.stats.certificate == one.stats.certificate
    assert block.error_bound == one.error_bound
