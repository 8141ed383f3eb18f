"""Each term of the basic bounds, on inputs that attain it or else against its derivation."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from terms import (
    METER,
    ODD,
    U,
    column,
    covers,
    fractions,
    graph_of,
    pair_sums,
    solved,
    task,
    vector,
)

import entrywise as ew
from entrywise._base.vectors import Column
from entrywise._proof import bounds, pieces, walks
from entrywise._proof.residual import prove, shows_m_matrix
from entrywise._read.arrays import read_matrix
from entrywise._solve.elimination import Elimination
from entrywise.cli.output import covering_text, format_bound


def test_rounding_up_outweighs_a_few_dozen_roundings():
    for value in np.random.default_rng(0).uniform(1, 2, 50):
        assert Fraction(bounds.round_up(value)) * (1 - Fraction(U)) ** 32 >= Fraction(value)


def test_a_total_is_at_least_the_exact_sum():
    for terms in np.random.default_rng(0).random((50, 4)):
        assert bounds.total(*terms) >= sum(map(Fraction, terms))


def test_log_error_covers_both_directions():
    for relative in 10 ** np.random.default_rng(0).uniform(-18, 0, 100):
        assert covers(bounds.log_error(relative), 1 - Fraction(relative), 1 + Fraction(relative))
    assert bounds.log_error(1.0) == bounds.log_error(math.nan) == math.inf


def test_the_bounds_of_steps_add_up():
    b = column([1.0])._replace(error=4.0)
    assert bounds.with_input_error(1.0, 2.0, b) >= 7
    assert bounds.derived_bound(1.0, 3, 0.5) >= 3.5
    assert bounds.quotient_bound(1.0) >= 2
    assert covers(bounds.quotient_bound(0.0), 1 - Fraction(U))


@pytest.mark.parametrize("gap", [0, 1, -1, 1000, -3001])
def test_distance_covers_the_exact_ratio(gap):
    rng = np.random.default_rng(abs(gap))
    rows = np.zeros(1, np.int32)
    # Near a power of two, the logarithms of the mantissas and of the exponents cancel.
    for mantissa in rng.uniform(0, 1e-3, (40, 2)) * [1, -1] + [0.5, 1]:
        x = Column(rows, mantissa[:1], np.array([gap]))
        y = Column(rows, mantissa[1:], np.array([0]))
        assert covers(bounds.distance(x, y), fractions(x)[0] / fractions(y)[0])


def test_distance_is_that_of_the_worst_entry():
    assert covers(bounds.distance(column([1, 3, 1]), column([1, 1, 1])), 3)
    assert bounds.distance(column([1, 0]), column([0, 1])) == math.inf


@pytest.mark.parametrize("precise", [False, True])
def test_the_a_priori_bound_adds_up_the_manuals_table(precise):
    """Real roundings mostly cancel. In a clique the degrees are known, whatever the order."""
    n = 40
    matrix = ew.System.from_graph(np.ones((n, n)), 1.0)._matrix
    bound = Elimination(matrix, math.inf).solve(matrix, task(np.ones(n), 1e-6), precise).bound
    first_order = sum(10 * d + 2 * d + 5 + (d + 4) + 2 for d in range(n))
    # The manual rounds each step up to 13 (d + 1), and adds d + 1 for the second order.
    roundings = sum(14 * (d + 1) for d in range(n))
    assert roundings > first_order
    if precise:
        pivot_sums = sum(14 * (d + 1) ** 2 for d in range(n))
        assert bound >= 2 * Fraction(U) + Fraction(roundings + pivot_sums, 2**100)
    else:
        assert bound >= roundings * U


def test_there_is_no_a_priori_bound_where_pivots_cancel():
    weights, excess = np.array([[0, 0.7], [0.7, 0]]), np.array([0.3, -0.21 + 1e-7])
    solution = ew.solve(ew.System.from_graph(weights, excess), [1, 0], method="elimination")
    x = np.array(list(map(Fraction, np.asarray(solution))))
    assert covers(solution.error_bound, *(x / solved(weights, excess, [1, 0])))


@pytest.mark.parametrize("factor", [0.7, 1 + 1e-9, 1.5])
@pytest.mark.parametrize("second_solve", ["none", "exact", "useless"])
def test_the_certificate_covers_a_scaled_answer(factor, second_solve):
    """With z = x the theorem is sharp for an answer that is too large."""
    weights, excess, b = np.ones((3, 3)), [1, 2, 3], [1, 1, 5]
    truth = solved(weights, excess, b)
    x = vector(truth * factor)
    z = {"none": None, "exact": vector(truth), "useless": vector([1, 100, 1])}[second_solve]
    graph = graph_of(weights, excess)
    answer = prove(graph, task(b, 0), x, second_solve=lambda _: z)
    assert covers(answer.bound, *(fractions(x) / truth))


def test_the_certificate_is_for_the_high_part_alone():
    x = vector([1 / 3])
    x = x._replace(low=np.array([float(Fraction(2, 3) - Fraction(x.mantissa[0]))]))
    bound = prove(graph_of([[0]], 3), task([1]), x).bound
    assert covers(bound, 3 * fractions(x)[0], 1 - Fraction(U))


def test_the_certificate_refuses_a_false_zero():
    graph = graph_of(np.ones((2, 2)), 1)
    assert prove(graph, task([1, 0]), vector([0.5, 0])).bound == math.inf


def test_only_a_positive_z_with_a_positive_image_shows_an_m_matrix():
    graph = graph_of(np.ones((2, 2)), 1)
    assert shows_m_matrix(graph, vector([1, 1]), METER)
    assert not shows_m_matrix(graph, vector([1, 3]), METER)
    assert not shows_m_matrix(graph, vector([1, 0]), METER)


def test_rounded_integers_cost_four_roundoffs_a_row():
    """The lemma's 2 u, doubled. Row 0 has a rounded weight, and row 1 a rounded excess."""
    weights, excess = np.array([[0, ODD, 0], [0, 0, 1], [0, 0, 0]]), np.array([1, ODD, 1])
    A = np.diag(weights.sum(axis=1) + excess) - weights
    for system in (ew.System.from_graph(weights, excess), ew.System.from_matrix(A)):
        assert system._matrix.data_error >= 2 * 4 * U
    matrix = read_matrix(weights + np.diag(excess), "weights", sign=1.0)
    assert walks.walk_data_error(matrix) >= 2 * 2 * 4 * U


