"""Each term that symmetrising adds to a bound, and the check on a floor's estimates."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from contrasts import SAMPLED
from entrywise._kernels.proof import balance
from terms import METER, U, covers, fractions, graph_of, solved, task, vector
from workloads import lattice, unit

import entrywise as ew
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._proof.floor import prove_above_floor
from entrywise._proof.scaling import Scaling, balance_effect, symmetric_matrix
from entrywise._reduce import balancing
from entrywise._reduce.balancing import symmetrise
from entrywise._solve.plan import Options, Plan


def balanced_of(weights, excess):
    return symmetrise(ew.System.from_graph(weights, excess)._matrix, METER)


def ring(n, drift):
    """Each step forward is a little likelier than the step back."""
    forward = np.roll(np.eye(n), 1, axis=1)
    return (1 + drift) * forward + forward.T


@pytest.mark.parametrize("imbalance", [0, 1e-15, 1e-9, 1e-2])
def test_the_effect_covers_every_entry_of_the_inverse(imbalance):
    rng = np.random.default_rng(0)
    for _ in range(15):
        n, digits = int(rng.integers(2, 7)), rng.choice([1, 30, 140])
        symmetric = np.triu(10 ** rng.uniform(-digits, digits, (n, n)), 1)
        scales, excess = 10 ** rng.uniform(-digits, digits, (2, n))
        noise = 1 + imbalance * rng.uniform(-1, 1, (n, n))
        weights = (symmetric + symmetric.T) * noise / scales[:, None]
        graph = graph_of(weights, excess)
        parts, effect = (f(graph, vector(scales)) for f in (symmetric_matrix, balance_effect))
        kept = sp.csr_array((parts.weights, parts.indices, parts.indptr)).toarray()
        assert np.array_equal(kept, kept.T)
        for j in range(n):
            given = solved(weights, excess, unit(n, j))
            assert covers(effect, *solved(kept, parts.excess, scales * unit(n, j)) / given)
        assert effect <= n * (4.1 * imbalance + 30 * U)


@pytest.mark.parametrize("drift", [0, 2.0**-30, 0.5])
def test_the_effect_is_twice_the_gaps_and_six_roundoffs_a_row(drift):
    n = 1000
    graph = graph_of(sp.csr_array(ring(n, drift)), 1)
    # Adding up the gaps may lose a roundoff for each.
    gaps = n * Fraction(drift) * (1 + n * Fraction(U))
    least = 2 * (gaps + 6 * n * Fraction(U))
    assert least < balance_effect(graph, vector(np.ones(n))) < 1.001 * least


@pytest.mark.parametrize("scale", [0, -1, np.nan, 2.5, 1e-300, 1e300])
def test_scales_are_not_trusted(scale):
    graph = graph_of(ring(4, 1e-9), 1)
    assert balance.imbalance(graph, *vector([1, 1, 1, scale])[:2]) == math.inf


def test_an_edge_without_a_mirror_cannot_be_balanced():
    weights = np.array([[0, 5e-324], [0, 0]])
    assert balance_effect(graph_of(weights, 1), vector([1, 1])) == math.inf
    assert balanced_of(weights, 1) is None


def test_scaled_numbers_must_stay_in_the_normal_range():
    def parts(weight, excess, shift):
        graph = graph_of(lattice(2) * weight, excess)
        return symmetric_matrix(graph, Vector(np.full(2, 0.75), np.full(2, shift)))

    assert parts(1, [1, 0], -1010).weights[0] == 0.75 * 2.0**-1010
    assert list(parts(1, [3, 0], 1010).excess) == [2.25 * 2.0**1010, 0]
    assert parts(2.0**-30, [1, 0], -1010) is None
    assert parts(1, [1, 2.0**-30], -1010) is None
    assert parts(2.0**-20, [1, 0], 2**32) is None
    assert parts(2.0**20, [1, 0], 1010) is None
    assert parts(1, [2.0**20, 0], 1010) is None
    assert parts(2.0**100, [2.0**100, 1], -1100) is None
    assert parts(1, [1, -0.1], 0) is None
    assert parts(1, [2.0**20, 0], -1022) is None
    assert parts(1, [1, 0], 1023) is None


def test_b_is_scaled_with_one_rounding():
    rng = np.random.default_rng(0)
    scales = Vector(rng.uniform(0.5, 1, 40), rng.integers(-3000, 3000, 40))
    given = task(rng.random(40) * (np.arange(40) % 3 > 0))
    b, scaled = given.b, Scaling(scales, by_columns=False).inward(given).b
    exact = np.array(fractions(scales))[b.rows] * fractions(b)
    assert covers(U, *fractions(scaled) / exact)
    assert ((scaled.mantissa >= 0.5) & (scaled.mantissa < 1)).all()


@pytest.mark.parametrize("rows", [None, np.arange(39, -1, -1, dtype=np.int32)])
def test_x_is_scaled_with_one_rounding(rows):
    rng = np.random.default_rng(0)
    scales = Vector(rng.uniform(0.5, 1, 40), rng.integers(-3000, 3000, 40))
    x = vector(np.append(0, rng.random(39)))
    answer = Scaling(scales, by_columns=True).outward(Answer(x, 0.0, rows))
    exact = np.array(fractions(scales))[slice(None) if rows is None else rows] * fractions(x)
    assert covers(answer.bound, *fractions(answer.x)[1:] / exact[1:])
    assert answer.x.mantissa[0] == answer.x.exponent[0] == 0


@pytest.mark.parametrize("rest_is_zero", [False, True])
def test_an_answer_is_carried_back_with_all_three_terms(rest_is_zero):
    x, rows = vector([1]), np.int32([5])
    answer = Scaling(x, False, 16 * U).outward(Answer(x, 8 * U, rows, rest_is_zero, witness=x))
    assert 26 * U <= answer.bound < 27 * U
    assert answer.rows is rows
    assert answer.rest_is_zero == rest_is_zero
    # It is a witness for another matrix.
    assert answer.witness is None


@pytest.mark.parametrize("by_columns", [False, True])
def test_the_reduction_states_the_right_system_and_adds_its_effect(by_columns):
    scales = np.array([1.0, 2.0**-20, 2.0**10, 8.0])
    matrix = np.diag([2.5] * 4) - ring(4, 2.0**-24)
    matrix = matrix * scales if by_columns else scales[:, None] * matrix
    symmetric, balanced = symmetrise(ew.System.from_matrix(matrix)._matrix, METER)
    assert balanced.by_columns == by_columns
    assert balanced.effect >= 2 * 4 * 2.0**-24

    solution = ew.solve(matrix, unit(4, 2), 1e-4, **SAMPLED)
    weights = np.diag(np.diag(matrix)) - matrix
    exact = solved(weights, [sum(map(Fraction, row)) for row in matrix], unit(4, 2))
    ratios = fractions(Vector(*solution.x.frexp())) / exact
    assert covers(solution.error_bound, *ratios)

    plan, asked = Plan(symmetric, Options(math.inf), balanced), []
    plan.methods["elimination"] = lambda _: (
        lambda t: asked.append(t) or Answer(vector([1] * 4), 1e-7)
    )
    assert plan.solve(task([1] * 4, 1e-5, 10.0)).bound >= 1e-7 + balanced.effect
    assert asked[0].eps + balanced.effect < 1e-5
    # Scaling x changes which entries are under the floor.
    assert asked[0].floor_bits == (math.inf if by_columns else 10.0)


def test_a_large_effect_is_not_accepted(monkeypatch):
    """Under a floor, it could lift an unresolved entry above it."""
    weights = ring(4, 1e-8)
    assert balanced_of(weights, 1)[1].effect < 1e-6
    monkeypatch.setattr(balancing, "balance_effect", lambda *_: 0.02)
    assert balanced_of(weights, 1) is None


def test_scales_that_span_most_of_float64_are_moved_to_its_top():
    weights = sp.diags_array([[2.0**-500] * 3, [1.0] * 3], offsets=[1, -1])
    assert balanced_of(weights, unit(4)) is not None


@pytest.mark.parametrize("mantissa", [-0.75, 0.0, 0.25, 1.5, np.inf, np.nan])
def test_the_floor_refuses_estimates_that_are_not_positive_and_normal(mantissa):
    graph, rows, x = graph_of(lattice(3) * 2.0**-30, 1), np.int32([0]), vector([1])

    def bound(mantissa):
        estimates = Column(np.int32([1, 2]), np.array([mantissa, 0.75]), np.full(2, -2000))
        return prove_above_floor(
            graph, task(unit(3), floor_bits=1), rows, x, estimates, 0, lambda *_: Answer(x, 0.0)
        ).bound

    assert bound(0.5) < 1e-6
    assert bound(mantissa) == math.inf
