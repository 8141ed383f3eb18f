"""Pickles and copies: they solve alike, hold nothing private, and old ones still open."""

import copy
import io
import pickle
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from solving import system_of
from truth import assert_certified, ball_truth, true_error
from workloads import screened

import entrywise as ew
from entrywise._base.vectors import NO_ANSWER
from entrywise._solve import elimination as _elimination

PROBLEM = screened((120, 4), 1.0)
PUBLIC = {(getattr(ew, name).__module__, name) for name in ("System", "Solver", "Cover")} | {
    ("entrywise.solution", "Solution"),
    ("entrywise.errors", "InputError"),
    ("entrywise.errors", "AccuracyError"),
}


class OnlyPublicNames(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.startswith("numpy") or (module, name) in PUBLIC
        return super().find_class(module, name)


def repickled(thing):
    pickler = pickle.Pickler(file := io.BytesIO())
    # Importing Dask registers its own way to pickle every exception.
    pickler.dispatch_table = {}
    pickler.dump(thing)
    return OnlyPublicNames(io.BytesIO(file.getvalue())).load()


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, repickled])
def test_a_copy_of_a_used_solver_gives_the_same_bits(clone, method):
    states = []
    solver = ew.Solver(
        system_of(PROBLEM), 1e-8, method=method, rng=0, progress=lambda s: states.append(s)
    )
    first = solver.solve(PROBLEM.b)
    states.clear()
    twin = clone(solver)
    second = twin.solve(PROBLEM.b)
    assert repr(twin) == repr(solver)
    assert (second.x == first.x).all()
    assert second.error_bound == first.error_bound
    assert_certified(second, ball_truth(*PROBLEM), 1e-8)
    assert not states


def test_a_factor_is_rebuilt_late_and_once(monkeypatch):
    solver = ew.Solver(system_of(PROBLEM), method="elimination", workers=2)
    built, factor = [], _elimination.Factor

    class Counted:
        peak_bytes = factor.peak_bytes

        def __new__(cls, *arguments):
            built.append(arguments)
            return factor(*arguments)

    monkeypatch.setattr(_elimination, "Factor", Counted)
    twin = repickled(repickled(solver))
    assert not built
    twin.solve(np.eye(480)[:, :6])
    twin.solve(PROBLEM.b)
    assert len(built) == 1


def test_a_copy_of_auto_remembers_that_it_turned_to_elimination():
    solver = ew.Solver(system_of(PROBLEM))
    solver._plan.methods["frontier"] = lambda _: lambda task: NO_ANSWER
    first = solver.solve(PROBLEM.b)
    second = repickled(solver).solve(PROBLEM.b)
    assert second.stats.method == first.stats.method == "elimination"
    assert (second.x == first.x).all()


@pytest.mark.parametrize(
    "A", [[[2**60 + 3, -(2**60) - 1], [-1, 2]], [[1, -2], [-0.5, 3]], [[1e20, -1], [-1, 2]]]
)
def test_a_system_keeps_every_part(A):
    system = ew.System.from_matrix(A)
    np.testing.assert_equal(astuple(repickled(system)._matrix), astuple(system._matrix))


def test_errors_keep_their_message_and_solution():
    solution = ew.solve(system_of(PROBLEM), np.eye(480)[:, :2], floor=1e-5)
    error = repickled(ew.AccuracyError("missed", solution))
    assert str(error) == "missed"
    assert (error.solution.x == solution.x).all()
    assert (error.solution.resolved == solution.resolved).all()
    assert not solution.resolved.all()
    assert error.solution.error_bound == solution.error_bound
    np.testing.assert_equal(vars(error.solution.stats), vars(solution.stats))

    with pytest.raises(ew.InputError) as caught:
        ew.Solver(system_of(PROBLEM), method="elimination", memory_limit=1)
    assert type(repickled(caught.value)) is ew.InputError
    assert str(repickled(caught.value)) == str(caught.value)


def test_the_first_format_still_opens():
    # Written once, and never to be written again: it stands for what users have stored.
    with (Path(__file__).parents[1] / "pickles" / "format_1.pickle").open("rb") as file:
        solver, error = OnlyPublicNames(file).load()
    problem = screened((40,), 100.0)
    truth = ball_truth(*problem)
    assert set(np.concatenate([ball.inner for ball in solver.cover])) == set(range(40))
    for solution in (error.solution, solver.solve(problem.b)):
        resolved = {vertex: truth[vertex] for vertex in np.flatnonzero(solution.resolved)}
        assert 10 <= len(resolved) < 40
        assert true_error(solution.x, resolved) <= solution.error_bound <= 1e-8
        assert solution.stats.method == "cover"


def test_a_later_format_is_refused():
    solver = ew.Solver(system_of(PROBLEM), method="cover", rng=0)
    for thing in (solver, solver.system, solver.cover, solver.solve(PROBLEM.b)):
        state = thing.__getstate__() | {"version": 3}
        with pytest.raises(ew.InputError, match=rf"{type(thing).__name__} .* format 3.*Upgrade"):
            object.__new__(type(thing)).__setstate__(state)


def test_the_second_format_still_opens():
    # Written once, and never to be written again.
    stored = pickle.loads((Path(__file__).parents[1] / "pickles" / "format_2.pickle").read_bytes())
    # With 2^13 + 1 in the corner, the Schur complement is that less 2^8 and 2^4.
    solution = stored["integers"].solve([1, 0, 0], transpose=True)
    assert abs(float(solution.x[0]) * 7921 - 1) <= solution.error_bound + 2**-52 < 1e-6
    assert ew.solve(stored["wide"], [1, 0]).x.log()[1] == pytest.approx(-5000 * np.log(2))
    assert stored["x"].log() == pytest.approx([0, np.log(3) - 5000 * np.log(2)])
    assert stored["factorized"]([1, 2]) == pytest.approx([0, 1], abs=1e-6)
    for solution in (
        stored["solution"],
        ew.load(Path(__file__).parents[1] / "data/solution_v2.npz"),
    ):
        assert np.asarray(solution) == pytest.approx(np.array([8, 3, 1]) / 21)
        assert solution.adjustments.dropped_entries == 1
        assert 0 < solution.adjustments.effect <= solution.error_bound
