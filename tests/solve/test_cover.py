import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from entrywise._kernels.solve.components import ComponentFinder
from graphs import awkward, random_problem
from inverses import SMALL, distances, log_inverse, small
from scipy.sparse.csgraph import connected_components
from solving import system_of
from workloads import Problem, chain, screened, undirected, unit

import entrywise as ew


def as_lists(cover):
    return [(center, inner.tolist(), outer.tolist()) for center, inner, outer in cover]


def assert_covers(cover):
    """The three properties that involve no distance."""
    in_inner, in_outer = np.zeros((2, cover.n), int)
    for center, inner, outer in cover.balls:
        assert center in inner
        assert set(inner) <= set(outer)
        assert (np.diff(inner) > 0).all() and (np.diff(outer) > 0).all()
        in_inner[inner] += 1
        in_outer[outer] += 1
    assert in_inner.all()
    assert in_outer.max(initial=0) == cover.overlap


def true_radii(cover, D):
    widest = max(D[np.ix_(outer, outer)].max() for _, _, outer in cover)
    gaps = (np.delete(D[inner], outer, axis=1).min(initial=math.inf) for _, inner, outer in cover)
    return widest, min(gaps)


@pytest.mark.parametrize("options", [{}, {"inner_digits": 2, "gap_digits": 14}, {"eps": 1e-12}])
@pytest.mark.parametrize("name", SMALL)
def test_the_five_properties(name, options):
    problem, logs = small(name)
    D = distances(problem, logs)
    for seed in range(3):
        cover = ew.low_diameter_cover(system_of(problem), rng=seed, **options)
        assert_covers(cover)
        widest, narrowest = true_radii(cover, D)
        assert widest <= cover.r_in
        assert narrowest > cover.r_out
        # None of this is vacuous: each radius rules out pairs of connected vertices.
        assert len(cover) >= 8
        assert cover.overlap < len(cover)
        assert D.min() < cover.r_out
        assert cover.r_in < D[np.isfinite(D)].max()


@pytest.mark.parametrize("seed", range(12))
def test_the_five_properties_on_random_graphs(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, rng.integers(2, 60))
    inner_digits, gap_digits = 10 ** rng.uniform(-1.5, 0.7, 2)
    cover = ew.low_diameter_cover(
        system_of(problem), inner_digits=inner_digits, gap_digits=gap_digits, rng=rng
    )
    assert_covers(cover)
    widest, narrowest = true_radii(cover, distances(problem, log_inverse(problem)))
    assert widest <= cover.r_in
    assert narrowest > cover.r_out


@pytest.mark.parametrize("name", SMALL)
def test_balls_end_at_their_thresholds(name):
    problem, logs = small(name)
    cover = ew.low_diameter_cover(system_of(problem), gap_digits=5, rng=0)
    diagonal = problem.weights.sum(axis=1) + problem.excess
    radii = [trial.inner_digits for trial in cover.trials for _ in range(trial.isolated)]
    for (center, inner, outer), radius in zip(cover, radii, strict=True):
        fall = -(logs[center] + math.log(diagonal[center])) / math.log(10)
        for ball, digits in ((inner, radius), (outer, radius + 5)):
            assert fall[ball].max() < digits + 0.2
            assert np.delete(fall, ball).min(initial=math.inf) > digits - 0.1


@pytest.mark.parametrize("name", ["many_components", "diagonal", "star_from_leaf", "bushy_tree"])
def test_awkward_graphs_are_covered(name):
    assert_covers(ew.low_diameter_cover(system_of(awkward(name)), rng=0))


def test_small_balls_that_meet_at_a_hub_do_not_take_a_trial_each():
    n = 5000
    star = Problem(undirected(n, 0, np.arange(1, n), 1.0), np.full(n, 1e10), unit(n))
    cover = ew.low_diameter_cover(system_of(star), rng=0)
    assert_covers(cover)
    assert len(cover.trials) < n / 10


