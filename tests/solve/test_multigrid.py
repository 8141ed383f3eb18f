"""Hierarchies: how well they converge, when "auto" builds one, and when one is reused."""

import numpy as np
import pytest
import workloads
from solving import EPS, solve, system_of

import entrywise as ew
from entrywise._solve import inner, multigrid


def count_calls(monkeypatch, module, name):
    calls, function = [], getattr(module, name)

    def counted(*args, **options):
        calls.append(name)
        return function(*args, **options)

    monkeypatch.setattr(module, name, counted)
    return calls


@pytest.mark.parametrize("shape", [(3000,), (90, 70), (400, 12), (17, 15, 19)])
@pytest.mark.parametrize("shift", [1e-6, 1e-2, 1.0])
def test_a_window_takes_few_cycles(shape, shift):
    stats = solve(workloads.screened(shape, shift), "frontier", inner="amg").stats
    assert stats.iterations <= 20 * stats.rounds


def test_coarsening_stops_at_a_dominant_level(monkeypatch):
    splittings = count_calls(monkeypatch, multigrid, "_split")
    stats = solve(workloads.screened((70, 60), 2.0), "frontier", inner="amg").stats
    assert 0 < len(splittings) <= stats.rounds


@pytest.mark.parametrize(("shift", "expected"), [(1e-6, "amg"), (0.05, "krylov")])
def test_auto_builds_a_hierarchy_where_plain_iterations_are_slow(shift, expected):
    assert solve(workloads.screened((420, 380), shift), "frontier").stats.inner == expected


def test_a_kept_hierarchy_changes_no_bit(monkeypatch):
    builds = count_calls(monkeypatch, inner, "build_hierarchy")
    system = system_of(workloads.screened((50, 40), 1e-3))
    first, second = 1 + np.random.default_rng(0).random((2, 2000))
    solver = ew.Solver(system, EPS, method="frontier", inner="amg")
    solver.solve(first)
    reused = solver.solve(second)
    assert len(builds) == 1
    fresh = ew.solve(system, second, eps=EPS, method="frontier", inner="amg")
    np.testing.assert_array_equal(reused.x.frexp(), fresh.x.frexp())
    assert reused.error_bound == fresh.error_bound
