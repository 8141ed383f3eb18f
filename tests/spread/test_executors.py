"""Many right-hand sides on the caller's executor: threads, processes and a Dask cluster."""

import multiprocessing
import pickle
import sys
import threading
import types
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import numpy as np
import pytest
from distributed import Client, LocalCluster
from solving import system_of
from truth import ball_truth, true_error
from workloads import screened

import entrywise as ew
from entrywise._proof import matrix as _matrix

PROBLEM = screened((120, 4), 1.0)
SYSTEM = system_of(PROBLEM)
COLUMNS = np.eye(480)[:, ::24]


@pytest.fixture(scope="module")
def dask_client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard, the scheduler has a port for health checks.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        pool = request.getfixturevalue("dask_client").get_executor()
    elif request.param == "processes":
        pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    else:
        pool = ThreadPoolExecutor(2)
    with pool:
        yield pool


class Scripted(Executor):
    """Runs its first tasks at once, on a pickled copy, and leaves the others pending."""

    _max_workers = 2

    def __init__(self, runs=1000):
        self.runs, self.tasks = runs, []

    def submit(self, *call):
        self.tasks.append(task := Future())
        if len(self.tasks) <= self.runs:
            function, *arguments = pickle.loads(pickle.dumps(call))
            try:
                task.set_result(function(*arguments))
            except Exception as error:
                task.set_exception(error)
        return task


class Jacobi:
    """Uses no BLAS, whose bits may differ in a Dask worker, where it has just one thread."""

    def prepare(self, matrix):
        diagonal = matrix.diagonal()

        def solve(rhs, rtol):
            x = rhs / diagonal
            for _ in range(100):
                x += (rhs - matrix @ x) / diagonal
            return x

        return solve


class Broken:
    def prepare(self, matrix):
        raise ZeroDivisionError("from the inner solver")


class Useless:
    def prepare(self, matrix):
        return lambda rhs, rtol: 0 * rhs


def interrupt(state):
    raise KeyboardInterrupt


def test_an_executor_gives_the_bits_of_a_serial_solve(executor, method):
    solver = ew.Solver(SYSTEM, method=method, rng=0, workers=2)
    states = []
    spread = solver.solve(COLUMNS, executor=executor, progress=states.append)
    serial = solver.solve(COLUMNS, workers=1)
    assert (spread.x == serial.x).all()
    assert spread.error_bound == serial.error_bound
    assert spread.stats.active_total == serial.stats.active_total
    truth = ball_truth(PROBLEM.weights, PROBLEM.excess, COLUMNS[:, 10])
    assert true_error(spread.x[:, 10], truth) <= spread.error_bound <= 1e-6
    solved = [state.solved for state in states]
    assert solved == sorted(solved)
    assert solved[-1] == COLUMNS.size


@pytest.mark.parametrize("b", [PROBLEM.b, np.zeros((480, 0)), COLUMNS[:, [0, 0, 3]]])
def test_options_and_shapes_reach_the_workers(executor, b):
    options = {"floor": 1e-5, "inner": Jacobi(), "eps": 1e-3}
    spread = ew.solve(SYSTEM, b, executor=executor, **options)
    serial = ew.solve(SYSTEM, b, **options)
    np.testing.assert_equal(spread.x.frexp(), serial.x.frexp())
    np.testing.assert_equal(spread.resolved, serial.resolved)


def test_failures_come_back_and_leave_the_executor_running(executor):
    with pytest.raises(ZeroDivisionError, match="from the inner solver"):
        ew.solve(SYSTEM, COLUMNS, inner=Broken(), executor=executor)
    with pytest.raises(ew.AccuracyError, match="stalled"):
        ew.solve(SYSTEM, COLUMNS[:, :2], method="frontier", inner=Useless(), executor=executor)
    with pytest.raises(KeyboardInterrupt):
        ew.solve(SYSTEM, COLUMNS, executor=executor, progress=interrupt)
    assert executor.submit(abs, -3).result() == 3


def test_tasks_are_few_and_the_system_is_set_up_once(monkeypatch):
    solver, executor = ew.Solver(SYSTEM, method="elimination"), Scripted()
    set_ups, graph = [], _matrix.Graph
    monkeypatch.setattr(_matrix, "Graph", lambda *arrays: set_ups.append(1) or graph(*arrays))
    solver.solve(np.eye(480), executor=executor)
    assert len(executor.tasks) == 8
    solver.solve(COLUMNS, executor=executor)
    assert len(set_ups) == 1


@pytest.mark.parametrize(
    ("options", "error"),
    [({"inner": Broken()}, ZeroDivisionError), ({"progress": interrupt}, KeyboardInterrupt)],
)
def test_pending_tasks_are_cancelled(options, error):
    executor = Scripted(runs=1)
    with pytest.raises(error):
        ew.solve(SYSTEM, COLUMNS, executor=executor, **options)
    assert [task.cancelled() for task in executor.tasks] == [False] + 7 * [True]


def test_tasks_that_the_executor_cancels_do_not_hang_the_solve():
    executor = Scripted(runs=1)
    with pytest.raises(CancelledError):
        ew.solve(SYSTEM, COLUMNS, executor=executor, progress=lambda _: executor.tasks[-1].cancel())


def test_an_inner_solver_that_does_not_pickle_works_only_on_threads():
    inner, executor = Jacobi(), Scripted()
    inner.lock = threading.Lock()
    with pytest.raises(ew.InputError, match="inner solver has to pickle"):
        ew.solve(SYSTEM, COLUMNS, inner=inner, executor=executor)
    assert not executor.tasks
    with ThreadPoolExecutor(2) as threads:
        solution = ew.solve(SYSTEM, PROBLEM.b, inner=inner, executor=threads)
    assert true_error(solution.x, ball_truth(*PROBLEM)) <= 1e-6


def test_an_inner_solver_that_the_workers_cannot_import(dask_client, monkeypatch):
    notebook = types.ModuleType("only_in_this_process")
    notebook.Inner = type("Inner", (Jacobi,), {"__module__": notebook.__name__})
    monkeypatch.setitem(sys.modules, notebook.__name__, notebook)
    with pytest.raises(ew.InputError, match="worker cannot load"):
        ew.solve(SYSTEM, COLUMNS, inner=notebook.Inner(), executor=dask_client.get_executor())


def test_bad_executors(dask_client):
    with pytest.raises(ew.InputError, match="Leave out one"):
        ew.solve(SYSTEM, COLUMNS, workers=2, executor=Scripted())
    with pytest.raises(ew.InputError, match=r"no concurrent\.futures\.Executor"):
        ew.solve(SYSTEM, COLUMNS, executor=ThreadPoolExecutor)
    with pytest.raises(ew.InputError, match="get_executor"):
        ew.solve(SYSTEM, COLUMNS, executor=dask_client)
