"""Relaxation answers where walks are short, and gives way where they are not."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from directed import answer_of, column, error_of, graph_case, lifted
from random_systems import random_b, random_system
from truth import assert_certified
from workloads import lattice_edges

import entrywise as ew
from entrywise._base.monitor import Monitor
from entrywise._solve.relaxation import RelaxationMethod


@pytest.mark.parametrize("contrast", [0, 6, 40, 400])
def test_every_bound_is_true(contrast, request):
    proved, count = 0, request.config.getoption("--cases") // 15
    for seed in range(count):
        rng = np.random.default_rng(seed)
        case = graph_case(*random_system(rng, False, contrast))
        b = random_b(rng, case.system.n)
        answer = answer_of(RelaxationMethod(case.system._model), b, rng.choice([1e-2, 1e-9]))
        if answer.bound < math.inf:
            assert error_of(answer, case.truth(b)) <= answer.bound, seed
            proved += 1
    assert proved >= count / 4


def ring(n, excess):
    return graph_case(sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n), np.full(n, excess))


def test_entries_far_beyond_float64():
    case, b = ring(500, 1e10), np.eye(500)[250]
    answer = answer_of(RelaxationMethod(case.system._model), b)
    assert answer.x.exponent.min() < -16_000
    assert error_of(answer, case.truth(b)) <= answer.bound <= 1e-9


def test_long_walks_end_it_at_the_first_look():
    monitor, method = Monitor(), RelaxationMethod(ring(50, 1e-9).system._model)
    assert list(method.attempts(column(np.ones(50)), 1e-6, math.inf, monitor)) == []
    assert monitor.iterations == 16


@pytest.mark.parametrize("by_columns", [False, True])
def test_solve_relaxes_a_drifting_chain(by_columns):
    weights = 64 * np.eye(8, k=1) + np.eye(8, k=-1) / 4
    system, b, truth = lifted(weights, 64 * np.eye(8)[-1], np.eye(8)[0], 1000, by_columns)
    solution = ew.solve(system, b)
    assert solution.stats.method == "relaxation"
    assert_certified(solution, truth, 1e-6)


@pytest.mark.parametrize("is_random", [True, False])
def test_long_walks_go_to_elimination_only_if_their_drift_is_random(is_random):
    rng, (u, v), n = np.random.default_rng(0), lattice_edges(120, 120), 120**2
    rates = np.exp(rng.normal(size=2 * u.size) / (1 if is_random else 20))
    rates[: u.size] *= 1 if is_random else 3
    weights = sp.csr_array((rates, (np.r_[u, v], np.r_[v, u])), (n, n))
    found = ew.solve(ew.System.from_graph(weights, np.arange(n) == n - 1), np.ones(n))
    assert found.stats.reason.startswith("relaxation")
    assert found.stats.method == ("elimination" if is_random else "frontier")
