"""enclose and entrywise.linalg, against exact rationals and inside other libraries."""

import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from flint import fmpq, fmpq_mat
from scipy.sparse.linalg import spsolve
from workloads import assemble, lattice

import entrywise as ew
from entrywise._proof.signs import bound_for_radius, radius_share


def exact(A, b):
    def rational(values):
        return fmpq_mat([[fmpq(*v.as_integer_ratio()) for v in row] for row in values.tolist()])

    return np.array([Fraction(str(v)) for v in rational(A).solve(rational(b[:, None])).entries()])


def fractions(wide):
    return np.array(
        [Fraction(m) * Fraction(2) ** int(e) for m, e in zip(*wide.frexp(), strict=True)]
    )


def random_matrix(rng, n=20):
    weights = rng.random((n, n)) * (rng.random((n, n)) < 0.2)
    return np.diag(weights.sum(axis=1) + 10 ** rng.uniform(-3, 3, n)) - weights


@pytest.mark.parametrize("eps", [0.5, 1e-6, 1e-12])
@pytest.mark.parametrize("method", ["auto", "frontier"])
@pytest.mark.parametrize("seed", range(6))
def test_the_enclosure_holds_the_truth(seed, method, eps):
    rng = np.random.default_rng(seed)
    A = random_matrix(rng)
    b = [
        rng.normal(size=20) * 10 ** rng.uniform(-99, 99, 20),
        A @ np.eye(20)[0],
        np.r_[-(2**63), rng.integers(-(2**62), 2**62, 19)],
    ][seed % 3]
    given = [b, sp.coo_array(b), ew.WideArray(b)][0 if seed % 3 == 2 else seed % 2 + seed // 4]
    found = ew.enclose(A, given, eps, method=method)
    radius, sizes = fractions(found.radius), np.array([abs(v) for v in b.tolist()], object)
    assert (abs(fractions(found.x) - exact(A, b)) <= radius).all()
    assert (radius <= Fraction(eps) * exact(A, sizes)).all()


def test_the_radius_covers_the_worst_case():
    assert radius_share(0.1) >= math.expm1(0.1)
    assert radius_share(0.0) >= 2.0**-53
    for eps in 1e-12, 0.1, 0.99:
        bound = bound_for_radius(eps)
        assert radius_share(bound) * math.exp(bound) <= eps


@pytest.mark.parametrize("b", [[1, np.nan], [1, -np.inf], [1, 2, 3], [np.nan * 1j, 0], 1.0])
def test_a_bad_right_hand_side(b):
    with pytest.raises(ew.InputError):
        ew.linalg.spsolve(-np.eye(2), b)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix, sp.coo_array])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_negated_rows(form, share):
    rng = np.random.default_rng(0)
    A = random_matrix(rng) * np.where(rng.random((20, 1)) < share, -1, 1)
    b = rng.normal(size=(20, 3))
    for side, matrix in (
        (ew.linalg.inverse_operator(form(A)), A),
        (ew.linalg.inverse_operator(A).T, A.T),
    ):
        np.testing.assert_allclose(matrix @ (side @ b), b, atol=1e-8)
    for given in b, b[:, 0], b[:, :1], 0 * b:
        x, truth = ew.linalg.spsolve(form(A), given), spsolve(sp.csr_array(A), given)
        assert (type(x), x.shape) == (np.ndarray, truth.shape)
        np.testing.assert_allclose(x, truth, atol=1e-8)


def test_an_entry_that_leaves_float64_warns():
    A = assemble(lattice(1000), np.ones(1000))
    with pytest.warns(RuntimeWarning, match="outside the normal range"):
        ew.linalg.factorized(A)(-np.eye(1000)[0])


