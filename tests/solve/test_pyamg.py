"""PyAMG's own solvers as the inner solver."""

import pickle
import warnings
from functools import partial

import closed_forms
import contrasts
import graphs
import numpy as np
import pyamg
import pytest
import scipy.sparse as sp
import workloads
from solving import EPS, solve, solve_and_check, system_of
from truth import assert_certified
from workloads import Problem, unit

import entrywise as ew
from entrywise.cli import main

INNERS = ["pyamg", pyamg.smoothed_aggregation_solver, pyamg.rootnode_solver, pyamg.air_solver]
GRID = (90, 30), 1.0


@pytest.mark.parametrize("method", ["frontier", "cover"])
@pytest.mark.parametrize("inner", INNERS)
def test_every_entry_is_right_and_nothing_else_changes(inner, method, capfd):
    np.random.seed(5)  # noqa: NPY002
    before, filters = pickle.dumps(np.random.get_state()), warnings.filters[:]  # noqa: NPY002
    solution = solve(workloads.screened(*GRID), method, inner=inner)
    assert_certified(solution, closed_forms.screened(*GRID), EPS)
    assert (solution.stats.method, solution.stats.inner) == (method, "pyamg")
    assert solution.stats.iterations > solution.stats.rounds
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    assert warnings.filters == filters
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("inner", INNERS)
def test_a_drift(inner):
    along = sp.diags_array([0.5, 2.0], offsets=[-1, 1], shape=(200, 200))
    across = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(3, 3))
    problem = Problem(sp.kronsum(across, along).tocsr(), np.full(600, 0.25), unit(600))
    assert solve_and_check(problem, "frontier", inner=inner).stats.inner == "pyamg"


@pytest.mark.parametrize("name", ["diagonal", "one_vertex", "star_from_hub", "many_components"])
def test_graphs_that_do_not_coarsen(name):
    solve_and_check(graphs.awkward(name), "frontier", inner="pyamg")


def test_pyamg_itself_solves_on_every_window():
    built, used = [], set()

    def build(matrix):
        hierarchy = pyamg.ruge_stuben_solver(matrix)
        run, number = hierarchy.solve, len(built)
        hierarchy.solve = lambda *args, **options: used.add(number) or run(*args, **options)
        built.append(matrix.shape[0])
        return hierarchy

    stats = solve(workloads.screened((900, 3), 1.0), "frontier", inner=build).stats
    assert len(used) == len(built) >= stats.rounds > 3
    assert sum(built) < 2 * 2700


def test_answers_repeat_whatever_the_global_generator_holds():
    problem = workloads.screened(*GRID)
    solver = ew.Solver(system_of(problem), inner=partial(pyamg.rootnode_solver, max_coarse=20))
    first = solver.solve(problem.b).x
    np.random.seed(11)  # noqa: NPY002
    both = pickle.loads(pickle.dumps(solver)).solve(np.c_[problem.b, problem.b], workers=2).x
    assert (both[:, 0] == first).all()
    assert (both[:, 1] == first).all()


def test_an_error_of_the_function_passes_and_the_generator_is_put_back():
    def build(matrix):
        np.random.random()  # noqa: NPY002
        raise KeyError("mine")

    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    with pytest.raises(KeyError, match="mine"):
        solve(workloads.heat2d(10), "frontier", inner=build)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_a_function_that_returns_something_else():
    with pytest.raises(ew.InputError, match=r"returned a csr_array\. Return a pyamg\.Multilevel"):
        solve(workloads.heat2d(10), "frontier", inner=lambda matrix: matrix)


@pytest.mark.parametrize("coarse_solver", ["splu", "pinv"])
@pytest.mark.parametrize("entry", [0.0, np.nan])
def test_a_level_that_breaks_down_is_a_stall(entry, coarse_solver):
    def build(matrix):
        return pyamg.ruge_stuben_solver(entry * matrix, max_levels=1, coarse_solver=coarse_solver)

    with pytest.raises(ew.AccuracyError, match="the inner solver stalled"):
        solve(workloads.heat2d(10), "frontier", inner=build)


def test_a_contrast_beyond_pyamg_goes_to_elimination_in_silence(capfd):
    problem = contrasts.expander(np.random.default_rng(0), 60, n=600)
    solution = solve(problem, "auto", inner="pyamg")
    assert solution.stats.method == "elimination"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["frontier", "cover"])
def test_the_command(method, tmp_path):
    problem = workloads.screened(*GRID)
    sp.save_npz(tmp_path / "A.npz", workloads.assemble(problem.weights, problem.excess))
    np.save(tmp_path / "b.npy", problem.b)
    A, b, x = (str(tmp_path / name) for name in ("A.npz", "b.npy", "x.npz"))
    assert main(["solve", A, b, "-o", x, "--method", method, "--inner", "pyamg"]) == 0
    assert ew.load(x).stats.inner == "pyamg"
    assert_certified(ew.load(x), closed_forms.screened(*GRID), EPS)
