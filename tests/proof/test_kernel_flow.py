"""Each row of the manual's table for the certificate by flows, in rationals."""

import math
from fractions import Fraction

import numpy as np
import pytest
from entrywise._kernels.proof import flow
from terms import METER, ODD, U, graph_of, vector

# With mantissas this near 1, the kernel's powers of two are all but the manual's units.
FULL = 1 - 2.0**-10
SECOND_ORDER, UNDERFLOW = Fraction(U) ** 2, Fraction(1, 2**700)


def symmetric(n, edges):
    weights = np.zeros((n, n))
    for (i, j), weight in edges.items():
        weights[i, j] = weights[j, i] = weight
    return weights


def mismatch(weights, excess, b, y, parents):
    """The tree takes the first vertices in their order, each with its parent or -1."""
    graph = graph_of(weights, excess)
    parent, edge = np.full((2, graph.n), -1, np.int32)
    for vertex, above in enumerate(parents):
        if above >= 0:
            start = graph.indptr[above]
            parent[vertex], edge[vertex] = above, start + list(graph.indices[start:]).index(vertex)
    tree = np.arange(len(parents), dtype=np.int32), parent, edge
    return flow.mismatch(graph, None, b, y, tree, METER)


def by_the_manual(weights, excess, b, y, parents):
    weights, excess, b, y = (np.vectorize(Fraction, "O")(a) for a in (weights, excess, b, y))
    currents, terms = weights * (y - y[:, None]), (weights > 0).sum(axis=1).astype(object) + 2
    left, sizes = b - excess * y + currents.sum(axis=1), b + excess * y + abs(currents).sum(axis=1)
    capacity = np.array(
        [
            excess[i] * y[i] if above < 0 else weights[i, above] * max(y[i], y[above])
            for i, above in enumerate(parents)
        ]
    )
    radius = (4 * terms + 12) * SECOND_ORDER * sizes + terms * UNDERFLOW * capacity
    for i, above in reversed(list(enumerate(parents))):
        if above >= 0:
            radius[above] += radius[i] + UNDERFLOW * capacity[above]
            radius[above] += 4 * SECOND_ORDER * (abs(left[i]) + abs(left[above]))
            left[above] += left[i]
    differences_and_excess = (4 * np.count_nonzero(weights) + 128 * len(y)) * SECOND_ORDER
    return sum((abs(left) + radius) / capacity) + differences_and_excess


FAINT, HEAVY = 2.0**-100, 2.0**150
# Edges, excess, b, y and parents, with all but b still to be multiplied by FULL.
NETWORKS = {
    "a source and a sink that cancel in the tree": (
        {(0, 1): HEAVY, (0, 2): HEAVY},
        [FAINT, 0, 1],
        [FAINT * FULL**2, FULL**2, 0],
        [1, 1, 1],
        [-1, 0, 0],
    ),
    "a current through a faint root": (
        {(0, 1): 1, (0, 2): 2},
        [FAINT, 1, 2],
        np.array([FAINT / 2, 1.5, 0]) * FULL**2,
        [0.5, 1, 0.25],
        [-1, -1, -1],
    ),
    "underflow far above the root": (
        {(0, 1): 2.0**290, (1, 2): 2.0**580, (2, 3): 2.0**870, (3, 4): 2.0**860},
        [1, 0, 0, 0, 0],
        [FULL**2, 0, 0, 0, 0],
        [1] * 5,
        [-1, 0, 1, 2, 3],
    ),
    "too large by half": ({}, [0.75], [0.5], [1], [-1]),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_the_mismatch_has_every_term_of_the_manual(name):
    edges, excess, b, y, parents = NETWORKS[name]
    weights, excess, y = (FULL * np.array(a) for a in (symmetric(len(y), edges), excess, y))
    least = by_the_manual(weights, excess, b, y, parents)
    assert least <= mismatch(weights, excess, vector(b), vector(y), parents) <= 1.01 * least


def test_every_edge_pays_for_the_rounding_of_its_difference():
    n = 20
    weights, excess, y, parents = 1 - np.eye(n), np.eye(n)[0], np.ones(n), [-1] + [0] * (n - 1)
    found = mismatch(weights, excess, vector(excess), vector(y), parents)
    assert by_the_manual(weights, excess, excess, y, parents) <= found < 1e-26


def test_the_low_parts_of_the_excess_and_of_y_are_read():
    one, alone = vector([1]), np.zeros((1, 1))
    assert Fraction(1, ODD) <= mismatch(alone, [ODD], vector([ODD - 1]), one, [-1]) < 2 * U
    y = one._replace(low=np.array([2.0**-61]))
    assert Fraction(1, 2**60 + 1) <= mismatch(alone, [1], one, y, [-1]) < 2.0**-59


@pytest.mark.parametrize(("weight", "excess"), [(2.0**310, [1, 0]), (1, [1, 2.0**310])])
def test_a_term_far_above_its_unit_gives_no_bound(weight, excess):
    weights = symmetric(2, {(0, 1): weight})
    assert mismatch(weights, excess, vector(excess), vector([1, 1]), [-1, 0]) == math.inf


def test_a_source_that_overflows_gives_no_bound():
    b = vector([1])._replace(exponent=np.array([2000]))
    assert mismatch(np.zeros((1, 1)), [1], b, vector([1]), [-1]) == math.inf


@pytest.mark.parametrize(
    ("weight", "y", "parents"),
    [
        pytest.param(1, [1, 0], [-1, 0], id="a zero in the tree"),
        pytest.param(1, [1, 0], [-1], id="a zero beside the tree"),
        pytest.param(0, [1, 1], [-1], id="a positive entry outside the tree"),
    ],
)
def test_the_tree_spans_exactly_the_positive_entries(weight, y, parents):
    weights = symmetric(2, {(0, 1): weight})
    assert mismatch(weights, [1, 1], vector([1, 0]), vector(y), parents) == math.inf
