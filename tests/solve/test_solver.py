"""The options of `solve` and `Solver`, and what they do with bad input."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from balls import log_errors
from graphs import awkward, log_uniform
from scipy.sparse.linalg import splu
from solving import EPS, solve, solve_and_check, system_of
from truth import assert_certified, ball_truth, true_error
from workloads import Problem, assemble, lattice, unit

import entrywise as ew

STRIP = workloads.screened((120, 4), 1.0)
N = STRIP.b.size


def strip_truth(b):
    return ball_truth(STRIP.weights, STRIP.excess, b)


def read_only(array):
    array.flags.writeable = False
    return array


# Right-hand sides

B_FORMS = {
    "list": lambda b: b.tolist(),
    "int64": lambda b: b.astype(np.int64),
    "uint8": lambda b: b.astype(np.uint8),
    "float32": lambda b: b.astype(np.float32),
    "big-endian": lambda b: b.astype(">f8"),
    "read-only": read_only,
    "strided": lambda b: b.repeat(2)[::2],
    "negative zeros": lambda b: np.where(b == 0, -0.0, b),
    "sparse": sp.coo_array,
    "sparse with duplicates": lambda b: sp.coo_array(
        ([2.0, 1.0, 0.0, 1.0], ([300, 7, 9, 300],)), shape=b.shape
    ),
    "wide": lambda b: ew.WideArray(b / 8, 3),
}


@pytest.mark.parametrize("form", B_FORMS)
@pytest.mark.parametrize("method", ["frontier", "elimination"])
def test_forms_of_b(form, method):
    b = unit(N, 7) + 3 * unit(N, 300)
    solution = solve(STRIP._replace(b=B_FORMS[form](b)), method)
    assert solution.x.shape == (N,)
    assert_certified(solution, strip_truth(b), EPS)


@pytest.mark.parametrize("spread", [0, 200, 10**6, 10**12])
def test_wide_b(spread, method):
    rng = np.random.default_rng(0)
    exponent = rng.integers(-spread, spread + 1, N) - 5000
    b = ew.WideArray(rng.random(N) * (rng.random(N) < 0.1), exponent)
    solve_and_check(STRIP._replace(b=b), method)


def test_subnormal_and_largest_b(method):
    solve_and_check(STRIP._replace(b=5e-324 * unit(N)), method)
    solve_and_check(STRIP._replace(b=np.full(N, np.finfo(float).max)), method)


def test_a_solution_as_the_next_b(method):
    first = solve(workloads.chain(2000), method)
    solve_and_check(workloads.chain(2000)._replace(b=first.x), method)


@pytest.mark.parametrize(
    "form", [np.array, np.asfortranarray, sp.csc_array, sp.csr_matrix, ew.WideArray]
)
@pytest.mark.parametrize("count", [1, 4])
def test_many_columns(form, count, method):
    columns = np.column_stack([unit(N), np.zeros(N), np.ones(N), 1e-200 * unit(N, 250)])[:, :count]
    solution = solve(STRIP._replace(b=form(columns)), method)
    assert solution.x.shape == (N, count)
    assert solution.error_bound <= EPS
    for k in range(count):
        assert true_error(solution.x[:, k], strip_truth(columns[:, k])) <= solution.error_bound


def test_no_columns(method):
    assert solve(STRIP._replace(b=np.zeros((N, 0))), method).x.shape == (N, 0)


def test_a_reused_solver_keeps_no_trace_of_earlier_solves(method):
    solver = ew.Solver(system_of(STRIP), EPS, method=method, rng=0)
    sides = [1e200 * unit(N), unit(N, N - 1), np.zeros(N), np.ones(N), 1e-200 * unit(N)]
    solutions = []
    for b in sides:
        solver.solve(b, floor=1e-5)
        solutions.append(solver.solve(b))
    for b, solution in zip(sides, solutions, strict=True):
        assert_certified(solution, strip_truth(b), EPS)


# Matrices


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia", "dok", "lil", "dense"])
def test_forms_of_the_matrix(form, dtype):
    problem = workloads.screened((20, 3), 1.0)
    matrix = assemble(problem.weights, problem.excess).astype(dtype)
    matrix = matrix.toarray() if form == "dense" else matrix.asformat(form)
    assert_certified(ew.solve(matrix, problem.b), ball_truth(*problem), EPS)


def test_a_laplacian_whose_row_sums_are_off_by_rounding(method):
    """The truth is that of the graph, in which only the last vertex has an excess."""
    weights = workloads.contrast2d(12, digits=2).weights
    n = weights.shape[0]
    weights = sp.block_diag([weights, sp.csr_array((1, 1))], format="lil")
    weights[0, n] = weights[n, 0] = 2.0**-14
    problem = Problem(sp.csr_array(weights), 2.0**-14 * unit(n + 1, n), unit(n + 1, n - 1))
    solution = ew.solve(assemble(problem.weights, problem.excess), problem.b, method=method)
    assert_certified(solution, ball_truth(*problem), EPS)


# The answer


@pytest.mark.parametrize("eps", [0.9, 1e-2, 1e-9, 1e-12])
def test_eps(eps, method):
    solve_and_check(STRIP, method, eps)


def test_conversion_to_floats_warns_only_out_of_range(method):
    assert true_error(np.asarray(solve(STRIP, method)), strip_truth(STRIP.b)) <= EPS
    deep = solve(workloads.chain(1000), method)
    with pytest.warns(RuntimeWarning, match="range"):
        assert np.asarray(deep)[-1] == 0


def test_stats():
    solution = solve(STRIP, "frontier")
    assert type(solution.error_bound) is float
    assert solution.resolved.all()
    stats = solution.stats
    assert (stats.method, stats.certificate) == ("frontier", "one pass")
    assert stats.attempts >= 1
    assert stats.rounds > 1
    assert stats.active_total >= N


def test_flat_dead_ends_need_the_second_solve():
    solution = solve_and_check(awkward("tree_grounded_once"), "frontier")
    assert solution.stats.certificate == "second solve"


def test_defaults():
    solution = ew.solve(assemble(STRIP.weights, STRIP.excess), STRIP.b)
    assert_certified(solution, strip_truth(STRIP.b), 1e-6)


# floor


def sparsely_grounded(b):
    return Problem(lattice(400, 3), 5.0 * (np.arange(1200) % 31 == 0), b)


def excess_free_tail():
    """Values fall for a while, then stay level along a tail without excess."""
    return Problem(lattice(600), 1.0 * (np.arange(600) < 40), unit(600))


def weak_source_far_from_any_ground():
    """Its entry of b is far below the floor, yet the solution around it is not."""
    excess = np.where(np.arange(300) < 150, 1.0, 0.0)
    weights = workloads.undirected(
        300, *workloads.lattice_edges(300), np.where(np.arange(299) == 298, 1e-30, 1.0)
    )
    return Problem(weights, excess, unit(300) + 1e-32 * unit(300, 299))


FLOOR_CASES = {
    "strip": lambda: STRIP,
    "little excess": lambda: sparsely_grounded(unit(1200)),
    "little excess, spread b": lambda: sparsely_grounded(
        log_uniform(np.random.default_rng(0), 200, 1200) * (np.arange(1200) % 97 == 0)
    ),
    "excess-free tail": excess_free_tail,
    "weak source": weak_source_far_from_any_ground,
    "one ground": lambda: awkward("tree_grounded_once"),
    "dense spread b": lambda: awkward("dense_b_over_300_digits"),
    "distant sources": lambda: awkward("sources_500_digits_apart"),
    "components": lambda: awkward("many_components"),
    "star": lambda: awkward("star_from_hub"),
    "no source": lambda: awkward("no_source"),
}


def assert_floor_is_kept(x, resolved, bound, truth, floor):
    assert resolved.dtype == bool
    assert resolved.shape == x.shape
    mantissa, exponent = x.frexp()
    assert log_errors(mantissa, exponent, truth)[resolved].max(initial=0) <= bound <= EPS
    assert not mantissa[~resolved].any()
    limit = floor * max(ball.mid() for ball in truth.values())
    assert [i for i in np.flatnonzero(~resolved) if truth[i] > limit] == []


@pytest.mark.parametrize("floor", [1e-3, 1e-20, 1e-290])
@pytest.mark.parametrize("case", FLOOR_CASES)
def test_floor(case, floor, method):
    problem = FLOOR_CASES[case]()
    solution = solve(problem, method, floor=floor)
    truth = ball_truth(*problem)
    assert_floor_is_kept(solution.x, solution.resolved, solution.error_bound, truth, floor)


def test_each_column_has_its_own_floor(method):
    columns = np.column_stack([unit(N), 1e-100 * unit(N, N - 1)])
    solution = solve(STRIP._replace(b=columns), method, floor=1e-8)
    for k in range(2):
        x, resolved, truth = solution.x[:, k], solution.resolved[:, k], strip_truth(columns[:, k])
        assert_floor_is_kept(x, resolved, solution.error_bound, truth, 1e-8)


def test_with_a_floor_the_work_follows_the_resolved_region():
    short, long = (solve(workloads.chain(n), "frontier", floor=1e-30) for n in (5000, 100_000))
    assert long.resolved.sum() < 1000
    assert long.stats.active_total <= min(2 * short.stats.active_total, 5000)


# progress


def test_progress_callback():
    seen = []
    solve_and_check(
        STRIP, "frontier", progress=lambda p: seen.append((p.solved, p.total, p.rounds))
    )
    solved, totals, rounds = map(list, zip(*seen, strict=True))
    assert set(totals) == {N}
    assert solved == sorted(solved)
    assert solved[-1] == N
    assert rounds == sorted(rounds)
    assert rounds[-1] > 1


def test_progress_bar(method, capsys):
    solve_and_check(STRIP, method, progress=True)
    printed = capsys.readouterr()
    assert printed.err
    assert not printed.out


def test_an_error_in_the_callback_reaches_the_caller_and_spares_the_solver(method):
    def stop(progress):
        raise LookupError("enough")

    solver = ew.Solver(system_of(STRIP), EPS, method=method, rng=0)
    with pytest.raises(LookupError, match="enough"):
        solver.solve(np.ones(N), progress=stop)
    assert_certified(solver.solve(STRIP.b), strip_truth(STRIP.b), EPS)


# inner


class Direct:
    """A user's inner solver, whose answers pass through `distort`."""

    def __init__(self, distort=lambda x: x):
        self.distort = distort
        self.calls = []

    def prepare(self, matrix):
        assert isinstance(matrix, sp.csr_array)
        factors = splu(matrix.tocsc())

        def solve_window(rhs, rtol):
            self.calls.append(SimpleNamespace(size=rhs.size, rtol=rtol))
            return self.distort(factors.solve(rhs))

        return solve_window


