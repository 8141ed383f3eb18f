"""Right-hand sides: every form gives the same positive entries, or a clear refusal."""

import pickle
import tracemalloc
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy
import scipy.sparse as sp

from entrywise import InputError, WideArray
from entrywise._read.columns import read_columns

B = np.array([[0, 0, 5e-324], [3, 0, 0], [-0.0, 0, 1e308], [0.1, 0, 7]])


def wide(b):
    return WideArray(*np.frexp(b))


def sparse(format):
    def convert(b):
        if format == "csr" and np.ndim(b) == 1 and scipy.__version__.startswith("1.13."):
            pytest.skip("SciPy has CSR vectors from 1.14 on")
        return sp.coo_array(b).asformat(format)

    return convert


VECTOR_FORMS = {
    "dense": np.array,
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "big-endian": lambda b: b.astype(">f8"),
    "object": lambda b: b.astype(object),
    "wide": wide,
    "solution": lambda b: SimpleNamespace(x=wide(b)),
    **{format: sparse(format) for format in ("coo", "csr", "dok")},
}
FORMS = VECTOR_FORMS | {format: sparse(format) for format in ("csc", "bsr", "dia", "lil")}


def entries(column):
    assert [part.dtype for part in column[:3]] == [np.int32, np.float64, np.int64]
    assert ((column.mantissa >= 0.5) & (column.mantissa < 1)).all()
    parts = zip(*(part.tolist() for part in column[:3]), strict=True)
    return [(row, Fraction(m) * Fraction(2) ** e) for row, m, e in parts]


def positive(vector):
    return [(row, Fraction(value)) for row, value in enumerate(vector) if value]


@pytest.mark.parametrize("form", FORMS)
def test_columns(form):
    b = FORMS[form](B)
    before = pickle.dumps(b)
    columns, is_vector = read_columns(b, 4)
    assert not is_vector
    assert [entries(column) for column in columns] == [positive(column) for column in B.T]
    assert [column.error for column in columns] == [0, 0, 0]
    assert pickle.dumps(b) == before


@pytest.mark.parametrize("form", VECTOR_FORMS)
def test_vectors(form):
    (column,), is_vector = read_columns(FORMS[form](B[:, 2]), 4)
    assert is_vector
    assert entries(column) == positive(B[:, 2])


@pytest.mark.parametrize("form", ["dense", "wide", "coo", "csr", "csc"])
def test_empty_shapes(form):
    assert read_columns(FORMS[form](np.zeros((3, 0))), 3) == ([], False)
    columns, _ = read_columns(FORMS[form](np.zeros((0, 2))), 0)
    assert [entries(column) for column in columns] == [[], []]


def test_wide_exponents_are_kept():
    (column,), _ = read_columns(WideArray([0.75, 0, 0.5], [-5000, 0, 5000]), 3)
    assert entries(column) == [(0, Fraction(3, 2**5002)), (2, 2**4999)]


@pytest.mark.parametrize(
    ("data", "total"),
    [
        (np.array([100, 100, 100], np.int8), 300),
        (np.array([2**63 - 1, 1 - 2**63, 1]), 1),
        (np.array([1e30, 1, -1e30]), 1),
        (np.array([2, -1, -1]), 0),
        (np.array([True, True, False]), 1),
    ],
)
def test_duplicates_are_added_exactly(data, total):
    (column,), _ = read_columns(sp.coo_array((data, ([1, 1, 1],)), shape=(2,)), 2)
    assert entries(column) == positive([0, total])
    assert column.error == 0


@pytest.mark.parametrize("form", ["dense", "list", "csc"])
def test_rounded_integers_are_reported_by_column(form):
    columns, _ = read_columns(FORMS[form](np.array([[2**64 - 1, 2**63]], np.uint64)), 1)
    assert [entries(column) for column in columns] == [[(0, 2**64)], [(0, 2**63)]]
    assert [column.error for column in columns] == [2.0**-52, 0]


@pytest.mark.parametrize("format", ["coo", "csc"])
def test_memory_follows_the_nonzeros(format):
    n = 10**8
    b = sp.coo_array(([1.0, 2.0], ([n - 1, 5], [1, 1])), shape=(n, 2)).asformat(format)
    tracemalloc.start()
    try:
        columns, _ = read_columns(b, n)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert [entries(column) for column in columns] == [[], [(5, 2), (n - 1, 1)]]
    assert peak < 10**6


@pytest.mark.parametrize("form", ["dense", "coo", "csr"])
@pytest.mark.parametrize(
    ("b", "message"),
    [
        ([1, -1], r"b\[1\] is negative.*positive and negative parts.*difference loses"),
        ([[1, -1], [0, 0]], r"b\[0, 1\] is negative"),
        ([np.nan, 1], r"b\[0\] is NaN"),
        ([[0, 0], [np.inf, 0]], r"b\[1, 0\] is infinite"),
        ([1j, 0], "complex"),
        ([1, 2, 3], r"shape \(3,\).*2 rows"),
        ([[1, 2]], r"shape \(1, 2\)"),
    ],
)
def test_bad_values(form, b, message):
    with pytest.raises(InputError, match=message):
        read_columns(FORMS[form](np.array(b)), 2)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (1.0, r"x has shape \(\)"),
        (np.ones((2, 1, 1)), "x has shape"),
        (["1", "2"], "x has dtype"),
        (np.ma.array([1, 2], mask=[0, 1]), r"x\[1\] is masked"),
    ],
)
def test_unreadable_values_are_refused_by_name(x, message):
    with pytest.raises(InputError, match=message):
        read_columns(x, 2, name="x")


def test_corrupt_indices_are_refused():
    b = sp.csc_array(B)
    b.indices[0] = 4
    with pytest.raises(InputError, match="corrupt"):
        read_columns(b, 4)
