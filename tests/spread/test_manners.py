"""A solve can be stopped, shared and ignored: it leaves nothing behind but its answer."""

import os
import pickle
import signal
import subprocess
import sys
import textwrap
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from solving import EPS, NAMED_METHODS, solve, system_of
from truth import assert_certified, ball_truth

import entrywise as ew

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
each_inner = pytest.mark.parametrize("inner", ["auto", "amg"])

PRELUDE = f"""
import signal, sys, time
sys.path.insert(0, {str(Path(workloads.__file__).parent)!r})
import entrywise as ew
import workloads
"""


def python(script):
    """A child process. One BLAS thread makes its CPU time the time that a user waits."""
    return subprocess.Popen(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(script)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )


def finish(child):
    try:
        out, err = child.communicate(timeout=120)
    finally:
        child.kill()
    assert child.returncode == 0, err
    return out, err


@posix_only
def test_ctrl_c_stops_a_solve_and_spares_the_solver(method):
    with python(f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        weights, excess, b = workloads.chain(100_000)
        solver = ew.Solver(ew.System.from_graph(weights, excess), method={method!r})
        try:
            print(flush=True)
            deadline = time.monotonic() + 30
            while time.monotonic() < deadline:
                solver.solve(b[::-1])
        except KeyboardInterrupt:
            print(solver.solve(b).x.log()[-1])
    """) as child:
        child.stdout.readline()
        time.sleep(0.3)
        child.send_signal(signal.SIGINT)
        out, _ = finish(child)
    # The last entry of a long chain is r**n (1 + r) / (1 - r).
    r = (3 - 5**0.5) / 2
    assert float(out) == pytest.approx(100_000 * np.log(r) + np.log((1 + r) / (1 - r)), abs=2 * EPS)


@posix_only
@pytest.mark.parametrize("workload", ["slow2d(700)", "chain(2_000_000)"])
@pytest.mark.parametrize("method", NAMED_METHODS)
def test_signals_are_handled_throughout_a_long_solve(workload, method):
    """The longest stretch of CPU time in which Ctrl-C would go unnoticed, whatever the load."""
    with python(f"""
        weights, excess, b = workloads.{workload}
        system = ew.System.from_graph(weights, excess)
        ticks = [time.process_time()]

        def tick(*_):
            ticks.append(time.process_time())
            if ticks[-1] > ticks[0] + 3:
                signal.setitimer(signal.ITIMER_PROF, 0)
                raise KeyboardInterrupt

        signal.signal(signal.SIGPROF, tick)
        signal.setitimer(signal.ITIMER_PROF, 0.05, 0.05)
        try:
            ew.solve(system, b, method={method!r})
            signal.setitimer(signal.ITIMER_PROF, 0)
        except KeyboardInterrupt:
            pass
        ticks.append(time.process_time())
        print(max(later - earlier for earlier, later in zip(ticks, ticks[1:])))
    """) as child:
        out, _ = finish(child)
    assert float(out) < 1.5


@each_inner
@pytest.mark.parametrize("method", NAMED_METHODS)
def test_threads_share_one_solver(inner, method):
    weights, excess, _ = problem = workloads.screened((200, 5), 1.0)
    solver = ew.Solver(system_of(problem), EPS, method=method, inner=inner, rng=0)
    sides = [10.0**k * workloads.unit(1000, 140 * k) for k in range(8)]
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        solutions = list(pool.map(solver.solve, sides * 3))
    assert warnings.filters == filters
    for k, b in enumerate(sides):
        truth = ball_truth(weights, excess, b)
        for solution in solutions[k :: len(sides)]:
            assert_certified(solution, truth, EPS)


@each_inner
def test_nothing_is_printed_where_pyamg_struggles(inner):
    """A child process also shows what C code leaves in its buffers."""
    with python(f"""
        import warnings
        warnings.simplefilter("always")
        weights, excess, b = workloads.wells(60)
        try:
            ew.solve(ew.System.from_graph(weights, excess), b, method="frontier", inner={inner!r})
        except ew.AccuracyError:
            pass
    """) as child:
        assert finish(child) == ("", "")


def global_state():
    random_state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    return random_state, list(warnings.filters), np.geterr(), signal.getsignal(signal.SIGINT)


@each_inner
def test_global_state_is_untouched(inner, method):
    problem = workloads.slow2d(70)
    before = global_state()
    ew.solve(system_of(problem), problem.b, method=method, inner=inner)
    assert global_state() == before


def test_a_caller_who_traps_floating_point_errors(method):
    problem = workloads.chain(2000)
    with np.errstate(all="raise"):
        solution = solve(problem, method)
    assert_certified(solution, ball_truth(*problem), EPS)


@each_inner
@pytest.mark.parametrize("sparse_b", [False, True])
def test_the_callers_arrays_are_untouched(inner, sparse_b, method):
    """Unsorted indices and duplicates invite a tidying in place."""
    weights, excess, b = workloads.heat2d(25)
    tidy = workloads.assemble(weights, excess)[::-1]
    matrix = sp.csr_array(
        (
            tidy.data[::-1].repeat(2) / 2,
            tidy.indices[::-1].repeat(2),
            2 * (tidy.nnz - tidy.indptr[::-1]),
        )
    )
    if sparse_b:
        b = sp.csc_array(([1.0, 2.0, 0.0, 1.0], [9, 3, 5, 9], [0, 4]), shape=(625, 1))
    arrays = [matrix.data, matrix.indices, matrix.indptr]
    arrays += [b.data, b.indices, b.indptr] if sparse_b else [b]
    before = [array.copy() for array in arrays]
    ew.solve(matrix, b, method=method, inner=inner)
    for array, copy in zip(arrays, before, strict=True):
        np.testing.assert_array_equal(array, copy)
        assert array.flags.writeable


def test_a_solver_is_unaffected_by_later_changes_to_its_input(method):
    problem = workloads.heat2d(15)
    truth = ball_truth(*problem)
    solver = ew.Solver(system_of(problem), EPS, method=method)
    problem.weights.data[:] = 7.0
    problem.excess[:] = 0.5
    assert_certified(solver.solve(problem.b), truth, EPS)


@each_inner
def test_the_same_seed_gives_the_same_bits(inner, method):
    problem = workloads.tube(20, 30)
    first, second = (solve(problem, method, inner=inner) for _ in range(2))
    np.testing.assert_array_equal(first.x.frexp(), second.x.frexp())
