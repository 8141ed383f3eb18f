"""Feeding a solution in as the next b, from Python and from C."""

import math
import os
import pickle
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from balls import sharpened
from flint import arb
from solving import system_of
from truth import true_error
from workloads import heat2d, screened

import entrywise as ew
from entrywise._solve.demand import Demand

EXAMPLES = Path(__file__).parents[2] / "examples"


def true_steps(links, excess, mass, steps):
    """The recurrence A u_next = mass * u on a path, from u = (1, 0, ...), in ball arithmetic."""
    n = len(excess)

    def compute():
        w = [arb(float(link)) for link in links] + [arb(0)]
        pivots, leak = [], arb(0)
        for i in range(n):
            leak += float(excess[i])
            pivots.append(leak + w[i])
            leak *= w[i] / pivots[i]
        u = [arb(1)] + [arb(0)] * n
        for _ in range(steps):
            carried = arb(0)
            for i in range(n):
                u[i] = (u[i] * float(mass[i]) + carried) / pivots[i]
                carried = u[i] * w[i]
            for i in reversed(range(n)):
                u[i] += w[i] * u[i + 1] / pivots[i]
        return dict(enumerate(u[:n]))

    return sharpened(compute)


def test_the_bounds_of_steps_add_up_far_below_float64(method):
    problem = screened((1000,), 1.0)
    solver = ew.Solver(system_of(problem), method=method, rng=0)
    b, bound = problem.b, 0.0
    for _ in range(10):
        b = solver.solve(b)
        bound += b.error_bound
    assert b.x[-1].log10() < -380
    assert true_error(b.x, true_steps(np.ones(999), problem.excess, np.ones(1000), 10)) <= bound


@pytest.mark.parametrize("method", ["frontier", "elimination"])
def test_the_example_with_a_mass(method):
    example = runpy.run_path(EXAMPLES / "time_stepping.py")
    weights, mass = example["rod"](600, 0.25)
    solver = ew.Solver(ew.System.from_graph(weights, mass), 1e-8, method=method)
    u, bound = example["evolve"](solver, mass, np.eye(600)[0], 20)
    assert u[-1].log10() < -380
    assert true_error(u, true_steps(weights.diagonal(1), mass, mass, 20)) <= bound <= 21e-8


def test_the_example_conserves_heat(capsys):
    runpy.run_path(EXAMPLES / "time_stepping.py", run_name="__main__")
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("slides", "most"), [(False, 1.25), (True, 1.5)])
def test_a_step_from_a_dense_wide_b_is_little_more_work_than_the_first(slides, most, monkeypatch):
    monkeypatch.setattr("entrywise._solve.iterative.may_slide", lambda *_: slides)
    work = []
    monkeypatch.setattr(Demand, "record", lambda _, columns, counted: work.append(counted))
    problem = heat2d(100)
    solver = ew.Solver(system_of(problem), method="frontier")
    b = solver.solve(problem.b)
    for _ in range(10):
        b = solver.solve(b)
        assert b.stats.attempts == 1
        assert work[-1] <= most * work[0]


@pytest.mark.parametrize("shape", [(500,), (500, 1)])
def test_unresolved_entries_are_not_taken_for_zeros(shape):
    problem = screened((500,), 1.0)
    solver, b = ew.Solver(system_of(problem), method="frontier"), problem.b.reshape(shape)
    cut = solver.solve(b, floor=1e-10)
    with pytest.raises(ew.InputError, match=rf"b\[{np.argmin(cut.resolved)}.*unresolved.*\.x"):
        solver.solve(cut)
    assert (solver.solve(cut.x).x > 0).all()
    assert ew.certify(solver.system, b, cut) == math.inf
    assert solver.solve(solver.solve(b, floor=1e-300)).resolved.all()


RUN_THE_PIPE = """
import pickle, sys, bridge

def fail(state):
    raise LookupError

try:
    bridge.run(10, 3, progress=fail)
except LookupError:
    sys.stdout.buffer.write(pickle.dumps(bridge.run(600, 10, method="frontier")))
"""


def test_the_c_simulation_builds_and_is_right(tmp_path):
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cl"
    if not shutil.which(shlex.split(compiler)[0]):
        pytest.skip("needs a C compiler")
    for name in ("bridge.pyx", "simulation.c", "simulation.h"):
        shutil.copy(EXAMPLES / "c_simulation" / name, tmp_path)
    build = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", "bridge.pyx"]
    subprocess.run(build, cwd=tmp_path, env=os.environ | {"CFLAGS": "-O0"}, check=True)
    output = subprocess.check_output([sys.executable, "-c", RUN_THE_PIPE], cwd=tmp_path)
    x, bound = pickle.loads(output)
    volume, links = 1 + np.arange(600) % 3, 0.25 * (1 + np.arange(599) % 2)
    assert x[-1].log10() < -400
    assert true_error(x, true_steps(links, 1.125 * volume, volume, 10)) <= bound <= 1e-5
