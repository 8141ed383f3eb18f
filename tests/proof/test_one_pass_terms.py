"""The one-pass certificate, row by row against rationals. Each family needs another term."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from entrywise._kernels.proof import residual
from terms import METER, U, fractions, graph_of, pair_sums, vector

from entrywise._base.vectors import Vector

# What `lifted_error` allows for the roundings of a ratio.
SLACK = 1 + 4 * Fraction(U)


def star(weights):
    """Row 0 has these weights, and the other rows none."""
    n = len(weights) + 1
    return sp.csr_array((weights, (np.zeros(n - 1, int), np.arange(1, n))), shape=(n, n))


def ratios(weights, excess, b, x):
    """|residual| / (A z) in row 0: as it is proved, and as it is."""
    graph = graph_of(star(weights), [excess] + [1] * len(weights))
    b = b if isinstance(b, Vector) else vector([b] + [0] * len(weights))
    z = fractions(Vector(*residual.concave_lift(x)))
    values = fractions(x)
    if x.low is not None:
        values = [s * Fraction(2) ** int(e) for s, e in zip(pair_sums(*x[::2]), x[1], strict=True)]

    def times(v):
        flux = sum(Fraction(w) * (v[0] - other) for w, other in zip(weights, v[1:], strict=True))
        return Fraction(excess) * v[0] + flux

    top = int(x.exponent[x.mantissa > 0].max())
    proved, stretch = residual.lift_rows(
        graph, residual.Vector(b), residual.Vector(x), top, METER, 0, 1
    )
    assert Fraction(z[0], fractions(x)[0]) <= (
        SLACK * Fraction(stretch) if proved < math.inf else proved
    )
    return proved, abs(fractions(b)[0] - times(values)) / times(z) if times(z) > 0 else math.inf


def assert_covered(*row, within=1.01):
    proved, exact = ratios(*row)
    assert exact <= SLACK * Fraction(proved) <= within * exact


@pytest.mark.parametrize("seed", range(20))
def test_the_rounding_of_the_residual_counts(seed):
    rng = np.random.default_rng(seed)
    weights, x = rng.uniform(0.5, 1, 4), rng.uniform(0.5, 1, 5)
    b = (20 * x[0] + weights @ (x[0] - x[1:])) * (1 + 1e-11 * rng.choice([-1, 1]))
    assert_covered(weights, 20.0, b, vector(x))


@pytest.mark.parametrize("seed", range(20))
def test_the_rounding_of_the_witness_counts(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0.5, 1) * np.ones(5)
    assert_covered(rng.uniform(0.5, 1, 4), 1e-10 * rng.uniform(1, 2), 1e3, vector(x))


@pytest.mark.parametrize("seed", range(20))
def test_a_negative_excess_counts_with_its_size(seed):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.5, 1, 4)
    x = np.r_[rng.uniform(0.5, 1), 1e-14 * rng.uniform(1, 2, 4)]
    assert_covered(weights, 1e-8 - weights.sum(), 1e3, vector(x))


def test_the_roundings_of_a_long_row_add_up():
    """Plain sums drop every weight but the first."""
    weights = np.r_[1.0, np.full(3000, 0.9 * U)]
    x = np.r_[0.75, 0.75, np.full(3000, 1e-3)]
    assert_covered(weights, 0.5, 0.375 - 1e-9, vector(x))


@pytest.mark.parametrize("seed", range(10))
def test_a_row_that_needs_it_is_summed_with_care(seed):
    """In plain sums, the radius would be many times both the residual and A z."""
    rng = np.random.default_rng(seed)
    assert_covered(rng.uniform(0.5, 1, 4), 1e-17, 1e-16, vector(np.full(5, 0.7)), within=1 + 1e-9)


@pytest.mark.parametrize("gap", [255, 256, 257, 401, 1000, 1030, -256, -257, -1030, -5000])
def test_a_neighbour_far_away_counts(gap):
    x = Vector(np.array([0.6, 0.7]), np.array([0, gap]))
    weight = 2.0 ** -max(gap, 0) / 64 if gap < 1000 else 2.0 ** (-gap - 12)
    assert_covered([weight], 1.0, 0.0, x)


@pytest.mark.parametrize("exponent", [0, -3, -300, 300])
def test_a_neighbour_that_is_zero_has_no_witness(exponent):
    x = Vector(np.array([0.6, 0.0]), np.array([exponent, 0]))
    assert_covered([1.0], 1.0, 0.0, x, within=1 + 1e-9)


def test_the_low_part_counts():
    x = vector([0.75, 0.75])._replace(low=np.array([0.7 * U, 0.0]))
    assert_covered([1.0], 1.0, 0.75, x)


def test_a_source_beyond_the_range_of_its_row_gives_no_bound():
    b = Vector(np.array([0.5, 0.0]), np.array([3000, 0]))
    assert ratios([1.0], 1.0, b, vector([0.5, 0.5]))[0] == math.inf


def test_a_witness_that_is_not_superharmonic_gives_no_bound():
    assert ratios([1.0], 1e-3, 0.0, vector([0.5, 0.9])) == (math.inf, math.inf)


@pytest.mark.parametrize("mantissa", [-0.5, 0.25, 1.0, math.nan, math.inf])
def test_an_entry_that_is_not_normal_gives_no_bound(mantissa):
    x = Vector(np.array([mantissa]), np.zeros(1, np.int64))
    assert residual.lifted_error(graph_of([[0]], 1), vector([0.5]), x, METER) == math.inf


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0]])
def test_no_row_that_raises_the_bound_is_skipped(order):
    errors = 1e-6 * np.array([1, 1.0001, 1.0002])[order]
    graph, x = graph_of(np.zeros((3, 3)), 1), vector([0.75] * 3)
    rho = residual.lifted_error(graph, vector(0.75 * (1 + errors)), x, METER)
    assert rho == pytest.approx(1.0002e-6, rel=1e-8, abs=0)


def test_the_lift_is_near_its_smooth_form():
    x = Vector(*np.frexp(np.geomspace(1e-30, 0.99, 1000)))
    x = x._replace(exponent=x.exponent.astype(np.int64))
    lifts = np.exp2(Vector(*residual.concave_lift(x)).levels() - x.levels())
    np.testing.assert_allclose(lifts, 2 / math.log(2) - x.levels(), atol=0.15)


def test_the_diagonal_and_the_inflow_may_round_apart():
    weights = np.r_[1.0, np.full(3000, 0.99 * U)]
    assert_covered(weights, 0.0, 1.0, vector(np.r_[1 + 1e-9, 1e-30, np.full(3000, 1.03)]))


@pytest.mark.parametrize("seed", range(20))
def test_a_negative_excess_counts_in_the_residual(seed):
    rng = np.random.default_rng(seed)
    weights, x = rng.uniform(0.5, 1, 4), np.r_[rng.uniform(0.5, 1), np.full(4, 1e-30)]
    assert_covered(weights, 1e-8 - weights.sum(), 1.001e-8 * x[0], vector(x))


@pytest.mark.parametrize("seed", range(20))
def test_the_rounding_of_a_careful_witness_counts(seed):
    x = vector([0.75, 0.55, 0.9])._replace(low=np.zeros(3))
    z = np.ldexp(*residual.concave_lift(x)[:2])
    down = np.random.default_rng(seed).uniform(0.5, 1)
    assert_covered([down, down * (z[0] - z[1]) / (z[2] - z[0])], 1e-11, 1e3, x)


@pytest.mark.parametrize(("excess", "error"), [(1e-14, 1.0), (1.0, 0.0)])
def test_skipping_rows_changes_nothing(excess, error):
    rng = np.random.default_rng(0)
    for _ in range(100):
        excesses, x = excess * rng.uniform(1, 2, 6), np.full(6, 0.7)
        graph = graph_of(rng.uniform(0.5, 1, (6, 6)), excesses)
        b = excesses * x + error * excesses * 1e14 * rng.uniform(1, 1.01, 6)
        given = graph, residual.Vector(vector(b)), residual.Vector(vector(x)), 0, METER
        alone = [residual.lift_rows(*given, i, i + 1)[0] for i in range(6)]
        assert residual.lift_rows(*given, 0, 6)[0] == max(alone)
