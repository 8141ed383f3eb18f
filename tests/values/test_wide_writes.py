"""What a write to a WideArray reaches, and what it leaves alone."""

import copy
import io
import json
import math
import pickle
import pickletools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from matplotlib.figure import Figure
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import minimize

import entrywise as ew
from entrywise import WideArray

PLAIN = np.array([[4.0, 0.0, -1.5], [0.25, 3.0, 2.0], [7.0, -6.0, 1.0]])
SHIFT = -100_000
# Each commutes with scaling. `v` is a row of the same scale as `r`.
WRITES = [
    "r[0, 1] = v[2]",
    "r[1:, ::-1] = v",
    "r[1:] = r[:-1]",
    "r[r < 0] = 0",
    "r[r == 0] = np.nan; r[0, 0] = -np.inf",
    "r[[0, 0], [1, 1]] += v[0]",
    "r[0] = [v[1], 0, v[0]]",
    "r += v",
    "r *= 2",
    "r @= np.eye(3)[::-1]",
    "row = r[1]; row -= v",
    "r.T[0] = v",
    "r.reshape(-1)[4] = v[0]",
    "r.ravel()[4] = v[0]",
    "np.transpose(r)[0] = v",
    "np.split(r, 3)[2][0] = v",
    "r.view()[0] = v",
    "r.real = v",
    "r.flat[::4] = v",
    "r.flat = v[:2]",
    "r.sort(0)",
    "r[1, ::-1].sort()",
    "r.fill(v[0])",
    "r.put([1, 8], v[:2])",
    "np.subtract(v, r, out=r, where=PLAIN > 0)",
    "np.cumsum(r, 1, None, r)",
    "r.clip(0, v[0], out=r)",
    "r.sum(0, out=r[0])",
    "np.copyto(r, v, where=PLAIN > 0)",
    "np.putmask(r, r, v)",
    "np.place(r, PLAIN > 0, v)",
    "np.fill_diagonal(r, v)",
    "np.put_along_axis(r, np.array([[2], [0], [1]]), v[0], 1)",
    "np.add.at(r, ([0, 0, 2], [1, 1, 2]), v)",
    "np.maximum.at(r[0], [1, 1, 2], v)",
]


def product(values, shift=0):
    return sp.eye_array(len(values), format="csr") @ WideArray(values, shift)


def run(code, r, v):
    exec(code, {"np": np, "PLAIN": PLAIN, "r": r, "v": v})


def unscaled(x):
    return np.asarray(x * product([1.0], -SHIFT)[0])


@pytest.mark.parametrize("code", WRITES)
def test_a_write_lands_where_it_does_in_an_ndarray(code):
    expected, found = PLAIN.copy(), product(PLAIN, SHIFT)
    run(code, expected, PLAIN[1].copy())
    run(code, found, product(PLAIN[1], SHIFT))
    assert not np.array_equal(expected, PLAIN)
    np.testing.assert_array_equal(unscaled(found), expected, strict=True)


@pytest.mark.parametrize("columns", [1, 3])
def test_no_write_reaches_a_solution(columns):
    b = abs(PLAIN[:, :columns])
    solution = ew.solve(np.eye(3), b)
    x, refused = solution.x, 0
    for code in [
        *WRITES,
        "np.exp(r, out=r)",
        "r.setflags(write=True)",
        "r.resize(2)",
        "r.shape = -1",
    ]:
        try:
            run(code, x, x[1, [0, 0, 0]])
        except (ValueError, IndexError):
            refused += 1
        assert np.array_equal(solution.x, b), code
    assert refused > 25
    for view in x, x.T, x[1:], x.reshape(-1), x.ravel(), x.squeeze(), x.flat:
        for error in TypeError, ValueError:
            with pytest.raises(error, match="read-only"):
                view[0] = 1


