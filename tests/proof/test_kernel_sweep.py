"""The running bounds of sweeps and tiny systems against the manual's counts, and their checks."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from csr_rows import rows_of
from entrywise._kernels.proof.sweep import Sweep, block_excess
from entrywise._kernels.proof.tiny import TinySystem
from terms import METER, U, column, covers, fractions, solved

from entrywise._base.vectors import Vector

# The sweep counts in roundoffs with a margin for terms of second order.
ROUNDOFF = Fraction(U) * (1 + Fraction(1, 2**10))


def sweep_of(weights, excess, label, b=None):
    weights, excess = sp.csr_array(weights, dtype=np.float64), np.float64(excess)
    inside = block_excess(rows_of(weights), excess, np.int32(label), False)
    b = column(np.ones(len(label)) if b is None else b)
    return Sweep(rows_of(weights), weights.sum(axis=1) + excess, inside, False, b[:3])


def swept(weights, excess, label, blocks, b=None):
    sweep = sweep_of(weights, excess, label, b)
    starts = np.cumsum([0, *map(len, blocks)]).astype(np.int32)
    order, steps = np.int32(np.concatenate(blocks)), np.arange(len(blocks), dtype=np.int32)
    sweep.run(order, starts, steps, np.int32(label), METER)
    return sweep.result()


def dense_roundoffs(*steps):
    """Each step changes some rows, and has some columns in its pivot's sum."""
    return sum(
        2 * rows * (columns + 3) + (columns + 3) + (columns + max(rows, columns) + 3)
        for rows, columns in steps
    )


def assert_counts(bound, roundoffs):
    assert roundoffs * ROUNDOFF <= bound < (roundoffs + Fraction(1, 100)) * ROUNDOFF


def test_single_vertices_add_up_along_the_longest_path():
    """The last vertex has no edge, so the largest bound is not the last."""
    n = 10
    weights = sp.block_diag([sp.eye_array(n, k=-1), [[0]]])
    bound = swept(weights, np.ones(n + 1), range(n + 1), [[i] for i in range(n + 1)])[2]
    assert_counts(bound, 4 + (1 + 4) * (n - 1))


def test_small_bounds_are_not_lost_beside_a_large_one():
    n = 3000
    sweep, steps = sweep_of(sp.eye_array(n, k=-1), np.ones(n), range(n)), np.int32(range(n + 1))
    sweep.settle(steps[:1], np.array([0.5]), np.ones(1, np.int64), 0.5)
    sweep.run(steps, steps, steps[1:n], steps, METER)
    assert Fraction(1, 2) + (1 + 4) * (n - 1) * ROUNDOFF <= sweep.result()[2] < 0.5001


def test_a_vertex_takes_the_largest_bound_that_it_reads():
    weights = [[0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0], [0, 1, 1, 0]]
    assert_counts(swept(weights, [1] * 4, range(4), [[0], [1], [2], [3]])[2], 4 + 5 + 6)


# Vertex 0, and a block of three whose first step has two rows and one column.
BLOCK = np.array([[0, 0, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 1, 0, 0]])


def test_a_block_counts_what_it_reads_its_sums_its_excess_and_its_steps():
    bound = swept(BLOCK, [1] * 4, [0, 1, 1, 1], [[0], [1, 2, 3]])[2]
    assert_counts(bound, 4 + (2 + 1) + 6 * 3 + dense_roundoffs((2, 1), (1, 1), (0, 0)))


