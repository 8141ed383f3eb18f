"""The calls that keep the range, against exact rationals, with entries of every size at once."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from test_wide import exact, nearest, sample

import entrywise as ew
from entrywise import WideArray

U = Fraction(1, 2**53)
AXES = [None, 0, -1, (0, 2)]


def assert_within(found, truth, size, roundoffs):
    assert found.shape == np.shape(truth)
    assert np.all(abs(exact(found) - truth) <= size * roundoffs * U)


@pytest.fixture(params=[3, 1500], ids=["level", "spread"])
def x(request):
    return sample(0, (3, 4, 2), spread=request.param)


@pytest.mark.parametrize("keepdims", [False, True])
@pytest.mark.parametrize("axis", AXES)
def test_reductions(x, axis, keepdims):
    truth, options = exact(x), {"axis": axis, "keepdims": keepdims}
    sizes = abs(truth).sum(**options)
    count = x.size // np.size(sizes)
    assert_within(x.mean(**options), truth.sum(**options) / count, sizes / count, count + 1)
    assert_within(np.ptp(x, **options), np.ptp(truth, **options), sizes, 1)
    assert_within(x.min(**options), truth.min(**options), 0, 0)
    factors = np.where(x, x, x.max())
    expected = exact(factors).prod(**options)
    assert_within(factors.prod(**options), expected, abs(expected), count)


def test_initial_and_where(x):
    start, where = x.max() * 3, x < 0
    for reduce in np.sum, np.prod, np.max, np.min:
        expected = reduce(exact(x), 1, initial=exact(start), where=where)
        assert_within(reduce(x, 1, initial=start, where=where), expected, abs(expected), 16)


@pytest.mark.parametrize("axis", [None, 0, -2])
def test_running_sums_and_products_round_term_by_term(x, axis):
    terms = exact(x.ravel() if axis is None else x)
    for found, step in (x.cumsum(axis), np.add), (x.cumprod(axis), np.multiply):
        rounded = np.frompyfunc(lambda a, b, step=step: nearest(step(a, b)), 2, 1)
        assert np.array_equal(exact(found), rounded.accumulate(terms, axis or 0))


def test_long_products_and_cancelling_sums():
    truth = np.cumprod([Fraction(9, 16)] * 2500)
    assert_within(WideArray(np.full(2500, 9 / 16)).cumprod()[::99], truth[::99], truth[::99], 2500)
    x = WideArray([1, -1, 3], [0, 0, -5000])
    assert np.array_equal(x.cumsum(), [1, 0, x[2]])
    with pytest.raises(ew.InputError, match="beyond"):
        WideArray(np.ones(3000), 2**53 - 1).prod()


def test_products(x):
    y = sample(1, (5, 2, 2), spread=1500)
    for multiply, a, b in [
        (np.dot, x, y),
        (np.dot, x[0, 0], y[0, 0]),
        (np.dot, x, y[0, 0, 0]),
        (np.inner, x, y),
        (np.outer, x, y),
        (np.vdot, x[:, 0], y[:3, 0]),
        (np.matmul, x, y[:3]),
        (np.matmul, x[0, 0], y),
    ]:
        size = multiply(abs(exact(a)), abs(exact(b)))
        assert_within(multiply(a, b), multiply(exact(a), exact(b)), size, 8)


def test_norms(x):
    sizes, norm = abs(exact(x)), np.linalg.norm
    for order in 1, 2, 3, -1:
        nonzero = np.where(x, x, x.max())
        truth = (abs(exact(nonzero)) ** order).sum(1)
        assert np.all(abs(exact(norm(nonzero, order, 1)) ** order / truth - 1) < 40 * U)
    assert abs(exact(norm(x)) ** 2 / (sizes**2).sum() - 1) < 30 * U
    assert np.array_equal(exact(norm(x, -np.inf, 0, True)), sizes.min(0, keepdims=True))
    for order, truth in (1, sizes.sum(1).max(1)), (-np.inf, sizes.sum(2).min(1)):
        assert_within(norm(x, order, (1, 2)), truth, truth, 4)


def test_order(x):
    flat, truth = x.ravel(), np.sort(exact(x), None)
    assert np.array_equal(exact(np.sort(x, 1)), np.sort(exact(x), 1))
    assert np.array_equal(exact(np.unique(flat)), np.unique(truth))
    assert np.array_equal(np.sort(flat).searchsorted(flat), truth.searchsorted(exact(flat)))
    for k in range(0, x.size, 5):
        assert exact(np.partition(flat, k)[k]) == exact(flat[flat.argpartition(k)[k]]) == truth[k]


def test_order_at_the_ends_of_the_range():
    steps = np.concatenate([np.arange(20) - 2**53, np.arange(-20, 0) + 2**53])
    positive = WideArray([0.5, 0.75], steps[:, None]).ravel()
    ascending = np.concatenate([[-np.inf], -positive[::-1], [0], positive, [np.inf, np.nan]])
    shuffled = ascending[np.random.default_rng(0).permutation(len(ascending))]
    assert np.sort(shuffled).to_text() == ascending.to_text()


@pytest.mark.parametrize(
    "call",
    [
        *(np.copy, np.ravel, np.transpose, np.flip, np.tril, np.nonzero, np.any, np.all),
        lambda x: x.take([5, 1]),
        lambda x: x.flatten("F").repeat(2),
        lambda x: np.pad(np.roll(x, 1), 1, "edge"),
        lambda x: np.block([[x, x]]),
        lambda x: np.insert(x, 1, x[0, 1, 0]),
        lambda x: x.compress([True, False, True], 0),
        lambda x: x.astype(bool),
    ],
)
def test_moves_and_tests_are_exact(x, call):
    found = call(x.copy())
    assert np.array_equal(exact(found) if isinstance(found, WideArray) else found, call(exact(x)))


@pytest.mark.parametrize("call", [np.copy, np.ravel, np.transpose, np.atleast_1d, np.unique])
def test_a_function_that_rearranges_a_value_gives_an_ndarray(call):
    x = WideArray([3.0, 1.0, 1.0], [0, 0, -2000])
    assert type(call(x[:2])) is np.ndarray
    with pytest.warns(RuntimeWarning, match="1 of 3 entries"):
        assert call(x).tolist() == call(np.array([3.0, 1.0, 0.0])).tolist()
    assert x.take([2]) == x.clip(0, 1)[2] == x.repeat(2)[-1] == x[2] > 0


def test_a_candidate_that_is_not_finite_has_no_bound():
    x = np.where([True, False], WideArray([1, 1], -2000), np.inf)
    assert ew.certify(np.eye(2), [1, 1], x) == np.inf
    with pytest.raises(ew.InputError, match=r"b\[1\] is infinite"):
        ew.solve(np.eye(2), x)


def test_infinite_bounds_and_closeness(x):
    assert np.isfinite(x).all()
    assert np.array_equal(np.minimum(x, np.inf), x)
    assert np.allclose(x * (1 + 1e-9), x, atol=0)
    assert np.array_equal(np.isclose(x * 2, x, atol=0), exact(x) == 0)


def test_powers_that_float64_would_call_zero():
    tiny = WideArray(1, -2000)
    assert np.array_equal(WideArray([0, 2]) ** tiny, [0, 1])
    with pytest.raises(ZeroDivisionError):
        WideArray(0) ** -tiny
    with pytest.raises(ew.InputError, match="negative"):
        WideArray(-2) ** tiny


def test_from_log_takes_every_digit_of_a_long_double():
    log = np.longdouble(10**9) / 3
    gap = Fraction(*log.as_integer_ratio()) - Fraction(float(log))
    ratio = exact(WideArray.from_log(log) / WideArray.from_log(float(log)))
    assert abs(ratio - (1 + gap + gap**2 / 2)) < 12 * U


def test_products_with_a_solution_and_with_a_masked_matrix():
    b = WideArray([1, 2], -5000)
    assert np.array_equal(sp.eye_array(2, format="csr") @ ew.solve(np.eye(2), b), b)
    with pytest.raises(ew.InputError, match="masked"):
        np.ma.array(np.eye(2), mask=np.eye(2)) @ b


def test_a_statistic_prints_as_the_float_that_it_is():
    x = ew.solve(np.eye(3), [1.0, 1.0, 0.0]).x
    assert str(np.mean(x)) == f"{np.mean(x)}" == str(2 / 3)
    assert np.median(x, overwrite_input=True) == 1
    assert x.tolist() == [1, 1, 0]


@pytest.mark.parametrize("entry", [2**53 + 3, np.int64(2**53 + 3), 2**53 + Fraction(1, 3)])
def test_a_wide_entry_does_not_round_its_neighbours(entry):
    one = WideArray(1.0)
    with pytest.raises(ew.InputError, match=r"A\[0\]\[0\] has no exact"):
        ew.solve([[entry, -(2**53)], [-one, one]], [1, 0])
    with pytest.raises(ew.InputError, match=r"weights\[0\]\[1\] has no exact"):
        ew.System.from_graph([[0, entry], [one, 0]], 1)
    assert ew.solve([[2**53 + 4, -(2**53)], [-one, one]], [1, 0]).x[0] == 0.25


def test_the_diagonal_of_bare_rates_may_be_nan():
    rates = np.where(np.eye(2), np.nan, WideArray([[0, 1], [3, 0]]))
    assert np.allclose(ew.markov.stationary_distribution(rates, rates=True), [0.75, 0.25])