def test_a_shape_changes_in_place():
    r = product(PLAIN, SHIFT)
    r.shape = -1
    r.resize(10)
    assert np.array_equal(unscaled(r), [*PLAIN.flat, 0])


def test_a_value_rebinds_and_a_product_changes_in_place():
    solution = ew.solve(np.eye(2), [1, 3])
    x = solution.x
    x /= x.sum()
    y = z = x * 4
    y += 1
    r = s = np.eye(2) @ solution.x
    r += 1
    entry = kept = r[0]
    entry += 1
    found = solution.x, x, y, z, s, [entry, kept]
    assert np.array_equal(found, [[1, 3], [0.25, 0.75], [2, 4], [1, 3], [2, 4], [3, 2]])
    r *= np.ones((3, 1))
    assert (r.shape, s.shape) == ((3, 2), (2,))


def repickled(x):
    stored = pickle.dumps(x)
    words = [word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)]
    assert not [word for word in words if word.startswith(("entrywise._", "_Float"))]
    return pickle.loads(stored)


@pytest.mark.parametrize("make", [WideArray, product])
@pytest.mark.parametrize(
    "clone", [WideArray, np.positive, WideArray.copy, copy.copy, copy.deepcopy, repickled]
)
def test_a_copy_shares_no_memory(make, clone):
    x = make(PLAIN, SHIFT)
    twin, others, parts = clone(x), (+x, -x, abs(x)), x.frexp()
    x[...] = 5
    assert np.array_equal(unscaled(twin), PLAIN)
    assert np.array_equal(unscaled(np.stack(others)), [PLAIN, -PLAIN, abs(PLAIN)])
    assert np.array_equal(unscaled(WideArray(*parts)), PLAIN)
    twin[...] = 0
    assert (x == 5).all()


def test_a_function_of_a_value_is_an_array_of_its_own():
    x = ew.solve(np.eye(2), [1, 3]).x
    flat = np.ravel(x)
    flat[0] = 7
    assert np.array_equal([flat, x], [[7, 3], [1, 3]])


def test_a_pickle_keeps_infinities_and_the_way_of_adding_in_place():
    r = product([1.0, 2.0, 3.0, 4.0], SHIFT)
    r[1:] = np.inf, np.nan, -0.0
    twin = alias = repickled(r)
    assert twin.to_text() == r.to_text()
    assert twin.to_text()[1:3] == ["inf", "nan"]
    assert np.signbit(twin[3])
    twin *= 2
    assert twin is alias
    assert repickled(r[0]) == r[0]
    assert isinstance(repickled(r[1]), float)


def test_only_values_refuse_to_make_an_infinity():
    r = product([1.0, 0.0, -1.0], SHIFT)
    with pytest.warns(RuntimeWarning, match="divide|invalid"):
        assert str(r / 0) == str(r * np.inf) == "[inf nan -inf]"
    with pytest.raises(ZeroDivisionError):
        WideArray(r) / r
    r[1] = np.nan
    for refusing in WideArray, WideArray.frexp, WideArray(1.0).__mul__:
        with pytest.raises(ew.InputError, match="entry 1 is nan"):
            refusing(r)


def test_the_library_refuses_entries_that_are_not_finite():
    r = product(abs(PLAIN))
    r[0, 1] = np.nan
    for call in (
        lambda: ew.solve(np.eye(3), r[0]),
        lambda: ew.solve(r, np.ones(3)),
        lambda: ew.enclose(np.eye(3), r[0]),
        lambda: ew.System.from_graph(r, 1),
        lambda: ew.System.from_graph((r[0], ([0, 1, 2], [1, 2, 0])), 1),
        lambda: ew.System.from_graph(abs(PLAIN), r[0]),
        lambda: ew.markov.stationary_distribution(r, rates=True),
    ):
        with pytest.raises(ew.InputError, match=r"(?i)nan"):
            call()


