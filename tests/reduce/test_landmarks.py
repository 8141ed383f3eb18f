"""Landmarks: any choice is valid, each term of the bound is needed, and wells are found."""

import math

import numpy as np
import pytest
from directed import (
    FORMS,
    U,
    answer_of,
    block_pattern,
    case_on,
    column,
    error_of,
    graph_case,
    matrix_case,
    policy_for,
    wells,
)
from entrywise._kernels.pulse import Pulse
from random_systems import random_b, random_system
from truth import assert_certified

import entrywise as ew
from entrywise._base.vectors import NO_ANSWER, Answer, Vector
from entrywise._proof.landmarks import LandmarkChain
from entrywise._proof.pieces import Cutter, places_of
from entrywise._read.model import Model
from entrywise._reduce.landmarks import LandmarkMethod, find_wells

each_side = pytest.mark.parametrize("by_columns", [False, True])


def check_random_landmarks(rng, case):
    n = case.system.n
    marks = np.sort(rng.choice(n, rng.integers(1, min(n, 7)), replace=False)).astype(np.int32)
    method = LandmarkMethod(case.system._model, marks, policy_for)
    for b in random_b(rng, n), np.eye(n)[marks[0]]:
        answer = answer_of(method, b)
        bound = answer.bound + case.system._parts.data_error
        assert error_of(answer, case.truth(b)) <= bound <= 1e-9


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ["rows", "columns"])
def test_any_landmarks_on_any_form_of_input(kind, form, request):
    for seed in range(request.config.getoption("--cases") // 60):
        rng = np.random.default_rng(seed)
        pattern = block_pattern(rng, rng.choice([2, 3, 12], rng.integers(1, 4)))
        check_random_landmarks(rng, case_on(rng, pattern, kind, form))


@pytest.mark.parametrize("contrast", [0, 20, 200])
def test_any_landmarks_on_any_shape(contrast, request):
    for seed in range(request.config.getoption("--cases") // 30):
        rng = np.random.default_rng(seed)
        case = graph_case(*random_system(rng, seed % 4 == 0, contrast))
        if case.system.n > 1:
            check_random_landmarks(rng, case)


def relay(k, by_columns=False):
    """Vertex 0 leads to the first landmark. Each leads, by a leaky vertex, faintly to the next."""
    weights = np.diag(np.resize([2, 1, *[2.0**-20, 1] * k], 2 * k), 1)
    A = np.diag(weights.sum(axis=1) + np.r_[0, [0, 1] * k]) - weights
    case = matrix_case(A.T if by_columns else A)
    assert (case.system._parts.column_sums is not None) == by_columns
    return case, np.arange(2 * k + 1) % 2 == 0


def by_landmarks(case, others, b, spoil):
    """`spoil(index, x)` makes the answer of each solve from its nearly exact x."""
    rest = Cutter(case.system._parts).piece(*places_of(others))
    method, calls = policy_for(Model(rest.parts)), iter(range(100))

    def solve(sources):
        x = Vector.of(sources, rest.rows.size)
        x = answer_of(method, np.ldexp(*x[:2])).x if sources.rows.size else x
        return spoil(next(calls), np.ldexp(*x[:2]))

    return LandmarkChain(case.system._parts, rest, solve).answer(column(b), solve)


@pytest.mark.parametrize("k", [1, 2, 5])
def test_inexact_solves_nearly_attain_the_bound(k):
    """The responses and the direct solve come out too large, and what is absorbed too small."""
    (case, others), d, b = relay(k), 1e-3, np.eye(2 * k + 1)[-1]

    def spoil(index, x):
        return Answer(Vector.of_floats(x * math.exp(-d if index == k else d)), d + 1e-12)

    answer = by_landmarks(case, others, b, spoil)
    error = error_of(answer, case.truth(b))
    assert (2 * k + 0.99) * d < error <= answer.bound < (2 * k + 2.01) * d


@each_side
def test_every_solve_counts_in_the_bound(by_columns):
    (case, others), d, b = relay(3, by_columns), 1e-3, np.ones(7)
    for spoilt in range(4 if by_columns else 5):

        def spoil(index, x, spoilt=spoilt):
            error = d * (index == spoilt)
            return Answer(Vector.of_floats(x * math.exp(error)), error + 1e-12)

        answer = by_landmarks(case, others, b, spoil)
        assert error_of(answer, case.truth(b)) <= answer.bound
        assert 8 * d <= answer.bound < 8.01 * d


@each_side
@pytest.mark.parametrize("failure", ["none at all", "under a floor"])
def test_one_failed_solve_leaves_no_bound(by_columns, failure):
    case, others = relay(2, by_columns)
    for failing in range(3 if by_columns else 4):

        def spoil(index, x, failing=failing):
            answer = Answer(Vector.of_floats(x), 1e-12)
            partial = answer._replace(rows=np.arange(x.size, dtype=np.int32))
            return answer if index != failing else NO_ANSWER if "none" in failure else partial

        assert by_landmarks(case, others, np.ones(5), spoil).bound == math.inf


@each_side
def test_the_roundings_add_up_as_derived(by_columns):
    """Real roundings mostly cancel. The one landmark has 9 edges, and 30 vertices leak."""
    weights = np.zeros((30, 30))
    weights[0, 1:10], weights[1:, 0] = 1, 2
    A = np.diag(weights.sum(axis=0 if by_columns else 1) + 1) - weights
    case = matrix_case(A)
    assert (case.system._parts.column_sums is not None) == by_columns
    answer = by_landmarks(
        case, np.arange(30) > 0, np.ones(30), lambda _, x: Answer(Vector.of_floats(x), 0.0)
    )
    longest_sum, elimination, recombination = 30 if by_columns else 9, 6, 1 + 2
    second_order = 1e-3 * (elimination + recombination) - 1e-9
    assert answer.bound >= (4 * (longest_sum + 3) + elimination + recombination + second_order) * U


@each_side
@pytest.mark.parametrize("count", [1, 3, 9])
def test_each_well_gets_one_landmark_at_its_bottom(count, by_columns):
    found = find_wells(wells(count, 20, by_columns)[0]._model, Pulse())
    assert (found.landmarks // 20).tolist() == list(range(0, 5 * count, 5))
    assert not found.too_many


@each_side
@pytest.mark.parametrize(("count", "copies"), [(1, 2500), (3, 1500)])
def test_solve_finds_the_wells_by_itself(count, copies, by_columns):
    system, b, truth = wells(count, copies, by_columns)
    solution = ew.solve(system, b)
    assert "landmarks" in solution.stats.reason
    assert "elimination:" not in solution.stats.reason
    assert_certified(solution, truth, 1e-6)


def test_too_many_wells_are_named_in_the_refusal():
    system, b, truth = wells(60, 8, climb=2.0**-20)
    with pytest.raises(ew.AccuracyError, match=r"has \d+ or more wells.*at most 48"):
        ew.solve(system, b, memory_limit=1000)
    assert_certified(ew.solve(system, b), truth, 1e-6)


def test_a_method_keeps_few_chains_however_eps_varies():
    rng = np.random.default_rng(0)
    case = case_on(rng, block_pattern(rng, [12]), "rows", "floats")
    method, b = LandmarkMethod(case.system._model, np.int32([2, 7]), policy_for), np.ones(12)
    for eps in (1e-6, *10 ** rng.uniform(-8, -1, 40)):
        answer = answer_of(method, b, eps)
        assert error_of(answer, case.truth(b)) <= answer.bound <= eps
    assert len(method._chains) == 3
