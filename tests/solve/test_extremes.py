"""Valid systems at the ends of the ranges."""

import numpy as np
import pytest
import scipy.sparse as sp
from graphs import lattice
from truth import assert_certified, rational_truth

import entrywise as ew
from entrywise import WideArray


@pytest.mark.parametrize("scale", [1e306, 1e155, 1e-306])
@pytest.mark.parametrize("shape", [(400,), (20, 20)])
@pytest.mark.parametrize("drift", [1, 3])
def test_many_columns_where_the_sum_of_all_rows_overflows(scale, shape, drift):
    weights = sp.csr_array(lattice(*shape))
    weights = drift * sp.triu(weights) + sp.tril(weights)
    solver = ew.Solver(ew.System.from_graph(weights * scale, scale))
    for transposed in (False, False, True):
        x = solver.solve(np.full((400, 4), scale), transpose=transposed).x
        # The rows of A sum to the excess, so x is 1, or for the transpose has the mean 1.
        np.testing.assert_allclose(np.asarray(x).mean(axis=0) if transposed else x, 1, rtol=1e-6)


def test_a_wide_excess_lifts_the_limit_on_the_diagonal():
    weights, excess = [[0, 1.7e308], [1, 0]], [1.7e308, 1]
    solution = ew.solve(ew.System.from_graph(weights, WideArray(excess)), [1, 0])
    assert_certified(solution, rational_truth(weights, excess, [1, 0]), 1e-6)


@pytest.mark.parametrize(("entry", "exponent"), [(0.001, 2**53 - 2), (1000.0, 2 - 2**53)])
def test_an_answer_that_no_wide_array_holds_is_refused(entry, exponent):
    with pytest.raises(ew.InputError, match=r"beyond 2\^53.*Scale b"):
        ew.solve([[entry]], WideArray([1], exponent))
    assert ew.solve([[1.0]], WideArray([1], exponent)).x == WideArray([1], exponent)


@pytest.mark.parametrize("alpha", [1e-150, 1e-300, 5e-324])
def test_pagerank_on_wide_weights_with_a_tiny_alpha(alpha):
    weights = WideArray(1 - np.eye(3), [[0, -1700, 0], [0, 0, 0], [0, 0, 0]])
    logs = ew.graph.personalized_pagerank(weights, 0, alpha).x.log()
    # To first order in alpha, the walk reaches vertex 1 by its own edge or by way of vertex 2.
    step = np.log(alpha)
    middle = np.logaddexp(step - 1700 * np.log(2), 2 * step - np.log(2))
    np.testing.assert_allclose(logs, [0, middle, step], atol=1e-6)


def test_a_transpose_keeps_the_cover():
    A = np.array([[3, -1, 1e-17], [-1, 3, -1], [0, -1, 3]])
    solution = ew.Solver(A, method="cover").solve([1, 0, 0], transpose=True)
    assert solution.stats.method == "cover"
    np.testing.assert_allclose(solution, np.array([8, 3, 1]) / 21, rtol=1e-6)