@pytest.mark.parametrize(
    "name",
    [
        "ladder",
        "star_from_leaf",
        "many_components",
        "diagonal",
        "one_vertex",
        "decay_by_excess",
        "all_tiny",
        "all_huge",
    ],
)
def test_amg_for_every_window(name):
    solution = solve_and_check(awkward(name), "frontier", inner="amg")
    assert "amg" in solution.stats.inner


def test_a_users_inner_solver():
    inner = Direct()
    solve_and_check(STRIP, "frontier", inner=inner)
    assert sum(call.size for call in inner.calls) >= N
    assert all(0 < call.rtol < 1 for call in inner.calls)


FAULTS = {
    "slightly off": lambda x: x * (1 + 1e-4),
    "noisy": lambda x: x + 1e-5 * np.abs(x).max() * np.cos(np.arange(x.size)),
    "single precision": lambda x: x.astype(np.float32),
    "drops small entries": lambda x: x * (np.abs(x) > 1e-3 * np.abs(x).max()),
    "reversed": lambda x: x[::-1],
    "negated": np.negative,
    "zeros": np.zeros_like,
    "ones": np.ones_like,
    "huge": lambda x: np.full_like(x, 1e308),
    "NaN": lambda x: np.full_like(x, np.nan),
    "one NaN": lambda x: np.append(x[:-1], np.nan),
    "infinity": lambda x: np.full_like(x, np.inf),
    "too short": lambda x: x[:-1],
    "too long": lambda x: np.append(x, 1.0),
    "a column": lambda x: x[:, None],
    "a scalar": lambda x: 1.0,
    "complex": lambda x: x + 1j,
    "nothing": lambda x: None,
}


