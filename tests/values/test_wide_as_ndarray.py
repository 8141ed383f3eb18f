"""Walks over all that NumPy offers: a WideArray does what a float64 ndarray does.

Each call is made twice. Within the range of float64, it must give what the ndarray gives. Far
below it, it must give what long doubles give, or else warn at the caller's line.
"""

import functools
import operator
import re
import warnings

import numpy as np
import pytest
from numpy.testing import overrides

from entrywise import WideArray

VECTOR = np.array([0.75, -2.5, 0.0, 3.0])
MATRIX = np.array([[2.0, -0.5, 0.0, 1], [0.25, 3, 1.5, -1], [7, 0, 1.25, 4], [-3, 0.5, 6, 2]])
SPECIAL = np.array([np.inf, -0.0, np.nan, -np.inf])
MASK = np.array([True, False, True, True])
SHIFT = -1500
HAS_LONG_RANGE = np.finfo(np.longdouble).minexp < 10 * SHIFT
UFUNCS = sorted({u for u in vars(np).values() if isinstance(u, np.ufunc)}, key=lambda u: u.__name__)
FUNCTIONS = sorted(
    (
        function
        for function in overrides.get_overridable_numpy_array_functions()
        if function.__module__ in ("numpy", "numpy.linalg", "numpy.fft", "numpy.lib.stride_tricks")
        and hasattr(function, "_implementation")
        and "like" not in (function.__doc__ or "").split()
    ),
    key=lambda function: (function.__module__, function.__name__),
)
# NumPy does not say what these give in full, or they print.
UNSPECIFIED = {
    *("empty_like", "partition", "argpartition", "unique_values"),
    *("array_repr", "array_str", "array2string"),
}
# These tell of the format, which long doubles do not share.
OF_THE_FORMAT = {
    *("nextafter", "spacing", "common_type", "result_type", "min_scalar_type", "can_cast"),
    *("data", "dtype", "itemsize", "nbytes", "strides", "view", "tobytes", "tostring"),
    *("byteswap", "getfield", "setfield", "nan_to_num"),
}
# Each takes a function that makes an array, and gives the arguments of a call.
ARGUMENTS = [
    lambda a: (),
    lambda a: (0,),
    lambda a: (1,),
    lambda a: (2,),
    lambda a: (0, 1),
    lambda a: ([2, 0],),
    lambda a: (MASK,),
    lambda a: ("float32",),
    lambda a: (a(VECTOR[::-1]),),
    lambda a: (a(MATRIX.T),),
    lambda a: ([1, 3], a(VECTOR[:2])),
    lambda a: (MASK, a(VECTOR[::-1])),
    lambda a: (a(VECTOR - 1), a(VECTOR + 1)),
]


def near(values):
    wide = WideArray(np.zeros(np.shape(values))).copy()
    wide = wide.reshape(-1)
    wide[:] = np.ravel(values)
    return wide.reshape(np.shape(values))


def far(values):
    return near(values) * WideArray([1.0], SHIFT).copy()[0]


def long_and_far(values):
    return np.ldexp(np.array(values, np.longdouble), SHIFT)


def outcome(call, make):
    """The result and the arrays afterwards, or the error; and whether a loss was announced."""
    made = []

    def recorded(values):
        made.append(make(values))
        return made[-1]

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = [call(recorded), made]
        except Exception as error:
            result = error
    losses = [warning for warning in caught if "outside the normal range" in str(warning.message)]
    assert all(warning.filename == __file__ for warning in losses)
    return result, bool(losses)


def assert_alike(found, expected, dtype):
    if isinstance(expected, list | tuple):
        assert len(found) == len(expected)
        for pair in zip(found, expected, strict=True):
            assert_alike(*pair, dtype)
    elif isinstance(expected, np.ndarray | np.generic | float | np.flatiter):
        is_wide = isinstance(found, WideArray) or isinstance(expected, np.flatiter)
        with warnings.catch_warnings(action="ignore"):  # of subnormal results
            found, expected = np.asarray(found, dtype if is_wide else None), np.asarray(expected)
        assert found.shape == expected.shape
        assert found.dtype == expected.dtype or dtype is np.longdouble
        if expected.dtype.kind in "fc":
            with np.errstate(all="ignore"):
                is_close = np.isclose(found, expected, rtol=1e-13, atol=0, equal_nan=True)
            assert is_close.all(), (found, expected)
        else:
            assert np.array_equal(found, expected)
    else:
        assert found == expected