def client(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pytest.importorskip(name)


def test_the_random_walker_of_scikit_image(monkeypatch):
    module = client("skimage.segmentation.random_walker_segmentation")
    image = np.random.default_rng(0).random((30, 30)) + 3 * (np.arange(30) > 14)
    labels = np.zeros((30, 30), int)
    labels[5, 2], labels[20, 27] = 1, 2
    theirs = module.random_walker(image, labels, mode="bf", return_full_prob=True, beta=10)
    calls = []
    monkeypatch.setattr(module, "spsolve", lambda *a: calls.append(a) or ew.linalg.spsolve(*a))
    ours = module.random_walker(image, labels, mode="bf", return_full_prob=True, beta=10)
    assert calls
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_time_loop_of_fipy():
    fipy = client("fipy")
    calls = []

    class Entrywise(client("fipy.solvers.scipy").LinearLUSolver):
        def _solve_(self, L, x, b):
            calls.append(b)
            return ew.linalg.spsolve(L, b)

    mesh = fipy.Grid2D(nx=20, ny=20)
    x = np.asarray(mesh.cellCenters[0])
    # A cosine is a mode of the grid, so each implicit step divides it by the same number.
    field = fipy.CellVariable(mesh=mesh, value=np.cos(np.pi * x / 20))
    for _ in range(5):
        (fipy.DiffusionTerm() - fipy.TransientTerm()).solve(field, dt=2.0, solver=Entrywise())
    assert len(calls) == 5
    decay = 1 + 2.0 * (2 - 2 * np.cos(np.pi / 20))
    np.testing.assert_allclose(field.value, np.cos(np.pi * x / 20) / decay**5, atol=1e-6)


def test_a_problem_of_scikit_fem():
    fem, poisson = client("skfem"), client("skfem.models.poisson")
    mesh = fem.MeshTri().refined(4)
    turned = fem.MeshTri(np.array([[0.8, -0.6], [0.6, 0.8]]) @ mesh.p, mesh.t)
    basis = fem.Basis(turned, fem.ElementTriP1())
    A, linear = poisson.laplace.assemble(basis), turned.p[0] - 0.3
    assert sp.triu(A, 1).max() > 0
    x = fem.solve(*fem.condense(A, x=linear.copy(), D=basis.get_dofs()), solver=ew.linalg.spsolve)
    np.testing.assert_allclose(x, linear, atol=1e-6)


@pytest.mark.parametrize(
    ("parts", "dtype", "truth"),
    [
        ([100, 100], "i1", 200),
        ([1e20, -1, -1e20], "f8", -1),
        ([1, 2**-25], "f4", 1 + 2**-25),
        ([-(2**62), -(2**62), -(2**62)], "i8", -3 * 2**62),
    ],
)
def test_duplicates_stand_for_their_exact_sum(parts, dtype, truth):
    one = sp.coo_array((np.array(parts, dtype), ([0] * len(parts),) * 2), (1, 1))
    found = ew.enclose([[1.0]], one, 1e-12)
    assert abs(fractions(found.x[0])[0] - Fraction(truth)) <= fractions(found.radius[0])[0]
    assert ew.linalg.spsolve(one, [1.0]) == pytest.approx([1 / truth], rel=1e-12, abs=0)
    if dtype != "f8":
        assert fractions(one @ ew.WideArray([1.0])) == [truth]


@pytest.mark.parametrize(
    ("A", "truth"),
    [
        ([[-2e20, 1e20], [-1, 2]], [1 / 3, 2 / 3]),
        (sp.csr_array(-np.eye(2, dtype=np.longdouble)), [0, -1]),
        (np.diag([1, -(2**63)]), [0, -(2.0**-63)]),
    ],
)
def test_negated_rows_of_any_type(A, truth):
    assert ew.linalg.spsolve(A, [0, 1]) == pytest.approx(truth, rel=1e-6, abs=0)


def test_the_least_integer_does_not_wrap_into_a_weight():
    with pytest.raises(ew.InputError, match="positive"):
        ew.linalg.spsolve(np.array([[-1, -(2**63)], [0, 1]]), [0, 1])
