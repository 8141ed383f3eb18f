"""The certificate by a nearby chain: damaged answers, and each term of its bound."""

import math
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
import scipy.sparse as sp
from entrywise._kernels.proof.chain import WIDE_PAIR
from entrywise._kernels.proof.nearby import distance_to_balance
from flint import fmpq, fmpq_mat
from random_chains import draw, error_of, exact_matrix, exact_solution, rationals
from terms import METER, U, column, covers, fractions, vector

import entrywise as ew
from entrywise._base.vectors import Vector
from entrywise._proof.matrix import Matrix
from entrywise._proof.nearby import Rates, Stationary, answer_by_chain, is_chain, visiting_chain


def weights_of(values):
    """Rationals, to 106 bits, and then the ground."""
    weights = np.zeros(len(values) + 1, WIDE_PAIR)
    for i, value in enumerate([*values, 1]):
        if value := Fraction(int(value.numerator), int(value.denominator)):
            shift = value.numerator.bit_length() - value.denominator.bit_length()
            mantissa, carry = math.frexp(value / Fraction(2) ** shift)
            low = value / Fraction(2) ** (shift + carry) - Fraction(mantissa)
            weights[i] = mantissa, float(low), shift + carry
    return weights


def values_of(weights):
    return [(Fraction(m) + Fraction(low)) * Fraction(2) ** e for m, low, e in weights.tolist()]


def rates_of(edges, n):
    """From {(tail, head): rate}, in which the ground is n."""
    tails, heads = np.int32(list(edges)).T
    inward = sp.csr_array((np.float64(list(edges.values())), (heads, tails)), (n + 1, n + 1))
    inner = inward[:n, :n]
    sources, leaks = inward[:n, [n]].toarray().ravel(), inward[[n], :n].toarray().ravel()
    return Rates(
        Matrix(inner.indptr, inner.indices, inner.data, np.ones(n)), vector(sources), vector(leaks)
    )


def distance(rates, weights):
    return distance_to_balance(rates.chain(), weights, METER)


def damaged(rng, exact):
    """Rounded, or off in one state, in a run of states or in all, by up to a factor of 2."""
    size, n = 10 ** -rng.uniform(0, rng.choice([3, 30])), len(exact)
    first, end = np.sort(rng.integers(n + 1, size=2))
    errors = [np.zeros(n), np.eye(n)[first % n], (first <= np.arange(n)) & (np.arange(n) < end)]
    error = [*errors, rng.uniform(-1, 1, n)][rng.integers(4)] * rng.choice([-0.5, 1]) * size
    factors = (1 + fmpq(*float(e).as_integer_ratio()) for e in np.maximum(error, -0.5))
    return weights_of([value * factor for value, factor in zip(exact, factors, strict=True)])


def damaged_answer(seed):
    """The error and the bound of an answer whose weights, and perhaps visits, are damaged."""
    rng, drawn, transpose = np.random.default_rng(seed), draw(seed, 12), seed % 2
    system = drawn.system._matrix.transposed() if transpose else drawn.system._matrix
    b, exact = Vector(*drawn.b.frexp()).positive_entries(), exact_solution(drawn, transpose)
    visits, aim, n = None, exact, system.n
    if not is_chain(system):
        A = exact_matrix(drawn).transpose() if transpose else exact_matrix(drawn)
        y = damaged(rng, A.transpose().solve(fmpq_mat(n, 1, [1] * n)).entries())
        visits = Stationary(y, distance(visiting_chain(system), y))
        # The exact solution of the chain that these visits give, which hides their damage best.
        scales = [fmpq(*value.as_integer_ratio()) for value in values_of(y)]
        chain = fmpq_mat([[scales[i] * A[i, j] * (i != j) for j in range(n)] for i in range(n)])
        for j in range(n):
            chain[j, j] = 1 - sum(chain[i, j] for i in range(n))
        sources = [scale * value for scale, value in zip(scales, rationals(drawn.b), strict=False)]
        aim = chain.solve(fmpq_mat(n, 1, sources)).entries()
    x = damaged(rng, [value / fmpq(2) ** int(b.exponent.max()) for value in aim])
    answer = answer_by_chain(system, b, visits, lambda rates: Stationary(x, distance(rates, x)))
    return error_of(ew.WideArray(*answer.x[:2]), exact), answer.bound


