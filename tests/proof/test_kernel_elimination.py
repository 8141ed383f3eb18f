"""Elimination, substitution and inversion at the ends of their range, against rationals."""

from fractions import Fraction

import numpy as np
import pytest
from entrywise._kernels.proof.elimination import Breakdown, Factor, OutOfRange
from entrywise._kernels.proof.inversion import inverse_diagonal
from entrywise._kernels.proof.substitution import solve_in_doubles
from entrywise._kernels.proof.symbolic import SymbolicFactor
from terms import METER, ODD, U, column, fractions, graph_of, pair_sums, solved

import entrywise as ew
from entrywise._base.vectors import Vector
from entrywise._proof.a_priori import DOUBLE, PRECISE, WIDE

# Doubles are scaled to a largest diagonal of about this, so the cases below are hardly scaled.
TOP = 2.0**499


def weights_of(n, edges):
    weights = np.zeros((n, n))
    for ends, weight in edges.items():
        weights[ends] = weight
    return weights


def factor_of(weights, excess, width, order=None):
    """Without an order, as one front in the order of the vertices."""
    graph = graph_of(weights, excess)
    return Factor(SymbolicFactor(graph, order, METER), graph, width, METER)


def solve(weights, excess, b, width):
    mantissa, exponent, low = factor_of(weights, excess, width).solve(*column(b)[:3], False, METER)
    assert np.isfinite(mantissa).all()
    sums = pair_sums(mantissa, low)
    return [s * Fraction(2) ** int(e) for s, e in zip(sums, exponent, strict=True)]


def assert_close(found, exact, relative=32 * U):
    for i, (one, other) in enumerate(zip(found, exact, strict=True)):
        is_close = abs(one - other) <= Fraction(relative) * other
        assert is_close, f"entry {i}"


# Edges, excess and b.
UNDERFLOWS = {
    "a multiplier": ({(1, 0): 1.1 * 2.0**-560}, [TOP, 0], [1, 0]),
    "a multiplier, to zero": ({(1, 0): 2.0**-700}, [TOP, 2.0**-700], [1, 0]),
    "an excess of fill": ({(0, 1): TOP, (1, 0): 1.1 * 2.0**-100}, [2.0**-480, 0], [0, 1]),
    "a weight of fill": ({(0, 2): 2.0**-460, (1, 0): 2.0**-200}, [TOP, 1, 1], [0, 0, 1]),
    "a scaled weight": ({(1, 2): 2.0**-600}, [2.0**1000, 1, 1], [0, 0, 1]),
    "a scaled excess": ({}, [2.0**1000, 2.0**-600], [1, 1]),
}


@pytest.mark.parametrize("name", UNDERFLOWS)
def test_doubles_refuse_what_would_underflow(name):
    edges, excess, b = UNDERFLOWS[name]
    weights = weights_of(len(b), edges)
    with pytest.raises(ArithmeticError) as refusal:
        factor_of(weights, excess, DOUBLE)
    assert refusal.type is OutOfRange
    assert_close(solve(weights, excess, b, WIDE), solved(weights, excess, b))


def test_a_scale_beyond_the_range_of_doubles_is_applied_in_full():
    try:
        found = solve(np.zeros((1, 1)), [2.0**-900], [1], DOUBLE)
    except OutOfRange:
        found = [0]
    assert found == [2**900]


@pytest.mark.parametrize("width", [WIDE, DOUBLE])
def test_a_pivot_that_is_not_positive_is_refused(width):
    """The first diagonal entry is 1, which the rounding of the excess takes away."""
    with pytest.raises(Breakdown):
        factor_of(weights_of(2, {(0, 1): 2.0**54}), [1 - 2**54, 1], width)


@pytest.mark.parametrize("width", [DOUBLE, WIDE])
def test_a_pivot_loses_no_light_weight(width):
    n = 41
    weights = weights_of(n, {(0, j): 0.9 * U for j in range(1, n)})
    found = solve(weights, np.ones(n), np.eye(n)[0], width)
    assert_close(found[:1], [1 / (1 + (n - 1) * Fraction(0.9 * U))], 3 * U)


def test_zeros_do_not_push_a_wide_pivot_out_of_range():
    system = weights_of(4, {(0, 1): 2.0**-1020, (0, 2): 2.0**-1030}), [0, 1, 1, 1], [1, 0, 0, 0]
    assert_close(solve(*system, WIDE), solved(*system))


def scattered(seed, bits, n=6):
    rng = np.random.default_rng(seed)
    weights = 2 ** rng.uniform(-bits, bits, (n, n)) * (rng.random((n, n)) < 0.4) * (1 - np.eye(n))
    excess, b = 2 ** rng.uniform(-bits, bits, (2, n))
    return weights, excess, b * (rng.random(n) < 0.4)


@pytest.mark.parametrize("bits", [1, 60, 1000])
@pytest.mark.parametrize(("width", "relative"), [(WIDE, 64 * U), (PRECISE, 2.0**-98)])
def test_wide_numbers_keep_their_digits(width, relative, bits):
    for seed in range(15):
        system = scattered(seed, bits)
        assert_close(solve(*system, width), solved(*system), relative)