def check(name, call, also_far=True):
    """Whether the ndarray takes the call."""
    expected, _ = outcome(call, np.array)
    if isinstance(expected, Exception):
        return False
    found, warned = outcome(call, near)
    if isinstance(found, Exception):
        raise found
    assert not warned or "float32" in repr(expected)
    assert_alike(found, expected, np.float64)
    if also_far and name not in OF_THE_FORMAT and HAS_LONG_RANGE:
        found, warned = outcome(call, far)
        truth, _ = outcome(call, long_and_far)
        if not (warned or isinstance(truth, Exception)):
            assert not isinstance(found, Exception), found
            assert_alike(found, truth, np.longdouble)
    return True


def ufunc_calls(ufunc):
    def outs(a, shape=4):
        return tuple(a(np.full(shape, 9.0)) for _ in range(ufunc.nout))

    for x in VECTOR, SPECIAL, MATRIX, VECTOR[1]:
        if ufunc.nin == 1:
            yield lambda a, x=x: ufunc(a(x))
            continue
        for y in 2, 0.0, -np.inf, 1 + 2j, VECTOR[::-1], SPECIAL[:, None], [1, 2, 0, -3]:
            yield lambda a, x=x, y=y: ufunc(a(x), y)
            yield lambda a, x=x, y=y: ufunc(y, a(x))
        yield lambda a, x=x: ufunc(a(x), a(MATRIX))
        yield lambda a, x=x: ufunc.outer(a(x), a(VECTOR))
        yield lambda a, x=x: ufunc.accumulate(a(x), -1)

    def operands(a):
        return [a(VECTOR), a(VECTOR + 1)][: ufunc.nin]

    if ufunc.signature:
        yield lambda a: ufunc(a(MATRIX), a(VECTOR), out=outs(a))
        return
    yield lambda a: ufunc(*operands(a), out=outs(a))
    yield lambda a: ufunc(*operands(a), out=outs(a, (2, 4)), where=MASK)
    yield lambda a: ufunc(*operands(a), out=outs(np.array), where=MASK)
    yield lambda a: ufunc(*operands(np.array), out=outs(a))
    yield lambda a: ufunc(*(xs := operands(a)), out=tuple(xs[: ufunc.nout]))
    yield lambda a: ufunc(*operands(a), dtype=np.float32)
    yield lambda a: ufunc.reduce(a(MATRIX), 1, out=outs(a))
    yield lambda a: ufunc.accumulate(a(VECTOR), out=outs(a))
    yield lambda a: ufunc.at(a(VECTOR + 1), [1, 3, 1, 1], *operands(a)[1:])
    yield lambda a: ufunc.at(a(MATRIX), ([0, 0], [1, 1]), *[2] * (ufunc.nin - 1))


def reduce_calls(ufunc):
    for x in VECTOR, SPECIAL, MATRIX, VECTOR[1]:
        for options in {}, {"axis": None, "keepdims": True}, {"initial": 2.0, "where": MASK}:
            yield lambda a, x=x, options=options: ufunc.reduce(a(x), **options)
        yield lambda a, x=x: ufunc.reduceat(a(x), [0, 2, 1])


def numpy_misreduces(ufunc):
    """With AVX-512, NumPy's `power.reduce` and `arctan2.reduce` skip entries of a float64 array.

    Long doubles take another loop, so they cannot say what the ndarray would give.
    """
    if "dd->d" not in ufunc.types or ufunc.signature:
        return False
    values = np.array([0.5, 2.0, 3.0, 0.25])
    return not np.isclose(ufunc.reduce(values), functools.reduce(ufunc, values))


@pytest.mark.parametrize("ufunc", UFUNCS, ids=lambda ufunc: ufunc.__name__)
def test_every_ufunc(ufunc):
    taken = sum(check(ufunc.__name__, call) for call in ufunc_calls(ufunc))
    also_far = not numpy_misreduces(ufunc)
    taken += sum(check(ufunc.__name__, call, also_far) for call in reduce_calls(ufunc))
    assert taken or not any(loop.startswith("d") for loop in ufunc.types)


DISPATCHED = LookupError()


class Dispatched:
    """Shows whether a function looks for other array types inside a list."""

    def __init__(self, values):
        pass

    def __array_function__(self, *arguments):
        raise DISPATCHED