@pytest.mark.parametrize("transpose", [0, 1])
def test_damage_never_passes_the_bound_and_comes_close(transpose, pytestconfig):
    shares = []
    for seed in range(transpose, 2 * max(pytestconfig.getoption("--cases"), 300), 2):
        error, bound = damaged_answer(seed)
        assert bound == math.inf or error <= bound, seed
        shares.append(float(error) / bound if 1e-14 < bound < math.inf else 0)
    assert max(shares) > 0.9


def ladder(up, down):
    """Rates up from the ground through states 0, 1, ..., and back down."""
    n = len(up)
    below = [n, *range(n - 1)]
    edges = {(below[i], i): up[i] for i in range(n)} | {(i, below[i]): down[i] for i in range(n)}
    return rates_of(edges, n)


def ladder_distance(up, down, weights):
    """Each rung is cut by its two flows alone, and one that is not lighter is in the tree."""
    x = values_of(weights)
    flows = [(Fraction(up[i]) * x[i - 1], Fraction(down[i]) * x[i]) for i in range(len(up))]
    changes = [abs(one - other) / max(one, other) for one, other in flows]
    return sum(change / (1 - change) for change in changes)


@pytest.mark.parametrize("seed", range(40))
def test_the_distance_is_the_exact_one_rounded_up(seed):
    """Flows from anywhere in the limbs, whose net flows lie anywhere below them."""
    rng, n = np.random.default_rng(seed), 1 + seed % 4
    up, down = rng.uniform(1, 2, (2, n)) * 2.0 ** rng.integers(-500, 500, (2, n))
    ratios = [Fraction(a) / Fraction(b) for a, b in zip(up, down, strict=True)]
    damage = 1 + Fraction(rng.uniform(-1, 1)) / 2 ** (50 + seed % 20)
    weights = weights_of(np.cumprod([ratio * damage for ratio in ratios]))
    exact = ladder_distance(up, down, weights)
    assert exact <= distance(ladder(up, down), weights) <= exact * (1 + 1e-14) + 2.0**-80


@pytest.mark.parametrize("n", [1, 3000])
def test_the_quotients_and_their_sum_are_rounded_up(n):
    """The weights are 1, and each rung is out of balance by the same few bits or by much."""
    weights = weights_of([1] * n)
    for down in np.random.default_rng(0).uniform(0.002, 0.999, 200 if n == 1 else 20):
        found = distance(ladder(np.ones(n), np.full(n, down)), weights)
        assert n * (1 / Fraction(down) - 1) <= found <= n * (1 / down - 1) * (1 + 1e-11)


def test_a_flow_under_all_limbs_still_counts():
    edges = {(2, 0): 1, (0, 2): 1, (2, 1): 1, (1, 2): 1, (0, 1): 2.0**-200}
    found = distance(rates_of(edges, 2), weights_of([1, 1]))
    assert 2.0**-200 < found < 2.0**-80


