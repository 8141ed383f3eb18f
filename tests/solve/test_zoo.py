"""A small member of each family of the benchmark, by the default call against ball arithmetic."""

import numpy as np
import pytest
import scipy.sparse as sp
from balls import sharpened
from truth import assert_certified, ball_truth, split_matrix
from zoo import FAMILIES, member
from zoo.questions import COMMITTOR, STATIONARY, Chain

SCALE = 0.005
# Too large to be solved as a tiny system, and small enough for a quick truth.
SIZES = range(301, 520)


def small_member(name):
    members = (member(name, seed, SCALE) for seed in range(100))
    return next(small for small in members if small.matrix.shape[0] in SIZES)


def stationary_truth(rates):
    """With a leak and a source of 1 at the first state, the balance equations have one solution."""
    _, leaving = split_matrix(rates)
    _, arriving = split_matrix(rates.T)
    excess = [out - into for out, into in zip(leaving, arriving, strict=True)]
    excess[0] += 1
    shares = ball_truth(rates.T, excess, np.arange(len(excess)) == 0)

    def normalised():
        total = sum(shares.values())
        return {state: share / total for state, share in shares.items()}

    return sharpened(normalised)


def truth_of(problem):
    if not isinstance(problem, Chain):
        return ball_truth(*problem)
    rates, question, target, avoid = problem
    if question == STATIONARY:
        return stationary_truth(rates)
    # A state where the walk ends gets the equation x = b, so that no sum of rates is rounded.
    states = np.arange(rates.shape[0])
    ends = np.isin(states, np.append(target, avoid) if question == COMMITTOR else target)
    b = np.isin(states, target) if question == COMMITTOR else ~ends
    return ball_truth(sp.diags_array(1.0 * ~ends) @ rates, 1.0 * ends, b)


@pytest.mark.parametrize("name", FAMILIES)
def test_default_call(name):
    small = small_member(name)
    assert_certified(small.solve(), truth_of(small.problem), small.eps)


def test_a_seed_decides_the_member():
    first, again, other = (member("heat", seed, SCALE) for seed in (0, 0, 1))
    assert first.label == again.label != other.label
    assert np.array_equal(first.problem.b, again.problem.b)
