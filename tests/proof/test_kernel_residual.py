"""The careful sums of the certificate and its second witness, row by row against rationals."""

import math
from fractions import Fraction

import numpy as np
import pytest
from entrywise._kernels.proof import residual
from terms import METER, ODD, U, fractions, graph_of, pair_sums, vector

from entrywise._base.vectors import Vector

TWO, ROUNDOFF = Fraction(2), Fraction(U)


def wide(values):
    """From floats, and from pairs of a float and a further exponent."""
    floats, shifts = zip(*(v if isinstance(v, tuple) else (v, 0) for v in values), strict=True)
    x = vector(floats)
    return x._replace(exponent=x.exponent + shifts)


def star(weights, excess):
    """Row 0 has these weights and this excess, and the other rows an excess of 1."""
    matrix = np.zeros((len(weights) + 1,) * 2)
    matrix[0, 1:] = weights
    return graph_of(matrix, [excess] + [1] * len(weights))


def first_row(weights, excess, source, x):
    """The bound on the residual of row 0, the unit of that row, the residual, and x."""
    b = wide([source] + [0] * len(weights))
    found = residual.residual_bounds(star(weights, excess), b, x, METER)
    assert found is not None
    bounds, units = found
    sums = pair_sums(x.mantissa, x.low)
    values = [s * TWO ** int(e) for s, e in zip(sums, x.exponent, strict=True)]
    flux = sum(Fraction(w) * (v - values[0]) for w, v in zip(weights, values[1:], strict=True))
    exact, unit = fractions(b)[0] - Fraction(excess) * values[0] + flux, TWO ** int(units[0])
    return Fraction(bounds[0]) * unit, unit, abs(exact), values


# Weights, excess, source and x. No term is rounded, so the middle of the ball is the residual.
EXACT_ROWS = {
    "source and excess": ([], 1.0, 0.75, [0.75]),
    "two currents": ([1, 1], 0.0, 0, [0.75, 0.5, 1]),
    "a long row": ([1] * 400, 0.0, 0, [0.75] + [0.5, 1] * 200),
    "no terms": ([1] * 5, 0.0, 0, [0.75] * 6),
    "a carry from the source": ([1], 1.0, 2.0**-70, [0.5, 1]),
    "a carry from a current": ([2.0**-70, 1], 1.0, 0, [0.5, 1, 1]),
    "a far neighbour": ([2.0**-501], 1.0, 0, [0.5, (1, 500)]),
    "a positive residual": ([], 1.0, 1.1, [0.5]),
    "a negative residual": ([], 1.0, 0, [0.6]),
}


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize("name", EXACT_ROWS)
def test_the_radius_is_that_of_the_manual(name, precise):
    weights, excess, source, x = EXACT_ROWS[name]
    x = wide(x)._replace(low=np.zeros(len(x)) if precise else None)
    bound, unit, exact, (own, *others) = first_row(weights, excess, source, x)
    terms, sign = len(weights) + 2, 1 if precise else -1
    size = Fraction(source) + Fraction(excess) * own
    size += sum(Fraction(w) * abs(v + sign * own) for w, v in zip(weights, others, strict=True))
    if precise:
        radius = 2 * ROUNDOFF * exact + (10 * terms + 164) * ROUNDOFF**2 * size
    else:
        radius = (4 * ROUNDOFF + 2 * (terms * ROUNDOFF) ** 2) * size
    radius += terms * unit / 2**390
    # Two roundings leave this much of the last factor, which is 1 + 4 u.
    least = (exact + radius * (1 - 16 * ROUNDOFF)) * (1 + Fraction(19, 10) * ROUNDOFF)
    assert least <= bound <= Fraction(101, 100) * least


AWKWARD_ROWS = {
    "a source that underflows": ([1], 0.0, (1, -2000), [1, 1]),
    "a neighbour that is zero": ([1], 0.0, 0, [(1, -1000), 0]),
    "a neighbour that all but hides x": ([1], 2.0**45, 0, [1, 2.0**45]),
    "a weight that underflows": ([2.0**100, 2.0**-990], 0.0, 0, [1, 1, (1, 1000)]),
    "the greatest diagonal": ([], 1.5 * 2.0**1023, 0, [1]),
    "a subnormal weight": ([3e-320], 1.0, 0, [1, (1, 1070)]),
    "a neighbour below the range": ([1], 0.0, 0, [1, (1, -1030)]),
}


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize("name", AWKWARD_ROWS)
def test_the_ends_of_the_range_are_covered(name, precise):
    *row, x = AWKWARD_ROWS[name]
    x = wide(x)._replace(low=np.zeros(len(x)) if precise else None)
    bound, unit, exact, _ = first_row(*row, x)
    assert exact <= bound <= exact + 64 * (exact + unit * 2**45) * ROUNDOFF


@pytest.mark.parametrize("seed", range(5))
def test_every_low_part_is_read(seed):
    """The source is the double nearest to A x, so the low parts are all of the residual."""
    rng = np.random.default_rng(seed)
    weights, excess = rng.uniform(0.5, 1, 3) * 2.0**53, ODD
    x = vector(rng.uniform(0.25, 1, 4) * [4, 1, 1, 1])
    x = x._replace(low=rng.uniform(-0.5, 0.5, 4) * U)
    source = float(first_row(weights, excess, 0, x)[2])
    bound, unit, exact, _ = first_row(weights, excess, source, x)
    assert exact <= bound <= exact + unit / 2**90