def test_flows_under_the_limbs_count_for_every_edge():
    """Heavy states send each rung of a ladder a flow that is just too small for its last limb."""
    k, faint = 20, 0.999 * 2.0**-90
    edges = {ends: 1 for i in range(k) for ends in permutations((i, i - 1 if i else 2 * k))}
    for i in range(k, 2 * k):
        edges |= {(2 * k, i): 2.0**200, (i, 2 * k): 2.0**200} | {(i, j): faint for j in range(k)}
    found = distance(rates_of(edges, 2 * k), weights_of([1] * 2 * k))
    # All that enters above a rung goes down it, so the top rises by the sum over the rungs.
    assert covers(found, 1 + k * k * (k + 1) // 2 * Fraction(faint))
    assert found >= 3 * 2.0**-90 * len(edges) * 2 * k


def test_heavy_flows_inside_a_trap_cancel_exactly():
    """Its inner imbalance of 2^-70 is 2^830 times the flow out of it."""
    edges = {(2, 0): 2.0**-900, (1, 2): 2.0**-900, (0, 1): 3, (1, 0): 3}
    rates, nearly = rates_of(edges, 2), 1 + Fraction(1, 2**70)
    assert distance(rates, weights_of([nearly, 1])) < 2.0**-69
    assert distance(rates, weights_of([nearly * Fraction(9, 8), Fraction(9, 8)])) >= math.log(9 / 8)


def test_the_low_part_of_a_row_sum_is_a_rate():
    """Row 1 sums to 1 + 2^-60."""
    system = ew.System.from_matrix([[2**61, -1], [-1, 2**60 + 2]], adjust=False)._matrix
    assert system.wide_sums.low[1] == 2.0**-61
    rates = Rates(system, vector([0, 1]), system.wide_sums)
    determinant = 2**61 * (2**60 + 2) - 1
    exact = [Fraction(1, determinant), Fraction(2**61, determinant)]
    assert distance(rates, weights_of(exact)) < 2.0**-80


@pytest.mark.parametrize("x", [[1, 0, 0], [0, 1, 0], [0, 0, 0], [1, 1, Fraction(1, 2**999)]])
def test_a_wrong_zero_or_a_wrong_positive_has_no_bound(x):
    rates = rates_of({(3, 0): 1, (0, 1): 1, (1, 3): 1, (2, 1): 1}, 3)
    assert distance(rates, weights_of([1, 1, 0])) < 2.0**-80
    assert distance(rates, weights_of(x)) == math.inf


@pytest.mark.parametrize(
    "entry",
    [(1, 0, 0), (0.25, 0, 2), (-0.5, 0, 1), (np.nan, 0, 1), (0.5, 1e-9, 1), (0.5, np.nan, 1)],
)
@pytest.mark.parametrize("place", ["state", "ground", "scale"])
def test_abnormal_numbers_have_no_bound(entry, place):
    rates, x, scales = ladder([1], [1]), weights_of([1]), weights_of([1])
    assert distance(rates._replace(scales=scales), x) < 2.0**-80
    (scales if place == "scale" else x)[int(place == "ground")] = entry
    assert distance(rates._replace(scales=scales), x) == math.inf


def test_the_ground_weighs_one_and_no_scale_is_zero():
    rates, doubled = ladder([1], [1]), weights_of([2])
    doubled["exponent"][-1] += 1
    assert distance(rates, doubled) == math.inf
    assert distance(rates._replace(scales=weights_of([0])), weights_of([0])) == math.inf
    assert distance(rates, weights_of([1, 1])) == math.inf


def test_dropping_the_low_part_counts():
    system, third = ew.System.from_graph([[0]], 3)._matrix, weights_of([Fraction(1, 6)])
    answer = answer_by_chain(
        system, column([1]), None, lambda rates: Stationary(third, distance(rates, third))
    )
    assert covers(answer.bound, 3 * fractions(answer.x)[0])


def test_the_terms_add_up_as_derived():
    n = 2**18
    system = ew.System.from_graph(sp.csr_array(([1.0], ([0], [1])), (n, n)), 1)._matrix
    weights = np.zeros(n + 1, WIDE_PAIR)
    rest = Fraction(2 * U) + n * Fraction(1, 2**99)

    def bound(of_visits, of_x):
        visits = Stationary(weights, of_visits)
        return answer_by_chain(
            system, column([1]), visits, lambda _: Stationary(weights, of_x)
        ).bound

    assert rest <= bound(0, 0) < 1.001 * rest
    assert 2e-3 + 1e-5 <= bound(1e-3, 1e-5) < 2.02e-3