def test_every_function():
    failures, taken = [], 0
    for function in FUNCTIONS:
        if function.__name__ in UNSPECIFIED:
            continue
        calls = [
            lambda a, f=function, x=x, rest=rest: f(a(x), *rest(a))
            for x in (VECTOR, MATRIX)
            for rest in ARGUMENTS
        ]
        calls += [
            lambda a, f=function: f(a(SPECIAL)),
            lambda a, f=function: f(a(VECTOR)[1]),
            lambda a, f=function: f(MASK * 1.0, a(VECTOR), np.nan),
            lambda a, f=function: f(a(VECTOR), None, 0),
            lambda a, f=function: f(a(MATRIX), axis=1, keepdims=True),
            lambda a, f=function: f(a(MATRIX), axis=(1, 0), where=MASK, initial=-9),
            lambda a, f=function: f(a(MATRIX), axis=0, out=a(VECTOR)),
            lambda a, f=function: f(a(MATRIX), dtype=np.float32),
        ]
        if outcome(lambda a, f=function: f([a(VECTOR)]), Dispatched)[0] is DISPATCHED:
            calls += [lambda a, f=function: f([a(VECTOR), VECTOR])]
        for number, call in enumerate(calls):
            try:
                taken += check(function.__name__, call)
            except Exception as error:
                failures.append(f"{function.__name__}, call {number}: {error!r:.200}")
    assert not failures, "\n".join(failures)
    assert taken > 1000


# These describe or expose the memory of one float64 block, and a WideArray has none.
MEMORY = {"ctypes", "__array_interface__", "__array_struct__", "__buffer__", "__release_buffer__"}
# These serve subclasses and type annotations, or raise for every float64 array.
UNUSED = {
    *("__array_finalize__", "__array_wrap__", "__array_namespace__", "__class_getitem__"),
    *("__index__", "__delitem__", "__invert__"),
    *(
        f"__{side}{name}__"
        for name in ("and", "or", "xor", "lshift", "rshift")
        for side in ("", "r", "i")
    ),
}
MEMBERS = [
    name for name in dir(np.ndarray) if hasattr(MATRIX, name) and not re.match("_[a-z]", name)
]


def test_the_members_are_those_of_an_ndarray():
    x = near(MATRIX)
    assert {name for name in MEMBERS if not hasattr(x, name)} <= MEMORY | UNUSED
    own = {name for name in set(dir(x)) - set(dir(np.ndarray)) if not name.startswith("_")}
    assert own == {"frexp", "from_log", "from_text", "log", "log10", "to_text"}


@pytest.mark.parametrize(
    "name", [name for name in MEMBERS if name[0] != "_" and name not in MEMORY | UNSPECIFIED]
)
def test_every_attribute(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if not callable(getattr(MATRIX, name)):
        read = {"flags": lambda x: x.flags.writeable}.get(name, operator.attrgetter(name))
        assert check(name, lambda a: read(a(MATRIX)))
    elif name in ("dump", "dumps", "tofile"):
        path = tmp_path / "x"
        if name == "dumps":
            path.write_bytes(near(MATRIX).dumps())
        else:
            getattr(near(MATRIX), name)(path)
        stored = np.fromfile(path) if name == "tofile" else np.load(path, allow_pickle=True)
        assert np.array_equal(stored.ravel(), MATRIX.ravel())
    else:
        more = [lambda a: ("cpu",), lambda a: (float,), lambda a: (2.5, float), lambda a: (-1,)]
        taken = [
            check(name, lambda a, x=x, rest=rest: getattr(a(x), name)(*rest(a)))
            for x in (VECTOR, MATRIX)
            for rest in ARGUMENTS + more
        ]
        check(name, lambda a: getattr(a(SPECIAL), name)())
        assert any(taken) or name == "choose"  # which needs integers


@pytest.mark.parametrize(
    "name",
    [name for name in MEMBERS if name in vars(operator) and callable(getattr(operator, name))],
)
def test_every_operator(name):
    apply = getattr(operator, name)
    calls = [lambda a, x=x: apply(a(x)) for x in (VECTOR, SPECIAL)]
    calls += [lambda a: apply(a(MATRIX), (1, slice(2)), a(VECTOR[:2]))]
    for y in 2, 0, 1.5, np.inf, 1j, VECTOR[::-1], MATRIX, MASK, [1, 2, 0, 3], np.float32(3):
        for x in VECTOR, MATRIX, SPECIAL:
            calls += [lambda a, x=x, y=y: apply(a(x), y)]
            if name != "__getitem__":
                calls += [lambda a, x=x, y=y: apply(np.copy(y)[()], a(x))]
    calls += [lambda a: apply(a(MATRIX), a(MATRIX.T))]
    assert sum(check(name, call) for call in calls) or name in UNUSED
