import numpy as np
import pytest
from graphs import AWKWARD, awkward, random_problem
from solving import NAMED_METHODS, solve_and_check


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_graph(name, seed, method):
    solve_and_check(awkward(name, seed), method)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("method", NAMED_METHODS)
def test_random_graph(seed, method):
    rng = np.random.default_rng(seed)
    solve_and_check(random_problem(rng, rng.integers(2, 150)), method)
