"""Every way into the package sets up the arithmetic that the proofs assume, before all else."""

import ctypes
import inspect
import pickle
import platform
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from entrywise._kernels.proof.float_mode import is_standard
from truth import rational_truth, true_error

import entrywise as ew
from entrywise import cli
from entrywise._base.pairs import pair_product
from entrywise._proof import float_mode

FLUSH, UPWARD = 0x8040, 0x4000
on_x86_glibc = pytest.mark.skipif(
    platform.machine() != "x86_64" or platform.libc_ver()[0] != "glibc", reason="sets MXCSR"
)


def switch_mode(bits):
    """Set these bits of the SSE control register, clear the other modes, and return the old."""
    libm, state = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
    libm.fegetenv(state)
    old, state[7] = state[7] & 0xE040, state[7] & ~0xE040 | bits
    libm.fesetenv(state)
    return old


@contextmanager
def in_mode(bits):
    switch_mode(bits)
    try:
        yield
    finally:
        left = switch_mode(0)
    assert left == bits


SUBNORMAL = np.array([[0, 0], [1e-310, 0]])
SMALL = np.array([[1 + 1e-9, -1], [-1, 1 + 1e-7]]) * 1e-300
CHAIN = np.array([[1, 1e-40, 0], [0, 1, 0], [0.5, 0, 0.5]], np.float32)
NEGATED = np.array([[-1, 1e-40], [0, 1]], np.float32)
SPARSE = sp.csr_array(NEGATED)
# Its positive entries are subnormal, and their effect is most of the bound.
DROPPING = np.array([[1 + 2.0**-20, -1, 1e-12], [-1, 2, -1], [1e-12, -1, 1]]) * 1e-300
STORED, TINY_B = pickle.dumps(ew.Solver(DROPPING, 1e-3)), np.array([1e-300, 0, 0])
SENSITIVE = {
    "weight": lambda: ew.solve(ew.System.from_graph(SUBNORMAL, 1), [1, 0]).x,
    "b": lambda: ew.solve(np.eye(2), SUBNORMAL, workers=2).x,
    "matrix": lambda: ew.solve(SMALL, [1e-300, 0]).x,
    "certify": lambda: ew.WideArray(ew.certify(np.eye(2), SUBNORMAL, SUBNORMAL)),
    "chain": lambda: ew.markov.mean_hitting_time(CHAIN, 1).x,
    "transient": lambda: ew.markov.transient_distribution(CHAIN, 0, [3, 10**30]).x,
    "pagerank": lambda: ew.graph.personalized_pagerank(SUBNORMAL).x,
    "negated row": lambda: ew.WideArray(ew.linalg.spsolve(NEGATED, [0, 1])),
    "negated sparse row": lambda: ew.WideArray(ew.linalg.spsolve(SPARSE, [0, 1])),
    "unpickled": lambda: ew.WideArray(pickle.loads(STORED).solve(TINY_B).error_bound),
    "wide": lambda: ew.WideArray(np.asarray(ew.WideArray(SUBNORMAL).frexp()[0])),
}


@on_x86_glibc
@pytest.mark.parametrize("bits", [FLUSH, UPWARD])
@pytest.mark.parametrize("name", SENSITIVE)
def test_another_float_mode_changes_nothing_and_is_kept(name, bits):
    with in_mode(bits):
        x = SENSITIVE[name]()
    np.testing.assert_equal(x.frexp(), SENSITIVE[name]().frexp())


@on_x86_glibc
def test_threads_and_callbacks_that_flush():
    class Flushing:
        def prepare(self, matrix):
            switch_mode(FLUSH)
            return lambda rhs, rtol: np.linalg.solve(matrix.toarray(), rhs)

    system, truth = ew.System.from_graph(SUBNORMAL, 1), rational_truth(SUBNORMAL, [1, 1], [1, 0])
    with ThreadPoolExecutor(1, initializer=switch_mode, initargs=[FLUSH]) as pool:
        pooled = ew.solve(system, [1, 0], executor=pool)
    for solution in (pooled, ew.solve(system, [1, 0], inner=Flushing())):
        assert true_error(solution.x, truth) <= solution.error_bound <= 1e-6


