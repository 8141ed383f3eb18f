"""The ordering in a child process: its result, its fallbacks, and Ctrl-C."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from entrywise._kernels.pulse import Pulse
from numpy.testing import assert_array_equal
from solving import EPS, solve_and_check, system_of
from truth import assert_certified, ball_truth

import entrywise as ew
from entrywise._methods import elimination as _elimination
from entrywise._methods import minimum_degree as _minimum_degree
from entrywise._methods import ordering as _ordering
from entrywise._methods.graph import graph_of
from entrywise._methods.minimum_degree import order_here, order_in_child

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and a shell")

HALF = sp.csr_array(sp.tril(workloads.lattice(40, 40)) + sp.eye_array(1600))
PATTERN = HALF.indptr.astype(np.int32), HALF.indices.astype(np.int32)
CUBE = workloads.heat3d(10)


@pytest.fixture
def children(monkeypatch):
    """The processes that have been started."""
    started, start = [], subprocess.Popen

    def record(*args, **options):
        started.append(start(*args, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", record)
    return started


@pytest.fixture
def interpreter(monkeypatch, tmp_path):
    """Puts a shell script in the place of Python."""

    def install(script, name="python"):
        path = tmp_path / name
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o700)
        monkeypatch.setattr(sys, "executable", str(path))

    return install


def test_the_child_finds_the_same_order(children, monkeypatch):
    expected = order_here(*PATTERN)
    assert_array_equal(np.sort(expected), np.arange(1600))
    monkeypatch.setattr(_minimum_degree, "order_here", lambda *_: pytest.fail("fell back"))
    assert_array_equal(order_in_child(*PATTERN, lambda: None), expected)
    assert [child.returncode for child in children] == [0]


@pytest.mark.parametrize("script", ["exit 1", "echo a greeting"])
def test_a_child_that_fails_is_replaced(script, interpreter):
    interpreter(script)
    assert_array_equal(order_in_child(*PATTERN, lambda: None), order_here(*PATTERN))


@pytest.mark.parametrize("executable", [None, "", "/missing/python", "embedding program"])
def test_without_an_interpreter_no_child_starts(executable, children, interpreter, monkeypatch):
    if executable == "embedding program":
        interpreter("exit 0", "viewer")
    else:
        monkeypatch.setattr(sys, "executable", executable)
    assert_array_equal(order_in_child(*PATTERN, lambda: None), order_here(*PATTERN))
    assert not children


def test_what_killed_the_child_is_not_tried_here(interpreter):
    interpreter("kill -9 $$")
    assert order_in_child(*PATTERN, lambda: None) is None


def test_a_slow_child_is_ended(interpreter, children, monkeypatch):
    interpreter("exec sleep 60")
    monkeypatch.setattr(_minimum_degree, "_PATIENCE_SECONDS", 0)
    assert order_in_child(*PATTERN, lambda: None) is None
    assert children[0].returncode == -signal.SIGKILL


def test_without_an_order_the_quick_plan_serves(monkeypatch):
    asked = []
    monkeypatch.setattr(_ordering, "_LARGEST_HERE", 0)
    monkeypatch.setattr(_ordering, "order_in_child", lambda *_: asked.append(True))
    solve_and_check(CUBE, "elimination")
    assert asked


def test_a_graph_of_nothing_but_hubs(monkeypatch):
    monkeypatch.setattr(_ordering, "_hubs", lambda graph: np.ones(graph.n, bool))
    solve_and_check(CUBE, "elimination")


def test_minimum_degree_saves_most_of_the_work_on_a_grid():
    quick = _ordering.quick_plan(graph_of(system_of(workloads.heat2d(150))._parts), Pulse())
    assert _ordering.best_plan(quick, np.inf, Pulse()).work < quick.work / 3


@pytest.fixture
def ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_ends_the_child_and_spares_the_solver(ctrl_c, interpreter, children, monkeypatch):
    problem = workloads.contrast2d(28, 20)
    solver, python = ew.Solver(system_of(problem)), sys.executable
    monkeypatch.setattr(_ordering, "_LARGEST_HERE", 0)
    monkeypatch.setattr(_ordering, "_ORDERING_WORK", 0)
    interpreter(f"cat > /dev/null; kill -INT {os.getpid()}; exec sleep 60")
    with pytest.raises(KeyboardInterrupt):
        solver.solve(problem.b)
    monkeypatch.setattr(sys, "executable", python)
    assert_certified(solver.solve(problem.b), ball_truth(*problem), EPS)
    assert [child.returncode for child in children] == [-signal.SIGKILL, 0]


def test_ctrl_c_stops_a_factorization_and_spares_the_solver(ctrl_c, monkeypatch):
    weights = np.random.default_rng(0).random((1200, 1200))
    solver = ew.Solver(ew.System.from_graph(weights, 1.0))
    beats = []

    def interrupt(pulse):
        beats.append(pulse.work)
        signal.raise_signal(signal.SIGINT)

    class Interrupted(_elimination.Factor):
        def __init__(self, plan, graph, width, pulse):
            super().__init__(plan, graph, width, Pulse(interrupt))

    with monkeypatch.context() as patch:
        patch.setattr(_elimination, "Factor", Interrupted)
        with pytest.raises(KeyboardInterrupt):
            solver.solve(np.ones(1200))
    assert len(beats) == 1
    solution = solver.solve(np.ones(1200))
    assert solution.stats.method == "elimination"
    assert np.abs(solution.x.log()).max() <= solution.error_bound <= EPS