@pytest.mark.parametrize("shift", [0, SHIFT])
def test_the_library_neither_keeps_nor_changes_its_input(shift):
    inputs = weights, excess, b = [product(v, shift) for v in (abs(PLAIN), [1, 2, 3], [3, 0, 1])]
    before = [x.to_text() for x in inputs]
    solver = ew.Solver(ew.System.from_graph(weights, excess))
    expected = solver.solve(WideArray(b)).x.to_text()
    solution = solver.solve(b)
    assert [x.to_text() for x in inputs] == before
    same_b = WideArray(b)
    for x in inputs:
        x[...] = 9
    assert solution.x.to_text() == solver.solve(same_b).x.to_text() == expected


def test_a_write_in_float64_comes_back_or_is_refused():
    r = product([1.0, 2.0, 3.0], [0, 0, SHIFT])
    tiny = r[2]
    r[0] = np.nan
    with pytest.warns(RuntimeWarning, match="1 of 3"):
        np.nan_to_num(r, copy=False)
    np.exp(np.zeros(3), out=r, where=[False, True, False])
    assert np.array_equal(r, [0, 1, tiny])
    np.floor(np.zeros(3), out=r)
    assert not r.any()
    for view in r.view(np.int64), np.einsum("i->i", r), np.asarray(r.data):
        with pytest.raises(ValueError, match="read-only"):
            view[0] = 1


@pytest.mark.parametrize(
    "code",
    [
        "np.asarray(r, np.float32)",
        "r.astype(np.complex64)",
        "np.astype(r, np.float32)",
        "r.sum(dtype=np.float32)",
        "v[:] = r",
        "v += r",
        "np.copyto(v, r)",
        "np.sin(r, out=v)",
        "np.add.at(v, [0], r)",
    ],
)
def test_a_loss_in_float32_warns_at_the_line(code):
    with pytest.warns(RuntimeWarning, match="1 of 1 entries.*float32") as caught:
        run(code, WideArray([1e-60]), np.zeros(1, np.float32))
    assert [warning.filename for warning in caught] == ["<string>"]


def test_an_entry_of_a_product_is_a_float():
    s, tiny = product([2.75])[0], product([3.0], SHIFT).sum()
    assert (int(s), round(s), round(s, 1), math.trunc(s), s.item()) == (2, 3, 2.8, 2, 2.75)
    assert (json.dumps(s), "%.1f" % s, {2.75: 1}[s]) == ("2.75", "2.8", 1)  # noqa: UP031
    assert np.float64(2.0**-1000) * (s * 2.0**-1000) == WideArray(2.75, -2000)
    assert hash(tiny) == hash(Fraction(3, 2**-SHIFT))
    for convert in int, round, math.sqrt, WideArray.item:
        with pytest.warns(RuntimeWarning, match="outside"):
            assert convert(tiny) == 0
    with pytest.raises(TypeError):
        json.dumps(tiny)


def test_other_libraries_take_a_product():
    r = product(PLAIN)
    np.save(file := io.BytesIO(), r)
    assert np.array_equal(np.load(io.BytesIO(file.getvalue())), PLAIN)
    assert pd.DataFrame(r).equals(pd.DataFrame(PLAIN))
    assert (r[0] * pd.Series(PLAIN[1])).equals(pd.Series(list(r[0] * r[1])))
    assert np.array_equal(Figure().add_subplot().plot(r[0])[0].get_ydata(), PLAIN[0])
    assert np.array_equal(sp.diags_array(r[0]).diagonal(), PLAIN[0])
    assert RegularGridInterpolator((range(3), range(3)), r)([2, 1]) == -6
    best = minimize(lambda u: u @ u / 2, PLAIN[0], jac=product, method="SLSQP")
    assert abs(best.x).max() < 1e-6


def test_our_own_code_keeps_the_range_when_pandas_calls_it():
    total = pd.Series([1.0, 2.0]).pipe(product([1.0, 1.0], SHIFT).dot)
    assert total == WideArray(3, SHIFT)