PACKAGE = str(Path(float_mode.__file__).parents[1])


def is_ours(function):
    code = getattr(inspect.unwrap(function), "__code__", None)
    return code is not None and code.co_filename.startswith(PACKAGE)


def functions_of(member):
    if isinstance(member, property):
        return [part for part in (member.fget, member.fset, member.fdel) if part]
    return [
        member.func if isinstance(member, cached_property) else getattr(member, "__func__", member)
    ]


def public_objects(module):
    for name in module.__all__:
        found = getattr(module, name)
        yield from public_objects(found) if inspect.ismodule(found) else [found]


def entry_points():
    """Each public function, and what can be called on a public class or on a result."""
    found = [*public_objects(ew), *public_objects(cli)]
    found += [type(ew.linalg.factorized([[1]]).__self__), type(ew.solve([[1]], [1]).adjustments)]
    doors = {f.__qualname__: f for f in found if inspect.isfunction(f)}
    # An error computes nothing, and the methods of a protocol are the caller's.
    classes = [c for c in found if inspect.isclass(c) and c is not ew.InnerSolver]
    classes = [c for c in classes if not issubclass(c, Exception)]
    for cls in classes:
        for relative in (*cls.__mro__, *cls.__subclasses__()):
            for name, member in vars(relative).items():
                if not name.startswith("_") or name.endswith("__"):
                    for k, function in enumerate(filter(is_ours, functions_of(member))):
                        doors[f"{relative.__name__}.{name}" + "'" * k] = function
    return doors


def modes_on_entering(door):
    """Whether the mode is standard as each function of ours starts, on a call with nonsense."""
    modes = {}

    def watch(frame, event, _):
        file = frame.f_code.co_filename
        if event == "call" and file.startswith(PACKAGE) and file != float_mode.__file__:
            modes[frame.f_code] = modes.get(frame.f_code, True) and is_standard()

    arguments = [
        parameter
        for parameter in inspect.signature(door).parameters.values()
        if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
    ]
    with in_mode(FLUSH), suppress(Exception):
        sys.setprofile(watch)
        try:
            door(*[object()] * len(arguments))
        finally:
            sys.setprofile(None)
    return modes


@on_x86_glibc
def test_nothing_runs_before_the_guard():
    doors = entry_points()
    expected = {"solve", "spsolve", "_Inverse.solve", "Solver.__setstate__", "Solution.x", "main"}
    assert expected | {"System.__setstate__", "System.from_graph"} <= doors.keys()
    early = {}
    for name, door in doors.items():
        modes = modes_on_entering(door)
        assert modes or inspect.isgeneratorfunction(inspect.unwrap(door)), name
        # The command's outer frame only turns errors, the guard's too, into exit codes.
        if late := [c.co_name for c, ok in modes.items() if not ok and c is not cli.main.__code__]:
            early[name] = late
    assert early == {}


@on_x86_glibc
def test_a_door_without_the_guard_is_noticed():
    assert not all(modes_on_entering(ew.linalg.spsolve.__wrapped__).values())


def in_long_doubles(a, b):
    return a * b, float(np.longdouble(a) * b - a * b)


@pytest.mark.parametrize(
    "product",
    [
        pytest.param(lambda a, b: (a * b, 0.0), id="unfused"),
        pytest.param(in_long_doubles, id="long doubles", marks=on_x86_glibc),
        pytest.param(lambda a, b: pair_product(a, 0, b, 0), id="halves that overflow"),
    ],
)
def test_an_inexact_fma_is_refused(product, monkeypatch, capsys):
    system = ew.System.from_matrix([[1]])
    monkeypatch.setattr(float_mode, "exact_product", product)
    float_mode._has_exact_fma.cache_clear()
    try:
        with pytest.raises(ew.InputError, match="fma"):
            ew.solve(system, np.ones(1))
        assert cli.main(["demo"]) == 3
        assert "fma" in capsys.readouterr().err
    finally:
        float_mode._has_exact_fma.cache_clear()