PAIR = [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(([[0, 0], [1, 0]], [1, 1], [0, 1], [[1], [0]]), id="read before it is solved"),
        pytest.param(([[0]], [1], [0], [[0], [0]]), id="solved twice"),
        pytest.param((np.zeros((2, 2)), [1, 1], [0, 1], [[0]]), id="never solved"),
        pytest.param((np.eye(4, k=-1), [1] * 4, [0] * 4, [[0, 1], [2, 3]]), id="half a block"),
        pytest.param((np.zeros((2, 2)), [1, 1], [0, 1], [[0, 1]]), id="two blocks as one"),
        pytest.param((PAIR, [1, -0.25], [0, 0], [[0, 1]]), id="not dominant"),
        pytest.param((PAIR, [0, 0], [0, 0], [[0, 1]]), id="singular"),
    ],
)
def test_an_improper_sweep_has_no_bound(case):
    assert swept(*case)[2] == math.inf


def test_the_source_of_a_piece_counts_what_it_reads_and_its_longest_sum():
    weights = np.array([[0, 0, 0, 0], [0, 0, 0, 0], [1, 1, 0, 0], [0, 0, 0, 0]])
    sweep = sweep_of(weights, [1] * 4, [0, 1, 2, 2])
    sweep.settle(np.int32([0, 1]), np.full(2, 0.5), np.ones(2, np.int64), float(8 * ROUNDOFF))
    assert_counts(sweep.sources_of(np.int32([2, 3]), rows_of(weights[2:]))[2], 8 + 2 + 1)


def test_the_excess_of_a_block_loses_no_light_weight():
    weights = np.zeros((41, 41))
    weights[0, 1:] = 0.9 * U
    found = block_excess(rows_of(weights), np.ones(41), np.arange(41, dtype=np.int32), False)
    assert covers(3 * U, Fraction(found[0]) / (1 + 40 * Fraction(0.9 * U)))


@pytest.mark.parametrize(
    "b", [[2.0**-1000, 2.0**1000], [2.0**1000, 2.0**-1000], [0, 1e-300], [1e-300, 0]]
)
@pytest.mark.parametrize("weight", [1e-320, 1e-300, 0.3])
def test_wide_numbers_add_up_whatever_their_distance(weight, b):
    weights, excess = np.array([[0, weight], [weight, 0]]), [1e200, 1.0]
    *x, bound = swept(weights, excess, [0, 0], [[0, 1]], b)
    assert (x[0] > 0).all()
    assert covers(bound, *fractions(Vector(*x)) / solved(weights, excess, b))


def test_a_tiny_system_counts_its_steps_and_each_excess():
    matrix = np.array([[2.0, -1, 0], [-1, 3, -1], [-1, 0, 2]])
    bound = TinySystem.of_dense(matrix).solve(np.ones(3))[2]
    roundoffs = dense_roundoffs((2, 1), (1, 1), (0, 0)) + 2 * 3
    assert roundoffs * ROUNDOFF <= bound < (roundoffs + Fraction(1, 2)) * ROUNDOFF


@pytest.mark.parametrize(
    "matrix",
    [
        pytest.param([[2, 1], [-1, 2]], id="a positive entry"),
        pytest.param([[1, -2], [0, 1]], id="a negative excess"),
        pytest.param([[math.inf, -1], [0, 1]], id="an infinite excess"),
        pytest.param([[1 + 2 * U, -0.5, -0.5], [-1, 1, 0], [-1, 0, 1]], id="an excess of noise"),
        pytest.param([[1, -1, 0], [-1, 1, 0], [-1, 0, 2]], id="no path to the excess"),
    ],
)
def test_an_improper_tiny_matrix_is_left_to_the_general_path(matrix):
    assert TinySystem.of_dense(np.array(matrix, np.float64)) is None


def test_duplicates_and_a_negative_excess_are_left_to_the_general_path():
    assert TinySystem.of_rows(np.int32([0, 2]), np.int32([0, 0]), np.ones(2), 1, False) is None
    assert TinySystem.of_graph(*rows_of(np.array(PAIR)), np.array([1, -0.25])) is None


@pytest.mark.parametrize("b", [-1.0, math.inf, math.nan])
def test_an_improper_tiny_source_is_left_to_the_general_path(b):
    assert TinySystem.of_dense(np.ones((1, 1))).solve(np.array([b])) is None
