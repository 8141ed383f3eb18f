"""NumPy and SciPy calls keep the range of a WideArray."""

import numpy as np
import pytest
import scipy.sparse as sp
from flint import arb, ctx

import entrywise as ew
from entrywise import WideArray

U = 2.0**-53
PLAIN = np.array([[0.0, -3.0, 0.25], [5.0, 1.5, -7.0]])
SHIFT = -100_000


def far(values):
    return WideArray(values, SHIFT)


def assert_close(found, truths, roundoffs):
    with ctx.workprec(300):
        for m, e, truth in zip(*found.frexp(), truths(), strict=True):
            assert abs(arb(m) * arb(2) ** int(e) / truth - 1) < roundoffs * U


def assert_same(found, expected):
    assert isinstance(found, WideArray)
    assert found.shape == np.shape(expected)
    assert np.all(found == far(expected))


def test_from_log_at_every_size():
    rng = np.random.default_rng(0)
    logs = rng.choice([-1, 1], 300) * 10 ** rng.uniform(-20, 15.7, 300)
    assert_close(WideArray.from_log(logs), lambda: [arb(x).exp() for x in logs], 6)
    assert WideArray.from_log([0, -np.inf]).to_text(1) == WideArray([1, 0]).to_text(1)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e17, "1", 1j, np.ma.masked_all(1)])
def test_from_log_refuses(bad):
    with pytest.raises(ew.InputError):
        WideArray.from_log(bad)


@pytest.mark.parametrize("power", [0.5, 2, -1, 1 / 3, -7.25, 1000, 12345.6])
def test_powers(power):
    rng = np.random.default_rng(1)
    mantissa, exponent = rng.uniform(0.5, 1, 50), rng.integers(-(10**9), 10**9, 50)

    def truths():
        pairs = zip(mantissa, exponent.tolist(), strict=True)
        return [(arb(m) * arb(2) ** e) ** arb(power) for m, e in pairs]

    assert_close(WideArray(mantissa, exponent) ** power, truths, 6 + abs(power) / 100)


def test_powers_of_zero_and_of_negative_numbers():
    assert np.array_equal(WideArray([0, 0, -2, -2]) ** [0, 3, 3, -2], [1, 0, -8, 0.25])
    assert 2 ** WideArray(-5000) == WideArray(1, -5000)
    assert np.sqrt(WideArray(9, -4000)) == WideArray(3, -2000)
    with pytest.raises(ew.InputError, match="negative"):
        np.sqrt(far(PLAIN))
    with pytest.raises(ZeroDivisionError):
        far(PLAIN) ** -1
    with pytest.raises(ew.InputError, match="beyond"):
        far(1.0) ** 1e15


def test_logarithms():
    assert np.log2(far(8.0)) == pytest.approx(SHIFT + 3)
    assert np.log(WideArray.from_log([-1e6])) == pytest.approx([-1e6], rel=1e-15)
    assert np.log10(WideArray("1e-5000")) == pytest.approx(-5000)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: np.where(PLAIN > 0, x, 0),
        lambda x: np.where(x, x, x[0, 1]),
        lambda x: np.concatenate([x, np.zeros((2, 1))], axis=1),
        lambda x: np.concatenate(x),
        lambda x: np.stack([x, -x], -1),
        lambda x: np.hstack([x, x]),
        lambda x: np.vstack([x, x[0]]),
        lambda x: np.column_stack([x[0], x[1]]),
        lambda x: np.diff(x),
        lambda x: np.diff(x, 2, axis=0, prepend=0, append=x),
        lambda x: np.maximum(x, 0),
        lambda x: np.minimum(x[0], x[1]),
        lambda x: np.add(np.abs(x), np.negative(x)),
        lambda x: np.ones(3) * x,
        lambda x: PLAIN @ x.T,
        lambda x: PLAIN[0] @ x[1],
        lambda x: x @ PLAIN.T,
        lambda x: x[0] @ sp.csr_array(PLAIN.T),
    ],
)
def test_a_call_commutes_with_scaling(call):
    assert_same(call(far(PLAIN)), call(PLAIN))


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia", "lil", "dok", "bsr"])
@pytest.mark.parametrize("kind", [sp.csr_array, sp.csr_matrix])
def test_a_sparse_product(kind, form):
    dense = np.array([[0, 0.0], [2, -1], [0, 0], [0, 4], [0, 0]])
    for x in PLAIN, PLAIN[:, 1], PLAIN[:, :1]:
        assert_same(kind(dense).asformat(form) @ far(x), dense @ x)


def test_each_row_of_a_product_has_its_own_scale():
    x = WideArray([1, 3, 5], [0, SHIFT, 2 * SHIFT])
    assert np.all(sp.eye_array(3) @ x == x)
    with pytest.raises(ew.InputError, match="shapes"):
        sp.eye_array(2) @ x


def test_what_has_no_wide_form_is_float64():
    x = WideArray([1.0, 2.0])
    assert np.array_equal(sp.csr_matrix(np.eye(2)) * x, [1, 2])
    assert np.median(x) == 1.5
    with pytest.warns(RuntimeWarning, match="outside"):
        np.median(far(PLAIN))


def test_a_solution_can_be_indexed_and_has_logarithms():
    solution = ew.solve(np.eye(3), far([1, 2, 4]))
    assert_same(solution[1:], [2, 4])
    assert np.log2(solution) == pytest.approx(SHIFT + np.arange(3))
    assert np.array_equal(np.ones(2) + ew.solve(np.eye(2), [1, 2]), [2, 3])
