"""What holds after each round of threshold decay, for both rules."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from entrywise._kernels.solve.frontier import FrontierRule
from graphs import awkward
from inverses import expanded, small
from solving import EPS, system_of
from truth import ball_truth, rounded
from workloads import chain, screened

import entrywise as ew
from entrywise._base.monitor import Monitor, Task
from entrywise._read.columns import read_columns
from entrywise._solve.decay import Effort, ThresholdDecay
from entrywise.stats import summarize

PROBLEMS = {
    "chain": lambda: chain(1000),
    "strip": lambda: screened((150, 6), 1.0),
    "integer_path": lambda: small("integer_path")[0],
    "disconnected": lambda: small("disconnected")[0],
    "deep_tree": lambda: awkward("deep_tree"),
    "far_sources": lambda: awkward("sources_500_digits_apart"),
    "scaled": lambda: awkward("tiny_matrix_huge_b"),
}


class Run(NamedTuple):
    """Values are given by their log10."""

    problem: tuple
    cover: object
    history: np.ndarray
    # The round in which each vertex froze, or the number of rounds if it never did.
    frozen_in: np.ndarray
    x: np.ndarray
    truth: np.ndarray


def log10(mantissa, exponent=0):
    with np.errstate(divide="ignore"):
        return np.log10(mantissa) + exponent * math.log10(2)


@cache
def record(name, rule):
    problem = PROBLEMS[name]()
    system, monitor = system_of(problem), Monitor()
    cover = ew.low_diameter_cover(system, rng=0) if rule == "cover" else None
    decay = ThresholdDecay(system._matrix.graph, "auto", cover._rule if cover else FrontierRule)
    (b,), _ = read_columns(problem.b, system.n)
    x = log10(*decay.run(Task(b, EPS, math.inf, monitor), Effort(EPS)).x[:2])
    order = decay._idle[0].state.frozen_vertices()
    history = summarize(monitor).history
    assert len(history) > 3
    assert np.unique(order).size == order.size
    frozen_in = np.full(system.n, len(history))
    frozen_in[order] = np.repeat(np.arange(len(history)), history["frozen"])
    return Run(problem, cover, history, frozen_in, x, log10(*rounded(ball_truth(*problem))))


@pytest.fixture(params=["frontier", "cover"])
def rule(request):
    return request.param


@pytest.fixture(params=PROBLEMS)
def run(request, rule):
    return record(request.param, rule)


def sources(run, t):
    """log10 of (b + the true flux from frozen vertices) / diagonal, at the start of round t."""
    weights, excess, b = run.problem
    rows, columns = weights.nonzero()
    flux = np.where(run.frozen_in[columns] < t, log10(weights.data) + run.truth[columns], -np.inf)
    total = log10(b) * math.log(10)
    np.logaddexp.at(total, rows, flux * math.log(10))
    levels = total / math.log(10) - log10(weights.sum(axis=1) + excess)
    return np.where(run.frozen_in >= t, levels, -np.inf)


def test_exactly_the_positive_entries_freeze_and_all_are_accurate(run):
    frozen = run.frozen_in < len(run.history)
    np.testing.assert_array_equal(frozen, np.isfinite(run.truth))
    assert np.abs(run.x[frozen] - run.truth[frozen]).max() * math.log(10) <= EPS


def test_the_threshold_parts_frozen_from_unsolved_entries(run):
    for t, (active, frozen, threshold, _) in enumerate(run.history):
        assert frozen <= active
        if not frozen:
            assert threshold == math.inf
            continue
        assert run.truth[run.frozen_in == t].min() >= threshold - EPS
        if frozen < active:
            assert run.truth[run.frozen_in > t].max() <= threshold + EPS


def test_the_norm_is_that_of_the_true_right_hand_side(run):
    for t, norm in enumerate(run.history["norm"]):
        true_norm = np.logaddexp.reduce(sources(run, t) * math.log(10))
        assert norm * math.log(10) == pytest.approx(true_norm, abs=EPS, rel=0)


def test_the_norm_falls_under_the_threshold(run):
    _, frozen, threshold, norm = (run.history[name] for name in run.history.dtype.names)
    for t in range(len(norm) - 1):
        if frozen[t]:
            count = np.isfinite(sources(run, t + 1)).sum()
            assert norm[t + 1] < norm[t]
            assert norm[t + 1] <= threshold[t] + math.log10(count) + EPS or (
                frozen[t] == run.history["active"][t]
            )
        else:
            assert norm[t + 1] == norm[t]


@pytest.mark.parametrize("name", ["chain", "strip", "integer_path"])
def test_the_window_is_the_unsolved_part_of_the_expanded_set(name):
    run = record(name, "cover")
    balls = [(inner, outer) for _, inner, outer in run.cover]
    solved_in_the_union = 0
    for t, active in enumerate(run.history["active"]):
        union = list(expanded(balls, set(np.flatnonzero(np.isfinite(sources(run, t))))))
        assert active == np.count_nonzero(run.frozen_in[union] >= t)
        solved_in_the_union += len(union) - active
    # So the counters' union alone, which the paper takes for H, would not do.
    assert solved_in_the_union > 0


def test_a_solve_reports_these_rounds(rule, monkeypatch):
    monkeypatch.setattr("entrywise._solve.iterative.may_slide", lambda *_: False)
    run = record("strip", rule)
    stats = ew.solve(system_of(run.problem), run.problem.b, method=rule, cover=run.cover).stats
    np.testing.assert_array_equal(stats.history, run.history)
    assert (stats.rounds, stats.active_total) == (len(run.history), run.history["active"].sum())