def test_rounded_weights_are_refused_without_dominance():
    weights, excess = np.array([[0, ODD], [1, 0]]), np.array([-2, 2**55])
    with pytest.raises(ew.InputError, match="too large for float64"):
        ew.System.from_graph(weights, excess)
    with pytest.raises(ew.InputError, match="too large for float64"):
        ew.System.from_matrix(np.diag(weights.sum(axis=1) + excess) - weights)


@pytest.mark.parametrize("symmetric", [False, True])
def test_the_graph_holds_the_exact_row_sums(symmetric):
    weights, excess = np.array([[0, 2], [2 if symmetric else 3, 0]]), np.array([ODD, 4 * ODD + 1])
    A = np.diag(weights.sum(axis=1) + excess) - weights
    for system in (ew.System.from_graph(weights, excess), ew.System.from_matrix(A)):
        graph = system._matrix.graph
        assert pair_sums(graph.excess, graph.excess_low) == excess.tolist()


def test_the_graph_holds_the_exact_column_sums():
    weights, excess = np.array([[0, 4], [1, 0]]), np.array([-1, 4 * ODD + 1])
    system = ew.System.from_graph(weights, excess)
    graph = system._matrix.dominant_graph
    assert pair_sums(graph.excess, graph.excess_low) == [2, 4 * ODD - 2]


def test_only_sums_of_one_sign_make_a_matrix_dominant():
    with pytest.raises(ew.InputError, match="M-matrix"):
        ew.System.from_graph(np.ones((2, 2)), [1, -0.75])


def test_the_diagonal_survives_an_excess_that_cancels_the_weights():
    matrix = read_matrix(np.array([[0, 2.0**60], [0, 0]]), "weights", sign=1.0)
    diagonal = matrix.diagonal_for(np.array([-(2.0**60), 1]), np.array([3.0, 0]))
    assert diagonal.tolist() == [3, 1]


def test_subsystems_and_transposes_keep_the_low_parts():
    rates = sp.csr_array(np.array([[0, 4.0, 0], [1, 0, 0], [0, 0, 0]]))
    sums = np.array([1.0, 1, 1]), np.full(3, 2.0**-70)
    matrix = read_matrix(rates, "weights", sign=1.0)
    part = pieces.cut_out(matrix, sums, *pieces.places_of(np.array([True, True, False]))).matrix
    tiny = Fraction(1, 2**70)
    assert pair_sums(part.excess, part.excess_low) == [1 + tiny, 1 + tiny]
    flipped = part.transposed()
    assert pair_sums(flipped.excess, flipped.excess_low) == [4 + tiny, -2 + tiny]
    assert pair_sums(*flipped.column_sums) == [1 + tiny, 1 + tiny]


def test_scaling_rows_is_exact_or_refused():
    rows, shift = np.zeros(2, np.intp), np.array([-100], np.int32)
    with pytest.raises(ew.InputError, match="whole range"):
        walks.scale_rows(np.array([1e300, 1e-290]), rows, shift)


def test_only_an_overshoot_is_cut_to_one():
    cut = walks.at_most_one(*np.frexp([0.25, 0.75, 1, 1.5, 5]))
    assert np.ldexp(*cut).tolist() == [0.25, 0.75, 1, 1, 1]


def test_a_long_column_adds_up_to_within_two_roundoffs():
    x = vector([1] + [0.99 * U] * 1000)
    mantissa, exponent = walks.column_totals(x.mantissa, x.exponent)
    assert covers(2 * U, Fraction(float(np.ldexp(mantissa, exponent))) / sum(fractions(x)))


def test_pagerank_allows_for_its_roundings_and_each_excess():
    """Four roundings and the division by the sum, and the lemma for excesses good to 2^-99."""
    assert walks.pagerank_rounding(0) >= (2 * 4 + 3) * U
    assert walks.pagerank_rounding(2**30) - walks.pagerank_rounding(0) >= 2 * 2 * 2**30 * 2.0**-99


def test_bounds_in_text_are_rounded_up():
    for bound in [0.0, *10 ** np.random.default_rng(0).uniform(-17, 2, 100)]:
        # Reading b, writing x and reading x.
        assert covering_text(bound) >= Fraction(bound) + 3 * Fraction(U)
        assert float(format_bound(bound)) >= bound