def test_double_doubles_read_the_low_part_of_the_excess():
    assert_close(solve(np.zeros((1, 1)), [ODD], [1], PRECISE), [Fraction(1, ODD)], 2.0**-100)


@pytest.mark.parametrize(
    ("inward", "outward"),
    [
        pytest.param({0: 0, 1: 510}, {1: 0}, id="left out on the left"),
        pytest.param({1: 0}, {0: 0, 1: 510}, id="left out on the right"),
        pytest.param({0: 0, 1: 501}, {0: 465, 1: 0}, id="little is kept"),
        pytest.param({0: 0, 2: 550}, {1: 0, 2: 550}, id="the product would underflow"),
    ],
)
def test_a_wide_product_redoes_what_scaled_doubles_lose(inward, outward):
    """Vertex 8 reaches the source 9 through the first pivots, by weights this many bits down."""
    n = 30
    edges = {(k, 10): 1 for k in range(3)}
    edges |= {(8, k): 2.0**-bits for k, bits in inward.items()}
    edges |= {(k, 9): 2.0**-bits for k, bits in outward.items()}
    system = weights_of(n, edges), np.ones(n), np.eye(n)[9]
    assert_close(solve(*system, WIDE), solved(*system))


# Edges, excess, and b as mantissas and exponents.
BEYOND_DOUBLES = {
    "b": ({}, [1, 1], [1, 1], [0, -1900]),
    "a quotient": ({}, [1, 1], [1, 1.1], [0, -1360]),
    "a quotient, to zero": ({}, [1, 1], [1, 1], [0, -1700]),
    "on the way back": ({(0, 1): 2.0**-700, (1, 2): 2.0**-700}, [1, 1, 1], [0, 0, 1], [0, 0, 0]),
    "a product": ({(2, 1): 1.1 * 2.0**-900}, [1, 1, 2.0**-900], [1, 1.1, 0], [0, -1000, 0]),
    "overflow": ({}, [1, 2.0**-900], [1, 1], [0, 0]),
}


@pytest.mark.parametrize("beside", [0, 1])
@pytest.mark.parametrize("name", BEYOND_DOUBLES)
def test_substitution_in_doubles_gives_up_a_column_that_leaves_the_range(name, beside):
    edges, excess, *b = BEYOND_DOUBLES[name]
    # In one front, an overflow would meet the padding, and be noticed as NaN.
    factor = factor_of(weights_of(len(excess), edges), excess, DOUBLE, range(len(excess)))
    columns = [Vector(*ew.WideArray(*b).frexp()).positive_entries()] + [column([1])] * beside
    found = solve_in_doubles(factor, columns, False, METER)
    assert [x is None for x in found] == [True] + [False] * beside


def path(n, weight):
    return weight * (np.eye(n, k=1) + np.eye(n, k=-1))


def assert_diagonal(factor, width, weights, excess):
    exact = [solved(weights, excess, source)[i] for i, source in enumerate(np.eye(len(excess)))]
    assert_close(fractions(Vector(*inverse_diagonal(factor, width, METER))), exact, 64 * U)


@pytest.mark.parametrize(
    ("weights", "excess"),
    [
        pytest.param(path(3, 2.0**-232), [TOP] * 3, id="an entry is under 2^-950"),
        pytest.param(path(4, 2.0**-100), [TOP] * 4, id="an entry underflows to zero"),
        pytest.param(path(2, 0), [2.0**-100, TOP], id="the diagonal overflows"),
    ],
)
def test_inversion_in_doubles_refuses_what_leaves_the_range(weights, excess):
    factor = factor_of(weights, excess, DOUBLE)
    with pytest.raises(OutOfRange):
        inverse_diagonal(factor, DOUBLE, METER)
    assert_diagonal(factor, WIDE, weights, excess)


def test_a_wide_inversion_keeps_its_digits():
    for seed in range(15):
        weights, excess, _ = scattered(seed, 1000)
        assert_diagonal(factor_of(weights, excess, WIDE), WIDE, weights, excess)


def test_a_zero_share_of_a_huge_entry_hides_no_other_term():
    weights = weights_of(3, dict.fromkeys([(0, 1), (1, 0), (1, 2)], 2.0**1000))
    excess = [2.0**1000, 0, 2.0**-1000]
    assert_diagonal(factor_of(weights, excess, WIDE), WIDE, weights, excess)


def test_a_factor_in_doubles_is_not_inverted_in_double_doubles():
    with pytest.raises(ValueError, match="width"):
        inverse_diagonal(factor_of(np.zeros((1, 1)), [3], DOUBLE), PRECISE, METER)


def test_weights_with_exponents_are_not_eliminated_in_doubles():
    weights = ew.WideArray(np.array([[0, 1.0], [1, 0]]), np.array([[0, -5000], [-5000, 0]]))
    x = ew.solve(ew.System.from_graph(weights, 1), [1, 0], method="elimination").x
    weight = Fraction(1, 2**5000)
    assert_close(fractions(Vector(*x.frexp())), np.array([1 + weight, weight]) / (1 + 2 * weight))
