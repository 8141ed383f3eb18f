"""Exact sums, and the kernels that round an excess just once, against rationals."""

from fractions import Fraction

import numpy as np
import pytest
from csr_rows import rows_of
from entrywise._kernels.proof import pieces, summation
from entrywise._kernels.proof.restriction import Restriction
from terms import METER, ODD, U, column, graph_of, pair_sums, vector

NOTHING = column([])


def assert_sums_exact(rows, sign):
    rows = np.array(rows, np.float64)
    start, values = rows[:, 0].copy(), rows[:, 1:].ravel()
    indptr = np.arange(0, values.size + 1, rows.shape[1] - 1, dtype=np.int32)
    high, low = summation.row_sums(start, sign, indptr, values)
    for row, rounded, found in zip(rows.tolist(), high, pair_sums(high, low), strict=True):
        exact = Fraction(row[0]) + sign * sum(map(Fraction, row[1:]))
        assert abs(found - exact) <= abs(exact) / 2**100, row
        assert found != rounded or found == exact, row


@pytest.mark.parametrize(
    "row",
    [
        pytest.param([1, 2.0**-60, 2.0**-130, -(2.0**-60)], id="only the lost part is left"),
        pytest.param([1, 2.0**-60, 2.0**-115, -1, 2.0**-20], id="the lost part is 2^-95"),
        pytest.param([1, 2.0**-60, 2.0**-115, -1, -(2.0**-60)], id="the lost part is all"),
        pytest.param([1, 2.0**-60, -(2.0**-115), -1, 2.0**-20], id="the lost part is negative"),
    ],
)
def test_what_two_doubles_lose_on_the_way_is_found(row):
    assert_sums_exact([row], 1)


def test_a_start_far_under_what_is_taken_from_it_is_kept():
    assert_sums_exact([[2.0**-60, 1]], -1)


@pytest.mark.parametrize("sign", [1, -1])
def test_sums_near_ties_are_exact(sign):
    rng, shape = np.random.default_rng(0), (1500, 7)
    exponents = -53 * rng.integers(0, 4, shape) + rng.integers(-1, 2, shape)
    assert_sums_exact(np.ldexp(rng.choice([-1, 1, 1 + 2 * U, U - 1], shape), exponents), sign)


def test_a_piece_keeps_every_low_part():
    """Row 0 keeps its edge to 1. Without the low part, its diagonal would be a tie."""
    matrix = rows_of([[0, U, 2.0**-70], [0, 0, 0], [0, 0, 0]])
    excess = np.ones(3), np.array([2.0**-80, 0, 0])
    _, sums, diagonal, _ = pieces.split_rows(
        matrix, excess, np.int32([0, 1]), np.int32([0, 1, 2]), 0
    )
    exact = 1 + Fraction(1, 2**70) + Fraction(1, 2**80)
    assert pair_sums(*sums) == [exact, 1]
    assert diagonal[0] == float(exact + Fraction(U))


def test_a_piece_holds_only_its_own_places():
    matrix = rows_of([[0, 0, 0], [2, 0, 4], [0, 0, 0]])
    _, sums, _, _ = pieces.split_rows(matrix, None, np.int32([1]), np.int32([0, 1, 2]), 1)
    assert pair_sums(*sums) == [6]


def test_column_sums_keep_every_low_part():
    weights = np.array([[0, 2.0**-70], [0, 0]])
    sums = np.ones(2), np.array([2.0**-80, 0])
    found = pieces.opposite_sums(rows_of(weights), rows_of(weights.T), sums)
    edge = Fraction(1, 2**70)
    assert pair_sums(*found) == [1 + edge + Fraction(1, 2**80), 1 - edge]


def test_a_restriction_keeps_every_low_part():
    """The edge leads to a vertex with an estimate, which is outside all the same."""
    graph = graph_of([[0, 2.0**-10], [0, 0]], [ODD, 1])
    part = Restriction(graph, np.int32([0]), NOTHING, column([0, 1]), METER).graph
    assert pair_sums(part.excess, part.excess_low) == [ODD + Fraction(1, 2**10)]


def test_a_restriction_refuses_a_vertex_that_is_listed_twice():
    with pytest.raises(ValueError, match="twice"):
        Restriction(graph_of(np.zeros((2, 2)), 1), np.int32([0]), NOTHING, column([1, 0]), METER)


def test_the_spill_covers_a_source_and_all_fluxes_at_once():
    """Vertex 8 is outside. y is 1.98 at the others, which is all but twice the argument."""
    weights = np.zeros((9, 9))
    weights[8, :8] = 1 / 8
    graph, b = graph_of(weights, [1] * 8 + [0]), column([1.98] * 8 + [0.99])
    part = Restriction(graph, np.arange(8, dtype=np.int32), b, NOTHING, METER)
    assert 0.99 + 1.98 <= 2 ** part.spill(*vector([0.995] * 8)[:2]) <= 4
