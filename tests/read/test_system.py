"""System: every kind of input gives the exact weights and excess, or a clear refusal."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from entrywise._kernels.proof import summation
from numpy.testing import assert_array_equal
from scipy.sparse.csgraph import shortest_path

from entrywise import InputError, System
from entrywise.system import as_system

U = 2.0**-53
FORMATS = ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"]
WEIGHTS = np.array([[0, 1, 0, 2], [1, 0, 3, 0], [0, 3, 0, 0], [2, 0, 0, 0]])
DIRECTED = np.array([[0, 1, 0, 2], [4, 0, 3, 0], [0, 5, 0, 0], [0, 0, 6, 0]])
EXCESS = np.array([1, 0, 0, 2])


def assemble(weights, excess):
    return np.diag(weights.sum(axis=1) + excess) - weights


def assert_holds(system, weights, excess):
    stored = system.weights
    assert isinstance(stored, sp.csr_array)
    assert stored.dtype == np.float64
    assert stored.indices.dtype == stored.indptr.dtype == np.int32
    expected = sp.csr_array(weights)
    for part in ("indptr", "indices", "data"):
        assert_array_equal(getattr(stored, part), getattr(expected, part))
    assert_array_equal(system.excess, excess)
    assert_array_equal(system.to_matrix().toarray(), assemble(weights, excess))
    assert system.symmetric is np.array_equal(weights, weights.T)
    assert system.shape == weights.shape
    assert not system.adjustments


def exact_excess(system, i):
    low = 0 if system._matrix.excess_low is None else system._matrix.excess_low[i]
    return Fraction(system.excess[i]) + Fraction(low)


def messy_csr(A):
    """Descending 64-bit indices, duplicates, explicit zeros, and strided read-only arrays."""
    n = len(A)
    data = np.hstack([A[:, ::-1] - 7.0, np.full((n, n), 7.0), np.zeros((n, n))]).ravel()
    arrays = data, np.tile(np.arange(n)[::-1], 3 * n), np.arange(n + 1) * 3 * n
    matrix = sp.csr_array(A.shape)
    matrix.data, matrix.indices, matrix.indptr = (np.repeat(a, 2)[::2] for a in arrays)
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    return matrix


def unaligned(A):
    return np.frombuffer(b"\0" + A.astype(float).tobytes(), offset=1).reshape(A.shape)


FORMS = {
    **{f"{f}_array": lambda A, f=f: sp.coo_array(A).asformat(f) for f in FORMATS},
    **{f"{f}_matrix": lambda A, f=f: sp.coo_matrix(A, dtype="f4").asformat(f) for f in FORMATS},
    **{t: lambda A, t=t: A.astype(t) for t in ["i1", "i8", "f2", "f4", "g", ">f8", ">i4", "O"]},
    "blocks": lambda A: sp.bsr_array(A, blocksize=(2, 4)),
    "messy": messy_csr,
    "list": lambda A: A.tolist(),
    "fractions": lambda A: [[Fraction(v) for v in row] for row in A.tolist()],
    "fortran": lambda A: np.asfortranarray(A, dtype=float),
    "strided": lambda A: np.repeat(A.astype(float), 2, axis=1)[:, ::2],
    "unaligned": unaligned,
    "unmasked": np.ma.array,
    "np.matrix": lambda A: sp.csr_matrix(A).todense(),
}


@pytest.mark.parametrize("weights", [WEIGHTS, DIRECTED], ids=["symmetric", "directed"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result_and_is_left_alone(form, weights):
    A, loops = (
        FORMS[form](assemble(weights, EXCESS)),
        FORMS[form](weights + 5 * np.eye(4, dtype=int)),
    )
    before = pickle.dumps((A, loops))
    assert_holds(System.from_matrix(A), weights, EXCESS)
    assert_holds(System.from_graph(loops, EXCESS), weights, EXCESS)
    assert pickle.dumps((A, loops)) == before


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, sp.csc_array, sp.coo_array])
@pytest.mark.parametrize("n", [0, 1])
def test_tiny_systems(form, n):
    assert_holds(System.from_matrix(form(2 * np.eye(n))), np.zeros((n, n)), np.full(n, 2))
    assert_holds(System.from_graph(form(np.eye(n)), 2), np.zeros((n, n)), np.full(n, 2))


def test_padding_of_diagonals_is_ignored():
    data = np.array([[np.nan, -1, -1, np.nan], [2, 2, 2, np.nan], [np.nan] * 4])
    system = System.from_matrix(sp.dia_array((data, [1, 0, -9]), shape=(3, 3)))
    assert_holds(system, np.eye(3, k=1), [1, 1, 2])


def test_booleans_are_unit_weights_even_when_repeated():
    repeated = sp.coo_array(([True] * 3, ([0, 0, 1], [1, 1, 0])))
    for weights in (repeated, repeated.toarray()):
        assert_holds(System.from_graph(weights, True), 1 - np.eye(2), [1, 1])


def test_excess_may_be_a_column_of_row_sums():
    excess = sp.csr_matrix(WEIGHTS).sum(axis=1)
    assert_holds(System.from_graph(WEIGHTS, excess), WEIGHTS, WEIGHTS.sum(axis=1))


def test_small_integers_do_not_overflow():
    data = np.array([100, 100, 100, -128, -128, 1], np.int8)
    A = sp.coo_array((data, ([0, 0, 0, 0, 0, 1], [0, 0, 0, 1, 1, 1])))
    assert_holds(System.from_matrix(A), np.array([[0, 256], [0, 0]]), [44, 1])


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("digits", [0, 10, 40, 300])
def test_float_row_sums_are_exact(form, digits):
    rng = np.random.default_rng(digits)
    n = 60
    weights = rng.random((n, n)) * 10.0 ** rng.uniform(-digits, digits, (n, n))
    weights *= (rng.random((n, n)) < rng.random((n, 1))) & ~np.eye(n, dtype=bool)
    totals = [sum(map(Fraction, row)) for row in weights]
    # Half of the rows cancel as far as floats allow.
    diagonal = np.nextafter([float(t) for t in totals], np.inf) * rng.choice([1, 3], n)
    system = System.from_matrix(form(np.diag(diagonal) - weights), adjust=False)
    for i, total in enumerate(totals):
        truth = Fraction(diagonal[i]) - total
        assert abs(exact_excess(system, i) - truth) <= truth / 2**100
        assert system.excess[i] == float(exact_excess(system, i))
        assert (exact_excess(system, i) == system.excess[i]) == (truth == system.excess[i])
    assert_array_equal(system._matrix.diagonal, diagonal)
    assert system._matrix.data_error == 0


def test_a_row_sum_survives_cancellation_across_the_whole_range():
    # The weights tile the bits of 2^1000 - 2^-1000.
    weights = [2.0**e - 2.0 ** (e - 50) for e in range(1000, -1000, -50)]
    A = np.eye(41)
    A[0] = [2.0**1000, *-np.random.default_rng(0).permutation(weights)]
    system = System.from_matrix(A, adjust=False)
    assert system.excess[0] == 2.0**-1000
    assert system._matrix.excess_low is None


def test_the_largest_float_is_a_valid_diagonal():
    top = np.finfo(float).max
    weight = 3 * 2.0**970
    system = System.from_matrix([[top, -weight], [0, 1]])
    assert exact_excess(system, 0) == Fraction(top) - Fraction(weight)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.coo_array, np.ndarray.tolist])
def test_large_integer_row_sums_are_exact(form):
    big = 2**62 + 1
    A = np.array([[big + 1, -big, 0], [-big, big, 0], [0, 0, 2**53]])
    system = System.from_matrix(form(A))
    assert_array_equal(system.excess, [1, 0, 2**53])
    assert system._matrix.data_error == 4 * 2 * U
    assert system.symmetric
    assert not system.adjustments


def test_random_integer_duplicates_add_up_exactly():
    rng = np.random.default_rng(1)
    n, count = 12, 200
    rows = rng.integers(n, size=count)
    columns = (rows + rng.integers(1, n, size=count)) % n
    values = -rng.integers(2**63 - 1, size=count)
    values[0] = -(2**63)
    excess = rng.integers(1, 2**62, size=n) >> rng.integers(0, 40, size=n)
    data = np.concatenate([values, -(values + 1), np.ones(count, int), excess])
    coords = np.r_[rows, rows, rows, :n], np.r_[columns, rows, rows, :n]
    system = System.from_matrix(sp.coo_array((data, coords)))
    assert [exact_excess(system, i) for i in range(n)] == excess.tolist()
    weights = np.zeros((n, n), object)
    np.subtract.at(weights, (rows, columns), values.astype(object))
    assert_array_equal(system.weights.toarray(), weights.astype(float))


def test_data_error_counts_only_rows_that_were_rounded():
    weights = np.array([[0, 2**64 - 1, 0], [2**60, 0, 0], [1, 0, 0]], np.uint64)
    assert System.from_graph(weights, 1)._matrix.data_error == 4 * U
    system = System.from_graph(weights, [2**53 + 1, 0, 2**53 + 1])
    assert system._matrix.data_error == 8 * U
    assert exact_excess(system, 2) == 2**53 + 1
    assert System.from_graph(weights // 2**60, 2**60)._matrix.data_error == 0


def test_integers_beyond_64_bits_are_not_adjusted():
    A = [[2**71 + 2**19, -(2**70), -(2**69), -(2**69)], *np.eye(4, dtype=int)[1:].tolist()]
    assert System.from_matrix(A).excess[0] == 2**19


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_a_laplacian_assembled_in_floats_is_clean(dtype, scale):
    rng = np.random.default_rng(2)
    weights = np.triu(rng.random((70, 70)) * scale, 1).astype(dtype)
    weights += weights.T
    A = assemble(weights, dtype(scale) * (np.arange(70) == 0))
    noisy = [i for i in range(1, 70) if sum(map(Fraction, A[i].tolist())) != 0]
    system = System.from_matrix(A)
    assert len(noisy) > 30
    assert_array_equal(system.adjustments.zeroed_rows, noisy)
    assert_array_equal(np.flatnonzero(system.excess), [0])
    assert_array_equal(system.weights.toarray(), weights)
    assert_array_equal(
        system._matrix.diagonal[1:], [float(sum(map(Fraction, r))) for r in weights[1:].tolist()]
    )
    raw = System.from_matrix(A, adjust=False)
    assert not raw.adjustments
    assert_array_equal(raw.excess, [float(sum(map(Fraction, row))) for row in A.tolist()])
    assert raw.excess.min() < 0


def test_each_row_is_judged_on_its_own_scale():
    system = System.from_matrix([[1e200, 0, 0], [0, 2e-200, -1e-200], [0, -1e-200, 1e-200]])
    assert_array_equal(system.excess, [1e200, 1e-200, 0])


def test_duplicates_widen_the_allowance_and_explicit_zeros_do_not():
    def with_entries(entries):
        columns = [0, *[1] * len(entries), 1]
        rows = [0] * (len(entries) + 1) + [1]
        return System.from_matrix(sp.coo_array(([1 - 4 * U, *entries, 0.5], (rows, columns))))

    assert with_entries([-1, 0, 0, 0]).excess[0] == -4 * U
    assert with_entries([-0.5, -0.5]).excess[0] == -4 * U
    assert with_entries([-0.25] * 4).excess[0] == 0


def test_a_graph_is_never_adjusted():
    system = System.from_graph([[0, 1], [1 + 2 * U, 0]], [1e-300, 0])
    assert_array_equal(system.excess, [1e-300, 0])
    assert not system.symmetric
    assert not system.adjustments


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_few_ulps_of_asymmetry_are_averaged_keeping_row_sums(form, dtype):
    ulp = float(np.finfo(dtype).eps)
    A = np.array([[3, -1, -1], [-1 - 2 * ulp, 2, 0], [-1, 0, 1 - ulp / 2]], dtype)
    system = System.from_matrix(form(A))
    assert system.symmetric
    assert system.weights[0, 1] == system.weights[1, 0] == 1 + ulp
    assert_array_equal(system.excess, [1, 1 - 2 * ulp, 0])
    assert system.adjustments
    assert system.adjustments.symmetrized_pairs == 1
    assert not System.from_matrix(form(A), adjust=False).symmetric
    A[2, 2] = 1
    system = System.from_matrix(form(A))
    assert not system.symmetric
    assert not system.adjustments
    assert system.weights[1, 0] == 1 + 2 * ulp


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_one_odd_entry_anywhere_breaks_symmetry(form):
    n = 66
    edges = [0, 1, 31, 32, 33, 63, 64, 65]
    for i, j in ((i, j) for i in edges for j in edges if i != j):
        for base, odd in [(1, 2), (1, 0), (0, 1)]:
            weights = np.full((n, n), float(base))
            weights[i, j] = odd
            assert not System.from_graph(form(weights), 1).symmetric


@pytest.mark.parametrize("symmetric", [True, False])
def test_singular_means_a_vertex_without_a_path_to_excess(symmetric):
    rng = np.random.default_rng(3)
    outcomes = set()
    for _ in range(150):
        weights = (rng.random((7, 7)) < 0.2) * 1.0
        weights = weights + weights.T if symmetric else weights
        excess = rng.random(7) < 0.3
        stranded = np.flatnonzero(np.isinf(shortest_path(weights)[:, excess]).all(axis=1))
        outcomes.add(stranded.size == 0)
        if stranded.size:
            with pytest.raises(InputError, match=f"singular.* vertex {stranded[0]} ") as caught:
                System.from_matrix(assemble(weights, excess))
            assert "adjust" not in str(caught.value)
        else:
            assert_array_equal(System.from_graph(weights, excess).excess, excess)
    assert outcomes == {True, False}


def test_a_singularity_made_by_adjusting_says_so():
    A = np.array([[2 + 4 * U, -1, -1], [-1, 1, 0], [-1, 0, 1]])
    with pytest.raises(InputError, match=r"singular.*adjust=False.*from_graph"):
        System.from_matrix(A)
    assert System.from_matrix(A, adjust=False).excess[0] == 4 * U


@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize(
    ("A", "message"),
    [
        ([[2, -1], [1, 2]], r"A\[1, 0\] = 1.0 is positive"),
        ([[-2, 1], [1, -2]], "negated. Pass -A"),
        ([[2, 0], [0, -1]], r"A\[1, 1\] = -1.0 is negative.*indefinite"),
        ([[3, -2], [-2, 1]], "indefinite.*row 1 .*not diagonally dominant"),
        ([[1, -1e308, -1e308], [0, 1, 0], [0, 0, 1]], "row 0 .*not diagonally dominant"),
        ([[1, 0], [0, 0]], "singular.*vertex 1"),
        ([[1, np.nan], [0, 1]], r"A\[0, 1\] is NaN"),
        ([[1, 0], [-np.inf, 1]], r"A\[1, 0\] is infinite"),
        ([[1, 0], [0, np.inf]], r"A\[1, 1\] is infinite"),
        ([[1j]], "complex"),
        ([[1, 0, 0], [0, 1, 0]], r"shape \(2, 3\)"),
    ],
)
def test_bad_matrices(form, A, message):
    with pytest.raises(InputError, match=message):
        System.from_matrix(form(np.array(A)))


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (None, "NoneType"),
        (3.0, r"shape \(\)"),
        (sp.coo_array(np.ones(3)), r"shape \(3,\)"),
        ([[1, 0], [1]], "rectangular"),
        ([["1"]], "dtype"),
        ([[1, None], [0, 1]], r"A\[0, 1\] is of type NoneType"),
        ([[Fraction(1, 3)]], r"A\[0, 0\] has no exact float64"),
        ([[10**400]], "no exact float64"),
        ([[2**60 + 1, -0.5], [0, 1]], r"A\[0, 0\] has no exact float64"),
        (np.ma.array(np.eye(2), mask=[[0, 0], [1, 0]]), r"A\[1, 0\] is masked"),
        (sp.coo_array((2**31, 2**31)), r"too many rows.*2\^31"),
        (np.broadcast_to(np.int8(1), (2**31, 2**31)), "too many rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_matrices(A, message):
    with pytest.raises(InputError, match=message):
        System.from_matrix(A)


def test_too_many_entries_are_refused_before_any_copy():
    A = sp.coo_array((4, 4))
    A.data = np.broadcast_to(1.0, 2**31)
    A.coords = (np.broadcast_to(0, 2**31),) * 2
    with pytest.raises(InputError, match="too many stored entries"):
        System.from_matrix(A)


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="long double is double here")
@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.coo_array])
@pytest.mark.parametrize("value", ["0.1", "1e400", "1e-400"])
def test_long_doubles_are_not_rounded(form, value):
    with pytest.raises(InputError, match=r"A\[1, 1\] has no exact float64"):
        System.from_matrix(form(np.diag([1, np.longdouble(value)])))


@pytest.mark.parametrize(
    ("weights", "excess", "message"),
    [
        (-WEIGHTS, 1, r"weights\[0, 1\] = -1.0 is negative"),
        ([[np.nan]], 1, r"weights\[0, 0\] is NaN"),
        (WEIGHTS, [1, 1, -2, 1], "indefinite.*row 2 is -2,"),
        (WEIGHTS, [1, 1, -3, 1], r"A\[2, 2\] is 0.0"),
        (WEIGHTS, [1, np.inf, 1, 1], r"excess\[1\] is infinite"),
        (WEIGHTS, np.nan, "excess is NaN"),
        (WEIGHTS, 1j, "complex"),
        (WEIGHTS, [1], r"shape \(1,\)"),
        (WEIGHTS, sp.coo_array(EXCESS), "sparse"),
        (WEIGHTS, 0, "singular"),
        ([[0, 0], [1e308, 0]], 1e308, "row 1 add up to more"),
        (sp.coo_array(([1e308] * 2, ([0, 0], [1, 1])), shape=(2, 2)), 1, "infinite"),
    ],
)
def test_bad_graphs(weights, excess, message):
    with pytest.raises(InputError, match=message):
        System.from_graph(weights, excess)


def changed(position, value):
    def damage(array):
        array = array.astype(np.int64)
        array[position] = value
        return array

    return damage


COMPRESSED_DAMAGE = [
    ("indices", changed(1, -1)),
    ("indices", changed(1, 4)),
    ("indices", changed(1, 2**32)),
    ("indices", lambda a: a[:-1]),
    ("indices", lambda a: a + 0.5),
    ("indptr", changed(0, 1)),
    ("indptr", changed(1, 10**6)),
    ("indptr", changed(1, -1)),
    ("indptr", changed(-1, 10**6)),
    ("indptr", lambda a: a[:-1]),
    ("indptr", lambda a: None),
    ("data", lambda a: a[:-1]),
    ("data", lambda a: a[None]),
]


@pytest.mark.parametrize(
    ("format", "part", "damage"),
    [
        *[(f, *case) for f in ("csr", "csc", "bsr") for case in COMPRESSED_DAMAGE],
        ("bsr", "data", lambda a: np.ones((len(a), 3, 3))),
        ("bsr", "data", lambda a: np.ones((len(a), 0, 1))),
        ("coo", "coords", lambda c: (c[0] + 1, c[1])),
        ("coo", "coords", lambda c: (c[0], c[1] - 1)),
        ("coo", "coords", lambda c: c[:1]),
        ("coo", "data", lambda a: a[:-1]),
        ("dia", "offsets", lambda a: a[:-1]),
        ("dia", "offsets", lambda a: 0 * a),
        ("dia", "data", np.ravel),
        ("lil", "rows", lambda a: [[j + 1 for j in row] for row in a]),
        ("lil", "data", lambda a: [row[1:] for row in a]),
    ],
)
def test_corrupt_arrays_are_refused(format, part, damage):
    A = sp.coo_array(assemble(WEIGHTS, EXCESS)).asformat(format)
    setattr(A, part, damage(getattr(A, part)))
    with pytest.raises(InputError, match="corrupt"):
        System.from_matrix(A)


@pytest.mark.filterwarnings("ignore:Setting the dtype:DeprecationWarning")
def test_nothing_the_caller_does_changes_a_system():
    weights, excess = sp.csr_array(WEIGHTS, dtype=float), EXCESS.astype(float)
    system = System.from_graph(weights, excess)
    weights.data[:] = weights.indices[:] = weights.indptr[:] = excess[:] = 0
    view = system.weights
    for array in (view.data, view.indices, view.indptr, system.excess):
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
        array.dtype = np.uint8
    view.data = None
    system.to_matrix().data[:] = 0
    with pytest.raises(AttributeError):
        system.symmetric = False
    assert_holds(system, WEIGHTS, EXCESS)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_copies_keep_everything(clone):
    system = System.from_matrix([[2 - 2 * U, -1, -1], [-1e-30, 1, 0], [-0.5, 0, 0.5]])
    twin = clone(system)
    assert_array_equal(twin.weights.toarray(), system.weights.toarray())
    assert exact_excess(twin, 1) == 1 - Fraction(1e-30)
    assert repr(twin.adjustments) == "Adjustments(zeroed_rows=[0], symmetrized_pairs=0)"
    assert not twin._matrix.weights.flags.writeable
    assert not twin.adjustments.zeroed_rows.flags.writeable
    assert repr(twin) == (
        "<System: n=3, edges=4, nonsymmetric, excess on 1 of 3 vertices, row sums taken as zero: 1>"
    )


def test_construction():
    system = as_system(assemble(WEIGHTS, EXCESS))
    assert_holds(system, WEIGHTS, EXCESS)
    assert as_system(system) is system
    with pytest.raises(TypeError, match="from_matrix"):
        System(WEIGHTS)
    with pytest.raises(InputError, match="True or False"):
        System.from_matrix([[1]], adjust="no")


@pytest.mark.parametrize("factor", [0.1, 7.3e-200])
def test_a_laplacian_that_was_scaled_after_assembly(factor):
    n = 20_000
    weights = np.random.default_rng(0).random(n - 1)
    weights = sp.diags_array([weights, weights], offsets=[1, -1])
    laplacian = sp.diags_array(weights.sum(axis=1) + (np.arange(n) == 0)) - weights
    excess = System.from_matrix(factor * laplacian).excess
    assert excess[0] == pytest.approx(factor, rel=1e-14)
    assert not excess[1:].any()


@pytest.mark.parametrize("spread", [0, 8, 15, 16, 17, 30])
def test_row_sums_are_exact_on_both_sides_of_dominance(spread):
    """Around the limits of the quick sum: a rest near zero, a light weight, a wrong sign."""
    rng = np.random.default_rng(spread)
    rows, count = 3000, 5
    values = rng.uniform(1, 2, (rows, count)) * 10.0 ** -rng.integers(0, spread + 1, (rows, count))
    values[::7, 0] *= -1
    shares = rng.choice([0, 1e-17, -1e-17, 0.2, -0.2, -0.6, -3, 1e3, 1e17], rows)
    start = values.sum(axis=1) + shares * np.abs(values).min(axis=1)
    start[::11] *= 1e-3
    indptr = np.arange(0, values.size + 1, count, dtype=np.int32)
    high, low = summation.row_sums(start, -1.0, indptr, values.ravel())
    for first, row, *pair in zip(start, values, high, low, strict=True):
        truth = Fraction(first) - sum(map(Fraction, row))
        assert abs(sum(map(Fraction, pair)) - truth) <= abs(truth) / 2**100
        assert pair[1] or pair[0] == truth


@pytest.mark.parametrize("seed", range(4))
def test_symmetry_is_found_exactly_where_it_holds(seed):
    """Sparse patterns, in which a row that has run out of entries borders on a likely match."""
    rng = np.random.default_rng(seed)
    for n in rng.integers(2, 7, 250):
        upper = np.triu(rng.random((n, n)) < 0.4, 1)
        pattern = (upper | upper.T) ^ (rng.random((n, n)) < 0.08) & ~np.eye(n, dtype=bool)
        system = System.from_graph(sp.csr_array(1.0 * pattern), 1.0)
        assert system.symmetric == np.array_equal(pattern, pattern.T)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_a_sparse_array_without_entries_is_read(form):
    empty = sp.csr_array((2, 2)).asformat(form)
    assert System.from_graph(empty, 1.0).weights.nnz == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_errors_of_a_long_row_sum_are_added_exactly(seed):
    values = 2.0**-51 * np.random.default_rng(seed).uniform(1.2, 1.21, 20000)
    values = np.r_[values, 0.99, 0.99 - values.sum() - 1e-9]
    sums = summation.row_sums(np.array([1.98]), -1.0, np.array([0, values.size], np.int32), values)
    exact = Fraction(1.98) - sum(map(Fraction, values))
    assert abs(sum(Fraction(part[0]) for part in sums) - exact) <= exact / 2**100
