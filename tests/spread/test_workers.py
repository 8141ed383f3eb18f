"""Many right-hand sides on several threads."""

import threading

import numpy as np
import pytest
from solving import system_of
from truth import ball_truth, true_error
from workloads import screened

import entrywise as ew

PROBLEM = screened((120, 4), 1.0)
COLUMNS = np.eye(480)[:, ::80]


@pytest.mark.parametrize("workers", [2, 50, -1])
def test_workers_give_the_bits_of_one_thread(workers, method):
    solver = ew.Solver(system_of(PROBLEM), method=method, rng=0)
    states = []
    parallel = solver.solve(COLUMNS, workers=workers, progress=states.append)
    assert (parallel.x == solver.solve(COLUMNS).x).all()
    truth = ball_truth(PROBLEM.weights, PROBLEM.excess, COLUMNS[:, 3])
    assert true_error(parallel.x[:, 3], truth) <= parallel.error_bound <= 1e-6
    solved = [state.solved for state in states]
    assert solved == sorted(solved)
    assert solved[-1] == COLUMNS.size


def test_columns_really_run_side_by_side():
    meeting, waited = threading.Barrier(2, timeout=30), set()

    class WaitsForAnotherThread:
        def prepare(self, matrix):
            if threading.get_ident() not in waited:
                waited.add(threading.get_ident())
                meeting.wait()
            return lambda rhs, rtol: np.linalg.solve(matrix.toarray(), rhs)

    ew.solve(system_of(PROBLEM), COLUMNS, inner=WaitsForAnotherThread(), workers=2)
    assert len(waited) == 2


def test_a_failure_in_one_column_stops_all_threads():
    def fail(state):
        raise KeyboardInterrupt

    before = threading.active_count()
    problem = screened((300, 300), 1.0)
    with pytest.raises(KeyboardInterrupt):
        ew.solve(system_of(problem), np.tile(problem.b, (40, 1)).T, workers=2, progress=fail)
    assert threading.active_count() <= before


@pytest.mark.parametrize("workers", [0, -2, 1.5, "2", True])
def test_bad_workers(workers):
    with pytest.raises(ew.InputError, match="workers"):
        ew.solve(system_of(PROBLEM), COLUMNS, workers=workers)
