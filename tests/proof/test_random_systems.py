"""Seeded random systems against exact rationals. `--cases 20000` makes it a long run."""

import numpy as np
import pytest
import scipy.sparse as sp
from balls import log_errors
from random_systems import random_b, random_system, reaches
from truth import ball_truth, rational_truth

import entrywise as ew

BATCHES = 10


class Unreliable:
    """An inner solver whose answers are inexact, or now and then plain wrong."""

    def __init__(self, rng):
        self.rng, self.kind = rng, rng.choice(["inexact", "offset", "wrong"])

    def prepare(self, matrix):
        dense = matrix.toarray()

        def solve(rhs, rtol):
            try:
                x = np.linalg.solve(dense, rhs + (0.1 * rtol if self.kind == "inexact" else 0))
            except np.linalg.LinAlgError:
                return rhs
            if self.kind == "offset":
                return x + rtol * np.abs(x).max()
            if self.kind == "wrong" and self.rng.random() < 0.3:
                return self.rng.choice([0, 1, -1, 1e100, np.nan]) * self.rng.permutation(x)
            return x

        return lambda rhs, rtol: np.errstate(all="ignore")(solve)(rhs, rtol)


def one_way(rng, weights, excess):
    """Cut all edges from some vertices to the others, and leave those vertices a tiny excess."""
    behind = rng.random(len(excess)) < 0.4
    weights = np.where(behind[:, None] & ~behind, 0.0, weights)
    tiny = 10.0 ** rng.choice([-14, -12, -3]) * max(weights.max(), excess.max())
    return weights, np.where(behind, tiny, excess), behind


def assert_true(solution, truth, floor):
    errors = log_errors(*solution.x.frexp(), truth)
    assert errors[solution.resolved].max(initial=0) <= solution.error_bound
    if not solution.resolved.all():
        largest = max(ball.mid() for ball in truth.values())
        assert all(truth[i] < floor * largest for i in np.flatnonzero(~solution.resolved))


def check(seed):
    """Whether the case was solved. A wrong answer, or a needless refusal, fails an assertion."""
    rng = np.random.default_rng(seed)
    method = str(rng.choice(["auto", "elimination", "frontier", "frontier", "cover"]))
    contrast = rng.choice([0, 1, 3, 8, 16, 40, 130, 500])
    weights, excess = random_system(rng, method == "cover" or rng.random() < 0.5, contrast)
    b = random_b(rng, len(excess))
    eps = rng.choice([0.5, 1e-3, 1e-6, 1e-9, 1e-12])
    floor = rng.choice([None, None, None, 1e-3, 1e-40])
    inner = "amg" if method == "frontier" and rng.random() < 0.2 else "auto"
    if is_cut := method == "frontier" and seed % 3 == 0 and contrast <= 40:
        weights, excess, behind = one_way(rng, weights, excess)
        excess[~reaches(weights, excess > 0)] = excess.max()
        b, floor = b * ~behind, rng.choice([0.1, 1e-3, 1e-12])
    if is_unreliable := method == "frontier" and seed % 4 == 0:
        inner = Unreliable(rng)
    system = ew.System.from_graph(sp.csr_array(weights), excess)
    try:
        solution = ew.solve(system, b, eps, method=method, inner=inner, floor=floor, rng=seed)
        solved = True
        assert solution.error_bound <= eps
    except ew.AccuracyError as refusal:
        assert method in ("frontier", "cover"), "elimination has no excuse"
        is_mild = contrast <= 3 and not (is_unreliable or is_cut)
        assert not is_mild, "a mild system was refused"
        solution, solved = refusal.solution, False
    if solution.error_bound == np.inf:
        return solved

    truth = (rational_truth if len(excess) < 25 else ball_truth)(weights, excess, b)
    assert_true(solution, truth, floor)
    return solved


@pytest.mark.parametrize("batch", range(BATCHES))
def test_no_answer_is_wrong(batch, request):
    seeds = range(batch, request.config.getoption("--cases"), BATCHES)
    solved = 0
    for seed in seeds:
        try:
            solved += check(seed)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert solved >= 0.7 * len(seeds)


def check_sampled(seed):
    """Symmetric, with elimination ruled out. Nothing may be wrong, and nothing refused."""
    rng = np.random.default_rng(seed)
    weights, excess = random_system(rng, True, rng.choice([0, 3, 8, 16, 40, 130, 300, 550]))
    b = random_b(rng, len(excess))
    eps, floor = rng.choice([0.5, 1e-3, 1e-6, 1e-10, 1e-12]), rng.choice([None, None, 1e-3, 1e-40])
    system = ew.System.from_graph(sp.csr_array(weights), excess)
    solution = ew.solve(system, b, eps, method="frontier", inner="sampled", floor=floor)
    assert solution.error_bound <= eps
    assert_true(
        solution, (rational_truth if len(excess) < 25 else ball_truth)(weights, excess, b), floor
    )


@pytest.mark.parametrize("batch", range(BATCHES))
def test_no_sampled_answer_is_wrong_or_refused(batch, request):
    for seed in range(batch, request.config.getoption("--cases"), BATCHES):
        try:
            check_sampled(seed)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