@pytest.mark.parametrize("floor", [None, 1e-20])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_inner_solver_never_gives_a_wrong_answer(fault, floor):
    truth = strip_truth(STRIP.b)
    try:
        solution = solve(STRIP, "frontier", inner=Direct(FAULTS[fault]), floor=floor)
    except ew.InputError as error:
        assert "inner" in str(error)
    except ew.AccuracyError as error:
        if error.solution is not None and floor is None:
            assert_certified(error.solution, truth, np.inf)
    else:
        assert_floor_is_kept(solution.x, solution.resolved, solution.error_bound, truth, floor or 0)


# Bad input


@pytest.mark.parametrize("eps", [0, -1e-6, 9e-13, 1, 2.5, np.nan, np.inf, "1e-6", None, 1e-6j])
def test_eps_out_of_range(eps):
    with pytest.raises(ew.InputError, match="eps"):
        ew.solve(system_of(STRIP), STRIP.b, eps)
    with pytest.raises(ew.InputError, match="eps"):
        ew.Solver(system_of(STRIP), eps)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("method", "fastest"),
        ("inner", "fastest"),
        ("inner", 3),
        ("floor", -1e-3),
        ("floor", 2.0),
        ("floor", np.nan),
        ("floor", "low"),
        ("progress", "yes"),
    ],
)
def test_bad_options(option, value):
    with pytest.raises(ew.InputError, match=option):
        ew.solve(system_of(STRIP), STRIP.b, **{option: value})