def long_row(low):
    """|residual| / (A z) as it is proved, and the terms of both. Light weights make it long."""
    weights, excess, source = [1] + [2.0**-80] * 200, 1, 0.5
    x = vector([0.75] + [0.5] * 201)._replace(low=low)
    b, z = vector([source] + [0] * 201), Vector(*residual.concave_lift(x))
    proved, _ = residual.lift_rows(
        star(weights, excess), residual.Vector(b), residual.Vector(x), 0, METER, 0, 1
    )
    row = np.array([-excess - sum(map(Fraction, weights)), *map(Fraction, weights)])
    return proved, np.append(row * fractions(x), Fraction(source)), -row * fractions(z)


def test_plain_sums_have_the_radii_of_the_manual():
    proved, of_residual, of_image = long_row(None)
    # The rest is for the roundings that do happen.
    rounding = Fraction(98, 100) * 2 * len(of_residual) * ROUNDOFF
    most = abs(sum(of_residual)) + rounding * sum(abs(of_residual))
    assert most / (sum(of_image) - rounding * sum(abs(of_image))) <= proved < math.inf


def test_plain_sums_are_not_used_for_a_double_double():
    proved, of_residual, of_image = long_row(np.zeros(202))
    assert proved == pytest.approx(abs(sum(of_residual)) / sum(of_image), rel=16 * U, abs=0)


def test_one_pass_covers_the_error_of_a_small_entry_before_a_large_one():
    graph, x = graph_of(np.zeros((2, 2)), 1), vector([2.0**-100, 1])
    assert 0.25 <= residual.lifted_error(graph, vector([1.25 * 2.0**-100, 1]), x, METER) < 0.2501


def halves(work):
    return [work(0, 1), work(1, 2)]


@pytest.mark.parametrize("split", [None, halves])
@pytest.mark.parametrize(
    ("b", "mantissa", "low"),
    [
        pytest.param([1, 0], [0.5, 0], 0, id="a zero beside a positive entry"),
        pytest.param([1, 0], [0, 0], 0, id="a zero at a source"),
        pytest.param([0, 0], [0, -0.5], 0, id="negative"),
        pytest.param([1, 0], [0.5, 0.25], 0, id="a small mantissa"),
        pytest.param([1, 0], [0.5, 1], 0, id="a large mantissa"),
        pytest.param([1, 0], [0.5, 0.5], U, id="a large low part"),
        pytest.param([1, 0], [0.5, 0.5], -U, id="a large negative low part"),
        pytest.param([1, (1, 1030)], [0.5, 0.5], 0, id="overflow"),
    ],
)
def test_an_improper_vector_has_no_bound(b, mantissa, low, split):
    graph = graph_of([[0, 0], [1, 0]], 1)
    x = Vector(np.float64(mantissa), np.zeros(2, np.int64), np.float64([0, low]) if low else None)
    assert residual.residual_bounds(graph, wide(b), x, METER, split) is None
    assert residual.lifted_error(graph, wide(b), x, METER, split) == math.inf


def test_the_lift_exceeds_x_wherever_the_largest_entry_is():
    for values in [1, 1e-9, 1e-30], [1e-30, 1, 1e-9]:
        lift = Vector(*residual.concave_lift(vector(values)))
        assert all(z > x for z, x in zip(fractions(lift), values, strict=True))


@pytest.mark.parametrize("split", [None, halves])
@pytest.mark.parametrize("seed", range(10))
def test_a_witness_gives_the_worst_ratio_times_the_worst_stretch(seed, split):
    rng = np.random.default_rng(seed)
    x, z = (vector(2 ** rng.uniform(-3, 3, 2)) for _ in range(2))
    z, sizes = z._replace(low=np.zeros(2)), rng.uniform(0.5, 1, 2)
    # A diagonal of 1 has the row exponent 1.
    residuals = [Fraction(s) * TWO ** int(e + 1) for s, e in zip(sizes, x.exponent, strict=True)]
    x_values, z_values = np.array(fractions(x)), np.array(fractions(z))
    exact = max(residuals / z_values) * max(z_values / x_values)
    rho = residual.relative_error(graph_of(np.zeros((2, 2)), 1), x, sizes, z, METER, split)
    assert exact * (1 + 12 * ROUNDOFF) <= rho <= exact * (1 + 32 * ROUNDOFF)


@pytest.mark.parametrize("seed", range(10))
def test_the_rounding_of_a_second_witness_counts(seed):
    """Two currents cancel, and leave an A z that is little more than their rounding."""
    z, down = vector([0.75, 0.55, 0.9]), np.random.default_rng(seed).uniform(0.5, 1)
    weights, excess = [down, down * 0.2 / 0.15], 1e-14
    _, unit, image, _ = first_row(weights, excess, 0, z)
    rho = residual.relative_error(star(weights, excess), z, np.array([1.0, 0, 0]), z, METER)
    assert unit / image <= rho < math.inf


@pytest.mark.parametrize(
    "z",
    [
        pytest.param(wide([1, 4]), id="a negative image"),
        pytest.param(wide([0, 1]), id="zero"),
        pytest.param(Vector(np.array([0.25, 0.5]), np.array([2, 0])), id="not normal"),
        pytest.param(wide([(1, 1000)] * 2), id="the ratio underflows"),
        pytest.param(wide([(1, -1023)] * 2), id="the stretch underflows"),
    ],
)
def test_an_improper_witness_gives_no_bound(z):
    sizes = np.full(2, 2.0**-100)
    assert residual.relative_error(star([1], 1), vector([1, 1]), sizes, z, METER) == math.inf


@pytest.mark.parametrize("size", [0.6, 1e-300])
def test_sizes_in_the_unit_of_a_row_are_rounded_up(size):
    graph = graph_of([[0]], 2.0**199)
    (scaled,) = residual.in_row_units(graph, np.zeros(1, np.int32), np.array([size]))
    assert Fraction(size) / 2**200 * (1 + 2 * ROUNDOFF) <= scaled
