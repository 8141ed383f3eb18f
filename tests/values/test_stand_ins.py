"""Each replacement for a SciPy call takes that call's arguments, with their meaning."""

import inspect

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse import linalg

import entrywise as ew

A = sp.csc_array([[2.0, -1, 0], [0, -2, 0.5], [-1, 0, 4]])
B = np.array([1.0, -2, 3])


@pytest.mark.parametrize("name", sorted(set(ew.linalg.__all__) & set(linalg.__all__)))
def test_scipys_parameters_come_first_and_ours_by_keyword(name):
    ours, theirs = (inspect.signature(getattr(m, name)).parameters for m in (ew.linalg, linalg))
    positional = [p for p in ours.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert [(p.name, p.default) for p in positional] == [
        (p.name, p.default) for p in theirs.values()
    ]


@pytest.mark.parametrize("trans", "NTHnth")
@pytest.mark.parametrize("b", [B, B[:, None], np.c_[B, B**2]])
def test_a_factor_solves_as_superlu_does(trans, b):
    ours, truth = ew.linalg.factorized(A), linalg.splu(A).solve(b, trans.upper())
    for x in (ours(b, trans), ours(rhs=b, trans=trans)):
        assert x.shape == truth.shape
        np.testing.assert_allclose(x, truth)


@pytest.mark.parametrize("flag", [False, True, 0, 1, np.True_, None])
def test_a_flag_asks_for_the_transpose(flag):
    solve, truth = ew.linalg.factorized(A), linalg.splu(A).solve(B, "T" if flag else "N")
    for x in (solve(B, flag), solve(b=B, transpose=flag)):
        np.testing.assert_allclose(x, truth)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ew.linalg.factorized(A)(B, "C"),
        lambda: ew.linalg.factorized(A)(B, 1e-9),
        lambda: ew.linalg.factorized(A)(B, "T", transpose=False),
        lambda: ew.linalg.factorized(A)(B, b=B),
        lambda: ew.linalg.spsolve(A, B, 1e-9),
    ],
)
def test_what_scipy_would_not_take_is_refused(call):
    with pytest.raises(ew.InputError, match=r"trans|permc_spec"):
        call()


@pytest.mark.parametrize("form", [np.array, list, lambda b: sp.csc_array(b[:, None])])
def test_a_complex_right_hand_side(form):
    b = B + 1j * B[::-1]
    np.testing.assert_allclose(ew.linalg.spsolve(A, form(b), "COLAMD", False), linalg.spsolve(A, b))
    np.testing.assert_allclose(A.T @ ew.linalg.inverse_operator(A).rmatvec(b), b)


def test_complex_duplicates_stay_with_the_caller():
    b = sp.coo_array(([1j, 2, 1j], ([0, 0, 0], [0, 0, 0])), (1, 1))
    assert ew.linalg.spsolve([[2]], b) == 1 + 1j
    assert b.nnz == 3


@pytest.mark.parametrize("dtype", [">i4", ">i8", "i1", ">f8", "f2", np.longdouble, object])
def test_negated_rows_in_any_dtype(dtype):
    x = ew.linalg.spsolve(np.array([[-2, 1], [-1, 2]], dtype), [1, 2])
    np.testing.assert_allclose(x, [0, 1], atol=1e-6)