@pytest.mark.parametrize("form", [np.array, sp.coo_array, ew.WideArray])
def test_negative_b_is_located_and_splitting_explained(form):
    with pytest.raises(ew.InputError, match="137") as caught:
        ew.solve(system_of(STRIP), form(unit(N) - 1e-300 * unit(N, 137)))
    assert "negative" in str(caught.value)
    assert "split" in str(caught.value).lower()


@pytest.mark.parametrize("form", [np.array, sp.coo_array])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_non_finite_b_is_located(value, form):
    with pytest.raises(ew.InputError, match="137"):
        ew.solve(system_of(STRIP), form(np.where(np.arange(N) == 137, value, 1.0)))


@pytest.mark.parametrize("form", [np.array, sp.coo_array])
def test_complex_b(form):
    with pytest.raises(ew.InputError, match="complex"):
        ew.solve(system_of(STRIP), form(STRIP.b + 1j))


@pytest.mark.parametrize("form", [np.array, ew.WideArray])
@pytest.mark.parametrize("shape", [(), (N - 1,), (N + 1,), (2, N), (N, 2, 2)])
def test_b_of_the_wrong_shape(shape, form):
    with pytest.raises(ew.InputError, match=str(N)):
        ew.solve(system_of(STRIP), form(np.ones(shape)))


@pytest.mark.parametrize("b", [None, "b", [[1.0], [1.0, 2.0]], {0: 1.0}])
def test_b_that_is_no_array(b):
    with pytest.raises(ew.InputError):
        ew.solve(np.eye(2), b)


def test_sparse_b_with_a_corrupt_index():
    b = sp.csc_array(STRIP.b[:, None])
    b.indices[0] = N + 5
    with pytest.raises(ew.InputError):
        ew.solve(system_of(STRIP), b)


@pytest.mark.parametrize(
    "matrix",
    [
        pytest.param([[2, 1], [1, 2]], id="positive off-diagonal"),
        pytest.param([[-2, 1], [1, -2]], id="negated"),
        pytest.param([[1, -1], [-1, 1]], id="singular"),
        pytest.param([[1, -2], [-2, 1]], id="indefinite"),
        pytest.param([[np.nan, -1], [-1, 2]], id="NaN"),
        pytest.param([[2j, -1], [-1, 2]], id="complex"),
        pytest.param([[2, -1, 0], [-1, 2, 0]], id="not square"),
    ],
)
def test_bad_matrices(matrix):
    with pytest.raises(ew.InputError):
        ew.solve(np.array(matrix), np.ones(2))
