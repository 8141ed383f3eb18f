"""Small Sachdeva stars and chimeras, against elimination in ball arithmetic."""

from functools import cache, partial

import numpy as np
import pytest
from families import chimera, sachdeva_star
from scipy.sparse.csgraph import connected_components
from solving import EPS, solve
from truth import assert_certified, ball_truth

# All have over 300 vertices, under which "auto" eliminates without a look at the graph.
MEMBERS = {
    "star 26": partial(sachdeva_star, 26),
    "star 32": partial(sachdeva_star, 32, seed=1),
    **{f"chimera {seed}": partial(chimera, 400, seed) for seed in range(6)},
}


@cache
def problem_and_truth(name):
    problem = MEMBERS[name]()
    return problem, ball_truth(*problem)


@pytest.mark.parametrize(
    ("method", "inner"), [("auto", "auto"), ("frontier", "auto"), ("frontier", "amg")]
)
@pytest.mark.parametrize("name", MEMBERS)
def test_a_member_is_certified(name, method, inner):
    problem, truth = problem_and_truth(name)
    assert problem.b.size > 300
    assert_certified(solve(problem, method, inner=inner), truth, EPS)


def test_a_star_is_cliques_on_a_hub():
    weights = sachdeva_star(10).weights
    count, labels = connected_components(weights[:-1, :-1])
    assert count == 5
    assert weights[:-1, :-1].nnz == 5 * 10 * 9
    assert sorted(labels[weights[[-1]].indices]) == list(range(5))


@pytest.mark.parametrize("seed", range(20))
def test_a_chimera_is_connected_symmetric_and_reproducible(seed):
    weights, excess, b = chimera(2000, seed)
    assert 1500 < b.size < 2500
    assert connected_components(weights)[0] == 1
    assert (weights != weights.T).nnz == 0
    assert np.count_nonzero(excess) == 3
    assert (weights != chimera(2000, seed).weights).nnz == 0
