import numpy as np
import pytest
from public_data import PUBLIC_GRAPHS, minnesota
from scipy.sparse.csgraph import connected_components
from solving import solve_and_check
from workloads import Problem, unit


def components(weights):
    """The first vertex of each component, and all vertices of the largest one."""
    _, labels = connected_components(weights)
    _, firsts = np.unique(labels, return_index=True)
    return firsts, np.flatnonzero(labels == np.bincount(labels).argmax())


@pytest.mark.parametrize("shift", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize("name", PUBLIC_GRAPHS)
def test_with_a_shift(name, shift, method):
    weights = PUBLIC_GRAPHS[name]()
    n = weights.shape[0]
    _, largest = components(weights)
    solve_and_check(Problem(weights, np.full(n, shift), unit(n, largest[0])), method)


@pytest.mark.parametrize("grounded", [0, 5])
@pytest.mark.parametrize("name", PUBLIC_GRAPHS)
def test_with_a_few_grounded_vertices(name, grounded, method):
    """One ground a component, and `grounded` more in the largest."""
    weights = PUBLIC_GRAPHS[name]()
    n = weights.shape[0]
    firsts, largest = components(weights)
    source, *grounds = np.random.default_rng(0).choice(largest, 1 + grounded, replace=False)
    excess = np.zeros(n)
    excess[[*firsts, *grounds]] = 1.0
    solve_and_check(Problem(weights, excess, unit(n, source)), method)


def test_roads_with_flat_dead_ends(method):
    weights = minnesota()
    n = weights.shape[0]
    excess = (np.arange(n) % 20 == 0).astype(float)
    excess[components(weights)[0]] = 1.0
    solve_and_check(Problem(weights, excess, unit(n)), method)
