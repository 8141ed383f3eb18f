"""Where PageRank's walk goes from a vertex with no edge out."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from exact_walks import assert_proved, by_rows, exact_pagerank, random_rates

import entrywise as ew
from entrywise.graph import personalized_pagerank

FORK = np.array([[0, 1, 2], [0, 0, 0], [0, 0, 0]])


@pytest.mark.parametrize("seed", range(50))
def test_random_graphs(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 10))
    weights = random_rates(rng, n, rng.choice([0.1, 20, 250]), rng.choice([1, 3]) / n)
    weights *= rng.choice([1, 1, 1.7e308, 1e-315]) * (rng.random((n, 1)) < 0.7)
    restart = random_rates(rng, n, 300, 0.3)[:, :2] + np.eye(n, 2)
    dangling = (random_rates(rng, n, 100, 0.5)[0] + np.eye(n)[-1]) / 2
    dangling *= rng.choice([1, 1.7e308, 1e-315])
    alpha = rng.choice([0, 1e-30, 0.1, 0.85, 1 - 2.0**-53])
    exact = by_rows([exact_pagerank(weights, column, alpha, dangling) for column in restart.T])
    solution = personalized_pagerank(weights, restart, alpha, dangling=dangling, eps=1e-12)
    assert_proved(solution, exact, 1e-12)


@pytest.mark.parametrize("personalization", [None, {"a": 1, "e": 2}])
def test_agrees_with_networkx(personalization):
    G = nx.DiGraph(["ab", "bc", "ca", "cd", "ae", "bf", "ff"])
    G.add_node("g")
    arguments = {"personalization": personalization, "dangling": {"b": 1, "d": 3}}
    theirs = nx.pagerank(G, tol=1e-15, max_iter=1000, **arguments)
    ours = personalized_pagerank(G, eps=1e-12, **arguments)
    np.testing.assert_allclose(ours, [theirs[node] for node in G], rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("dangling", [1, {1: 5}, [0, 2, 0], sp.coo_array(np.eye(3)[1])])
def test_forms_of_input(dangling):
    exact = exact_pagerank(FORK, [1, 0, 0], 0.85, [0, 1, 0])
    assert_proved(personalized_pagerank(FORK, 0, dangling=dangling), exact)


@pytest.mark.parametrize(
    "dangling", [3, "a", {}, {7: 1}, [1, 1], [1, -1, 1], [1, np.nan, 1], [2**53 + 1, 1, 1]]
)
def test_what_is_no_way_on(dangling):
    with pytest.raises(ew.InputError, match="dangling"):
        personalized_pagerank(FORK, dangling=dangling)
