"""Each term and each condition of the bound for blocks and pieces."""

import math
from fractions import Fraction

import numpy as np
import pytest
from directed import U, column, error_of, graph_case, matrix_case
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.connectivity import strong_components

import entrywise as ew
from entrywise._base.vectors import NO_ANSWER, Answer, Vector
from entrywise._proof.blocks import BlockSweep, Layout
from entrywise._proof.pieces import can_be_cut, cutter, places_of, whole
from entrywise._read.arrays import read_system_matrix
from entrywise._read.assembly import assemble_matrix

# Vertex 3 leads to the block {1, 2}, and that to vertex 0.
CHAIN = np.array([[3, 0, 0, 0], [-1, 4, -2, 0], [0, -5, 7, 0], [0, 0, -1, 3]])
ODD = 2**53 + 1


def swept(case, steps, solve_piece=None):
    parts = case.system._matrix
    sweep = BlockSweep(parts, Layout(*strong_components(parts.indptr, parts.indices)))
    steps = [np.array(step, np.int32) if isinstance(step, list) else step for step in steps]
    return sweep.solve(column(np.ones(case.system.n)), steps, solve_piece, WorkMeter())


def piece_of(system, *rows):
    return cutter(system._matrix)(*places_of(np.isin(np.arange(system.n), rows)), 0)


def exact(high, low):
    return [Fraction(a) + Fraction(b) for a, b in np.broadcast(high, 0 if low is None else low)]


@pytest.mark.parametrize("by_columns", [False, True])
def test_a_sweep_counts_the_roundings_along_its_path(by_columns):
    case = matrix_case(CHAIN.T if by_columns else CHAIN)
    assert (case.system._matrix.column_sums is not None) == by_columns
    answer = swept(case, [[0, 1, 2]])
    assert error_of(answer, case.truth(np.ones(4))) <= answer.bound < 100 * U
    # Two vertices; and the block's sum, its excess and its two steps.
    assert answer.bound >= (4 + 5 + 3 + 12 + (8 + 4 + 5) + 6) * U


@pytest.mark.parametrize("order", [[1, 0, 2], [0, 2, 1], [0, 1], [0, 0, 1, 2], [0, 1, 1, 2], []])
def test_a_wrong_order_gets_an_infinite_bound(order):
    assert swept(matrix_case(CHAIN), [order]).bound == math.inf


def test_without_dominance_a_sweep_solves_single_vertices_only():
    case = matrix_case(CHAIN * [50, 1, 1, 1] * [[1], [1], [1], [50]])
    assert not case.system._matrix.is_dominant
    assert swept(case, [[0, 1, 2]]).bound == math.inf


def too_large(piece, b):
    """The piece's solution, with a true error of 1e-3."""
    solution = ew.solve(ew.System._adopt(piece.matrix), np.ldexp(b.mantissa, b.exponent), 1e-12)
    return Answer(Vector.of_floats(np.asarray(solution) * math.exp(1e-3)), 1e-3 + 2e-12)


def test_the_errors_of_pieces_on_one_path_add_up():
    case = matrix_case(np.array([[1e-6, 0, 0], [-1, 1, 0], [0, -1, 1]]))
    answer = swept(case, [piece_of(case.system, row) for row in range(3)], too_large)
    assert 2.99e-3 < error_of(answer, case.truth(np.ones(3))) <= answer.bound < 3.01e-3


def test_a_piece_that_comes_too_early_or_twice_gets_an_infinite_bound():
    case = matrix_case(CHAIN)
    piece = piece_of(case.system, 1, 2)
    assert swept(case, [[0], piece, [2]], too_large).bound < 2e-3
    assert swept(case, [piece, [0, 2]], too_large).bound == math.inf
    assert swept(case, [[0], piece, piece, [2]], too_large).bound == math.inf


def test_a_piece_must_be_answered_in_full():
    case = matrix_case(CHAIN)
    steps = [[0], piece_of(case.system, 1, 2), [2]]
    under_a_floor = Answer(Vector.of_floats(np.ones(2)), 1e-9, np.arange(2, dtype=np.int32))
    assert swept(case, steps, lambda *_: under_a_floor).bound == math.inf
    assert swept(case, steps, lambda *_: NO_ANSWER).bound == math.inf


def test_each_row_of_a_piece_pays_for_its_rounded_excess():
    piece, x = piece_of(matrix_case(CHAIN).system, 1, 2, 3), Vector.of_floats(np.ones(3))
    assert whole(Answer(x, 0.0), piece).bound >= 3 * 2 * 2.0**-100
    assert whole(Answer(x, 0.5), piece).bound >= 0.5


def test_a_piece_keeps_the_low_part_of_its_excess():
    weights = np.array([[0, 1, 2.0**-30], [2, 0, 0], [0, 0, 0]])
    parts = piece_of(ew.System.from_graph(weights, np.array([ODD, 1, 1])), 0, 1).matrix
    assert exact(parts.excess, parts.excess_low) == [ODD + Fraction(1, 2**30), 1]
    assert not parts.symmetric


def test_a_piece_stays_dominant_by_columns_with_its_exact_sums():
    A = np.array([[2, -4, 0], [-1, ODD + 5, 0], [0, -1, 1]])
    parts = piece_of(ew.System.from_matrix(A), 0, 1).matrix
    assert parts.column_sums is not None
    assert exact(*parts.column_sums) == [1, ODD + 1]
    assert exact(parts.excess, parts.excess_low) == [-2, ODD + 4]


def test_without_dominance_a_piece_is_cut_from_the_exact_diagonal():
    """The stored excess of row 0 has lost the diagonal beside the weights that leave."""
    A = np.eye(4)
    A[0], A[1, 0] = [1, -(2.0**-70), -(2.0**300), -(2.0**150)], -3
    parts = piece_of(
        ew.System._adopt(assemble_matrix(read_system_matrix(A)[0], False, 1)), 0, 1
    ).matrix
    assert exact(parts.excess, parts.excess_low) == [1 - Fraction(1, 2**70), -2]
    assert parts.diagonal.tolist() == [1, 1]


def test_without_dominance_or_an_exact_diagonal_a_rounded_excess_is_not_cut():
    weights = np.array([[0, 2.0**54], [0, 0]])
    assert can_be_cut(graph_case(weights, np.array([-(2.0**53), 1])).system._matrix)
    assert not can_be_cut(ew.System.from_graph(weights, np.array([-ODD, 1]))._matrix)