def test_the_radius_grows_where_the_graph_expands():
    n = 4**6
    tree = undirected(n, np.arange(1, n), np.arange(n - 1) // 4, 1.0)
    cover = ew.low_diameter_cover(ew.System.from_graph(tree, np.full(n, 100.0)), rng=0)
    assert_covers(cover)
    assert cover.trials[0].inner_digits == 7 < max(trial.inner_digits for trial in cover.trials)


def test_trials_account_for_the_cover():
    cover = ew.low_diameter_cover(system_of(chain(10_000)), rng=0)
    assert sum(trial.isolated for trial in cover.trials) == len(cover)
    assert 0.7 < len(cover) / sum(trial.sources for trial in cover.trials) < 1
    assert len({trial.rate for trial in cover.trials}) > 5
    assert cover.work >= sum(outer.size for _, _, outer in cover)
    assert f"{len(cover)} balls on 10000 vertices" in repr(cover)


@pytest.mark.parametrize("seed", range(3))
def test_construction_work_follows_n(seed):
    short, long = (ew.low_diameter_cover(system_of(chain(n)), rng=seed) for n in (5000, 50_000))
    assert 1 / 1.3 < (long.work / long.n) / (short.work / short.n) < 1.3


def test_trials_stay_local_at_high_contrast():
    weights, excess, _ = chain(4000)
    system = ew.System.from_graph(weights + undirected(4000, [0], [2], 1e-9), excess)
    cover = ew.low_diameter_cover(system, rng=0)
    assert_covers(cover)
    assert cover.work < 25 * cover.n


def test_trials_that_cannot_be_solved_give_whole_components():
    class Useless:
        def prepare(self, matrix):
            return lambda rhs, rtol: np.zeros_like(rhs)

    weights = sp.block_diag(2 * [chain(100).weights], format="csr")
    cover = ew.low_diameter_cover(
        ew.System.from_graph(weights, np.ones(200)), inner=Useless(), rng=0
    )
    assert_covers(cover)
    assert [inner.size for _, inner, _ in cover] == [100, 100]
    assert cover.r_in == math.inf


@pytest.mark.parametrize(("eps", "gap"), [(1e-2, 7), (1e-6, 9), (1e-12, 12)])
def test_the_gap_follows_eps(eps, gap):
    assert ew.low_diameter_cover([[1]], eps).gap_digits == pytest.approx(gap)


def test_no_vertex():
    cover = ew.low_diameter_cover(sp.csr_array((0, 0)))
    assert (cover.balls, cover.overlap, cover.work, cover.r_in) == ([], 0, 0, 0)
    assert ew.solve(sp.csr_array((0, 0)), np.zeros(0), method="cover", cover=cover).shape == (0,)


@pytest.mark.parametrize("entry", [1, 3, 1e-280, 1e280])
def test_one_vertex(entry):
    cover = ew.low_diameter_cover([[entry]])
    assert as_lists(cover) == [(0, [0], [0])]
    assert ew.probability_distance([[entry]], (0, 0), method="frontier") <= cover.r_in < math.inf


def test_the_seed_decides_the_cover():
    system = system_of(screened((200, 4), 1.0))
    first, again, by_generator, other = (
        as_lists(ew.low_diameter_cover(system, rng=rng))
        for rng in (5, 5, np.random.default_rng(5), 6)
    )
    assert first == again == by_generator != other
    assert as_lists(ew.Solver(system, method="cover", rng=5).cover) == first


def test_a_pickled_cover_solves_alike():
    problem = chain(2000)
    system = system_of(problem)
    cover = ew.low_diameter_cover(system, rng=0)
    copy = pickle.loads(pickle.dumps(cover))
    assert as_lists(copy) == as_lists(cover)
    assert (copy.r_in, copy.r_out, copy.trials) == (cover.r_in, cover.r_out, cover.trials)
    first, second = (ew.solve(system, problem.b, method="cover", cover=c) for c in (cover, copy))
    np.testing.assert_array_equal(first.x.frexp(), second.x.frexp())


def test_balls_are_indexed_copies():
    cover = ew.low_diameter_cover(system_of(chain(500)), rng=0)
    before = as_lists(cover)
    assert cover[-1].center == cover[np.int64(len(cover) - 1)].center == before[-1][0]
    cover[0].inner[:] = cover[0].outer[:] = -1
    assert as_lists(cover) == before
    with pytest.raises(IndexError, match="no ball"):
        cover[len(cover)]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("eps", value) for value in (0, 1, math.nan, "small")),
        *(("inner_digits", value) for value in (0, -1, math.inf, math.nan, None, True)),
        *(("gap_digits", value) for value in (0, -1, math.inf, "9")),
        ("inner", "lu"),
        ("rng", -1),
        ("rng", "seed"),
    ],
)
def test_bad_options(name, value):
    with pytest.raises(ew.InputError, match=name):
        ew.low_diameter_cover([[2]], **{name: value})


@pytest.mark.parametrize(
    ("A", "cause"), [([[3, -1], [-2, 3]], "symmetric"), ([[1, -2], [-2, 5]], "dominant")]
)
def test_only_sddm_systems_have_covers(A, cause):
    with pytest.raises(ew.InputError, match=cause):
        ew.low_diameter_cover(A)


@pytest.mark.parametrize("seed", range(5))
def test_components_match_scipy(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, 200)
    finder = ComponentFinder(system_of(problem)._matrix.graph)
    for size in (120, 0, 1, 200, 60):
        vertices = rng.permutation(200)[:size].astype(np.int32)
        count, labels = connected_components(problem.weights[vertices][:, vertices])
        order, starts = finder.split(vertices)
        found = sorted(sorted(part) for part in np.split(order, starts)[1:-1])
        assert found == sorted(np.flatnonzero(labels == label).tolist() for label in range(count))
