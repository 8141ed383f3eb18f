"""Floors, threads, `certify` and pickles, on systems that are reduced or aggregated."""

import functools
import pickle

import numpy as np
import pytest
from directed import block_pattern, case_on, wells
from truth import assert_certified, true_error

import entrywise as ew

EPS = 1e-6


@functools.cache
def problem(name):
    """A system, b, the truth, the options, and a word from the reason."""
    if "wells" in name:
        return *wells(2, 60, "columns" in name), {"method": "aggregation"}, "caller"
    rng = np.random.default_rng(0)
    case = case_on(rng, block_pattern(rng, [1, 70, 3, 1, 30] * 3), name.split()[-1], "floats")
    b = rng.random(case.system.n)
    return case.system, b, case.truth(b), {}, "blocks"


each_problem = pytest.mark.parametrize(
    "name", ["blocks rows", "blocks columns", "blocks neither", "wells rows", "wells columns"]
)


@each_problem
def test_a_floor_resolves_what_lies_above_it(name):
    system, b, truth, options, _ = problem(name)
    solution = ew.solve(system, b, floor=1e-3, **options)
    top = max(truth.values())
    assert_certified(solution, {i: x for i, x in truth.items() if x > 1e-3 * top}, EPS)


@each_problem
def test_threads_give_the_bits_of_one(name):
    system, b, truth, options, word = problem(name)
    sides = np.column_stack([b, b[::-1], np.roll(b, 100), b])
    alone, shared = (ew.solve(system, sides, workers=count, **options) for count in (1, 3))
    assert word in shared.stats.reason
    np.testing.assert_array_equal(alone.x.frexp(), shared.x.frexp())
    assert true_error(shared.x[:, 3], truth) <= shared.error_bound <= EPS


@each_problem
def test_certify_measures_a_spoilt_answer(name):
    system, b, truth, options, _ = problem(name)
    x = ew.solve(system, b, **options).x * 1.001
    assert true_error(x, truth) <= ew.certify(system, b, x) < 1.001e-3


@each_problem
def test_a_pickled_solver_gives_the_same_bits(name):
    system, b, _, options, word = problem(name)
    solver = ew.Solver(system, **options)
    first = solver.solve(b)
    second = pickle.loads(pickle.dumps(solver)).solve(b)
    assert word in second.stats.reason
    np.testing.assert_array_equal(first.x.frexp(), second.x.frexp())


@each_problem
def test_a_pickle_that_says_nothing_of_its_diagonal(name):
    system, b, truth, options, _ = problem(name)
    state = system.__getstate__()
    del state["has_exact_diagonal"]
    older = object.__new__(ew.System)
    older.__setstate__(state)
    assert_certified(ew.solve(older, b, **options), truth, EPS)


@each_problem
def test_a_caller_who_traps_floating_point_errors(name):
    system, b, truth, options, _ = problem(name)
    with np.errstate(all="raise"):
        solution = ew.solve(system, b, **options)
    assert_certified(solution, truth, EPS)
