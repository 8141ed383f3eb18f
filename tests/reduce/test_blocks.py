"""Reducible systems of every kind, against exact arithmetic."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from directed import (
    FORMS,
    KINDS,
    U,
    answer_of,
    block_pattern,
    case_on,
    error_of,
    graph_case,
    matrix_case,
)
from random_systems import random_b
from truth import assert_certified, ball_truth, is_nonsingular_m_matrix, split_matrix

import entrywise as ew
from entrywise._reduce.blocks import Blocks
from entrywise._solve.plan import Options, Plan

BY_BLOCKS = "blocks: the system falls into blocks"
SIZES = {"tiny": [1, 1, 2, 3], "medium": [1, 9, 40, 64], "large": [1, 2, 65, 90]}


def sizes_from(rng, choices, n):
    sizes = list(choices)
    while sum(sizes) < n:
        sizes.append(int(rng.choice(choices)))
    return rng.permutation(sizes).tolist()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_small_systems_by_blocks(kind, form, request):
    reduced, count = 0, request.config.getoption("--cases") // 60
    for seed in range(count):
        rng = np.random.default_rng(seed)
        sizes = rng.choice([1, 1, 1, 2, 3, 8], rng.integers(2, 9))
        case = case_on(rng, block_pattern(rng, sizes), kind, form)
        if blocks := Blocks.of(case.system._matrix):
            b = random_b(rng, case.system.n)
            methods = [Plan(piece.matrix, Options(math.inf)).solve for piece in blocks.pieces]
            answer = answer_of(partial(blocks.solve, methods), b)
            bound = answer.bound + case.system._matrix.data_error
            assert error_of(answer, case.truth(b)) <= bound <= 1e-9, seed
            reduced += 1
    assert reduced >= count / 3 or (kind, form) == ("neither", "large integers")


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("form", ["graph", "floats", "integers"])
@pytest.mark.parametrize("kind", KINDS)
def test_solve_takes_blocks_of_every_size(kind, form, sizes):
    rng = np.random.default_rng(len(kind + form + sizes))
    case = case_on(rng, block_pattern(rng, sizes_from(rng, SIZES[sizes], 310)), kind, form)
    b = random_b(rng, case.system.n)
    solution = ew.solve(case.system, b, 1e-8)
    assert solution.stats.reason.startswith(BY_BLOCKS)
    assert_certified(solution, case.truth(b), 1e-8)


@pytest.mark.parametrize("by_columns", [False, True])
def test_blocks_of_thousands_are_pieces_of_their_own(by_columns):
    size = 2000
    ring = sp.eye_array(size, k=1) + sp.eye_array(size, k=1 - size)
    weights = sp.block_array(
        [[ring, None, None], [None, 2 * ring, None], [3 * ring, sp.eye_array(size), ring]]
    )
    A = sp.diags_array(weights.sum(axis=1) + 0.125) - weights
    case = matrix_case(A.T if by_columns else A)
    assert len(Blocks.of(case.system._matrix).pieces) == 3
    b = 1.0 * (np.arange(3 * size) % size == 5)
    assert_certified(ew.solve(case.system, b), case.truth(b), 1e-6)


@pytest.mark.parametrize("by_columns", [False, True])
def test_an_adjusted_matrix_is_solved_as_it_was_passed(by_columns):
    rng = np.random.default_rng(0)
    weights = block_pattern(rng, [1, 3, 70, 1, 8] * 4) * rng.uniform(0.1, 1, (332, 332))
    leaks = (rng.random(332) < 0.6) | ~weights.any(axis=1)
    A = np.diag(weights.sum(axis=1) + leaks) - weights
    A = A.T if by_columns else A
    solution = ew.solve(A, np.ones(332))
    assert solution.adjustments.zeroed_rows.size
    assert solution.stats.reason.startswith(BY_BLOCKS)
    assert_certified(solution, ball_truth(*split_matrix(A), np.ones(332)), 1e-6)


def lattice_paths(side, diagonal=1, weight=1):
    step = sp.diags_array(np.ones(side - 1, np.int64), offsets=-1, dtype=np.int64)
    return diagonal * sp.eye_array(side**2, dtype=np.int64) - weight * sp.kronsum(step, step)


@pytest.mark.parametrize("dtype", [np.int64, np.float32, np.float64])
def test_a_unit_triangular_matrix_counts_lattice_paths(dtype):
    solution = ew.solve(lattice_paths(100).astype(dtype), np.eye(100**2, 1).ravel(), 1e-12)
    for i, j in (99, 99), (50, 99), (0, 99), (7, 3):
        ratio = Fraction(np.asarray(solution)[100 * i + j]) / math.comb(i + j, i)
        assert abs(ratio - 1) <= solution.error_bound <= 1e-12


def test_a_triangular_matrix_of_large_integers_is_accepted():
    assert ew.System.from_matrix(lattice_paths(100, 2**53 + 1, 2**54)).n == 100**2


@pytest.mark.parametrize("alpha", [0.1, 1.0, 1e30])
def test_katz_centrality_on_an_acyclic_graph_takes_any_alpha(alpha):
    rng = np.random.default_rng(0)
    links = block_pattern(rng, [1] * 400)
    case = matrix_case(np.eye(400) - alpha * links)
    assert_certified(ew.solve(case.system, np.ones(400), 1e-12), case.truth(np.ones(400)), 1e-12)


def test_the_bound_follows_the_longest_path_and_not_the_size():
    def bound(length, paths):
        step = sp.kron(sp.eye_array(paths), sp.eye_array(length, k=-1))
        case = graph_case(0.7 * step, np.full(length * paths, 0.1))
        solution = ew.solve(case.system, np.ones(length * paths))
        first = ball_truth(0.7 * sp.eye_array(length, k=-1), [0.1] * length, np.ones(length))
        assert_certified(solution, first, 1e-6)
        return solution.error_bound

    assert 5 * 2999 * U <= bound(3000, 1) <= 5.1 * 3000 * U
    assert bound(30, 1000) <= 5.1 * 30 * U


def test_a_path_too_long_for_eps_is_solved_as_a_whole():
    case = matrix_case(sp.eye_array(3000) - 1.1 * sp.eye_array(3000, k=1))
    assert_certified(ew.solve(case.system, np.ones(3000), 1e-12), case.truth(np.ones(3000)), 1e-12)


def test_an_integer_excess_that_cancels_the_weights_leaves_a_true_bound():
    weights, excess = np.zeros((400, 400)), np.full(400, 1000)
    weights[0, 1:4], excess[:2] = (2.0**60, 100, 1e-12), (-(2**60) - 100, 2**61)
    b = np.eye(400)[0]
    truth = ball_truth(weights, [Fraction(int(value)) for value in excess], b)
    assert_certified(ew.solve(ew.System.from_graph(weights, excess), b), truth, 1e-6)


def test_a_long_chain_of_tiny_blocks_is_not_set_up_piece_by_piece():
    pairs = sp.kron(sp.eye_array(200), [[0, 2], [0.1, 0]]) + 0.1 * sp.eye_array(400, k=2)
    blocks = Blocks.of(ew.System.from_matrix(sp.eye_array(400) - pairs)._matrix)
    assert blocks is None or len(blocks.pieces) < 100


@pytest.mark.parametrize("form", ["graph", "matrix"])
def test_exactly_the_nonsingular_m_matrices_are_accepted(form, request):
    """Small integers make many blocks exactly singular."""
    verdicts = set()
    for seed in range(request.config.getoption("--cases") // 3):
        rng = np.random.default_rng(seed)
        pattern = block_pattern(rng, rng.choice([1, 1, 2, 2, 3], rng.integers(2, 5)))
        weights = pattern * rng.choice([1, 1, 2, 4], pattern.shape)
        diagonal = rng.choice([1, 2, 2, 4], len(pattern))
        excess = diagonal - weights.sum(axis=1)
        try:
            if form == "graph":
                ew.System.from_graph(weights, excess)
            else:
                ew.System.from_matrix(np.diag(diagonal) - weights)
            accepted = True
        except ew.InputError:
            accepted = False
        assert accepted == is_nonsingular_m_matrix(weights, excess), seed
        verdicts.add(accepted)
    assert verdicts == {False, True}


@pytest.mark.parametrize("back", [0.5, np.nextafter(0.5, 1), 3])
@pytest.mark.parametrize("leaving", [1e-300, 0.1, 1e300])
def test_a_bad_block_is_refused_whatever_leaves_it(back, leaving):
    A = [[1, 0, 0, 0], [-9, 1, 0, 0], [-leaving, -0.3, 1, -2], [0, -leaving, -back, 1]]
    with pytest.raises(ew.InputError, match=r"M-matrix.*row [23]"):
        ew.System.from_matrix(A)
