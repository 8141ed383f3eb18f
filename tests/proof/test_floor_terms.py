"""Each term of the proof under a floor, and the kernel that restricts a system for it."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from entrywise._kernels.proof.restriction import Restriction
from terms import METER, U, column, covers, fractions, graph_of, pair_sums, solved, task, vector
from truth import ball_truth, true_error
from workloads import lattice, undirected, unit

import entrywise as ew
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._proof.floor import lifetime_from_excess, lifetime_from_solve, prove_above_floor
from entrywise._proof.residual import prove
from entrywise._solve import iterative

NO_ESTIMATES = column([])


def first(count):
    return np.arange(count, dtype=np.int32)


def claiming(bound):
    return lambda part, task, x: Answer(x, bound)


def above_floor(graph, b, x, floor_bits, lifetime_bits, prove_part=prove):
    """The proof for x at the first vertices, with no estimates."""
    rows, x = first(len(x)), vector(x)
    return prove_above_floor(
        graph, task(b, floor_bits=floor_bits), rows, x, NO_ESTIMATES, lifetime_bits, prove_part
    )


def test_the_lifetime_from_the_excess_is_attained_on_a_regular_graph():
    for excess in 10 ** np.random.default_rng(0).uniform(-9, 0, 30):
        weights = sp.block_diag([sp.csr_array(np.ones((2, 2))), [[0]]])
        lifetime = (1 + Fraction(excess)) / Fraction(excess)
        bits = lifetime_from_excess(graph_of(weights, excess))
        # A margin of a few roundoffs makes up for those of this product.
        assert covers(bits * math.log(2) * (1 - 8 * U), lifetime)


@pytest.mark.parametrize("bound", [0.0, 0.1, 0.49, 0.8, 3.0])
def test_the_lifetime_from_a_solve_allows_for_its_error(bound):
    steps = Answer(vector([3, 1023.9]), bound)
    assert lifetime_from_solve(steps) >= math.log2(1023.9) + bound / math.log(2)


@pytest.mark.parametrize("excess", [np.full(12, 2.0**-10), unit(12) * 2.0**10])
def test_the_floor_is_given_the_whole_lifetime(excess, monkeypatch):
    weights = undirected(12, range(11), range(1, 12), 2.0**10)
    lifetime = solved(weights, excess, weights.sum(axis=1) + excess).max()
    given = []

    def spy(graph, task, rows, x, estimates, lifetime_bits, *rest):
        given.append((task.floor_bits, lifetime_bits))
        return prove_above_floor(graph, task, rows, x, estimates, lifetime_bits, *rest)

    monkeypatch.setattr(iterative, "prove_above_floor", spy)
    # The decay never reaches the last vertex, so it cannot prove the system whole.
    system = ew.System.from_graph(sp.block_diag([weights, [[0]]]), [*excess, 1])
    ew.solve(system, unit(13), method="frontier", floor=2.0**-5)
    assert given
    assert all(floor_bits >= 5 and bits >= math.log2(lifetime) for floor_bits, bits in given)


def test_a_faint_source_behind_a_weak_edge_is_resolved():
    """Walks from there last 1e20 steps, which lifts a source of 1e-22 above the floor."""
    n = 300
    weights = undirected(n, range(n - 1), range(1, n), np.where(unit(n - 1, n - 3), 1e-20, 1))
    excess, b = 1.0 * (np.arange(n) < 150), unit(n) + 1e-22 * unit(n, n - 1)
    solution = ew.solve(ew.System.from_graph(weights, excess), b, method="frontier", floor=1e-3)
    assert solution.resolved[-1]
    truth = ball_truth(weights, excess, b)
    resolved = {i: truth[i] for i in np.flatnonzero(solution.resolved)}
    assert true_error(solution.x, resolved) <= solution.error_bound


@pytest.mark.parametrize("damage", [1, 1.05])
@pytest.mark.parametrize("source", [0, 1e-7])
def test_the_floor_covers_what_flows_back_from_outside(damage, source):
    """Vertex 0 is solved for alone, and hears of a long-lived pair that it leaves out."""
    weights = np.array([[0, 1, 0], [1e-7, 0, 1], [0, 1, 0]])
    excess, b = [1, 1e-3, 1e-3], [1, source, source]
    graph = graph_of(weights, excess)
    answer = above_floor(graph, b, [0.5 * damage], 1, lifetime_from_excess(graph))
    assert covers(answer.bound, fractions(answer.x)[0] / solved(weights, excess, b)[0])
    assert not answer.rest_is_zero


@pytest.mark.parametrize("inside", [0.0, 0.09])
@pytest.mark.parametrize("lifetime_bits", [0, 7.5, 20])
def test_the_floor_adds_the_spill_over_the_least_entry_kept(inside, lifetime_bits):
    graph, b = graph_of(lattice(9) * 2.0**-40, 1), unit(9)
    x = 0.5 * 2.0 ** -np.array([0, 1, 2, 3, 4, 5, 6, 0])
    floor_bits = 2.5
    answer = above_floor(graph, b, x, floor_bits, lifetime_bits, claiming(inside))
    # Errors could move an entry at half the floor above it, so that one must be kept.
    assert set(np.flatnonzero(x >= x.max() * 2**-floor_bits / 2 / 2**0.5)) <= set(answer.rows)
    spill = Restriction(graph, first(8), column(b), NO_ESTIMATES, METER).spill(*vector(x)[:2])
    least = x[answer.rows].min() * math.exp(-inside)
    assert inside - math.log1p(-(2 ** (spill + lifetime_bits)) / least) <= answer.bound < 1


def test_a_spill_too_small_for_float64_still_counts():
    graph = graph_of(lattice(2) * 2.0**-1000, [1, 2.0**1000])
    assert above_floor(graph, [1, 0], [1], 1, 0, claiming(0.0)).bound > 0


def test_a_closed_part_keeps_its_own_bound():
    answer = above_floor(graph_of(np.zeros((2, 2)), 1), [1, 0], [1.5], 1, 0)
    assert answer.rest_is_zero
    assert covers(answer.bound, 1.5)


def test_the_floor_refuses_what_its_proof_does_not_cover():
    graph, b = graph_of(lattice(3) * 2.0**-30, 1), unit(3)
    assert above_floor(graph, b, [1], 1, 0, claiming(0.0)).bound < 1e-6
    # Either error could lift an unresolved entry above the floor.
    assert above_floor(graph, b, [1], 1, 0, claiming(0.3)).bound == math.inf
    assert above_floor(graph, b, [1], 1, 23, claiming(0.0)).bound == math.inf
    assert above_floor(graph, b, [], 1, 0, claiming(0.0)).bound == math.inf
    assert above_floor(graph, b, [1, 0], 1, 0, claiming(0.0)).bound == math.inf
    not_dominant = graph_of(lattice(3) * 2.0**-30, [1, 1, -(2.0**-31)])
    assert above_floor(not_dominant, b, [1], 1, 0, claiming(0.0)).bound == math.inf


@pytest.mark.parametrize("digits", [0, 8, 30, 200])
@pytest.mark.parametrize("seed", range(2))
def test_the_excess_at_thousands_of_cut_edges_is_within_its_allowance(digits, seed):
    """The hub's excess is rounded when the matrix is read, and again when its edges are cut."""
    rng, n = np.random.default_rng(seed), 5001
    spokes = rng.uniform(0.5, 1, n - 1) * 10 ** rng.uniform(-digits, 0, n - 1)
    star = undirected(n, 0, np.arange(1, n), spokes)
    diagonal = np.append(math.pi * spokes.sum(), np.full(n - 1, 2.0))
    graph = ew.System.from_matrix(sp.diags_array(diagonal) - star)._matrix.graph
    rows = np.append(0, np.sort(rng.choice(np.arange(1, n), 500, replace=False))).astype(np.int32)
    part = Restriction(graph, rows, column(unit(n)), NO_ESTIMATES, METER).graph
    exact = Fraction(diagonal[0]) - sum(map(Fraction, spokes[rows[1:] - 1]))
    assert abs(pair_sums(part.excess, part.excess_low)[0] - exact) <= 128 * Fraction(U) ** 2 * exact


def scattered(rng, vertices, bits):
    rows = np.sort(vertices[rng.random(vertices.size) < rng.choice([0, 0.3, 1])]).astype(np.int32)
    return Column(rows, rng.uniform(0.5, 1, rows.size), rng.integers(-bits, bits + 1, rows.size))


@pytest.mark.parametrize("bits", [0, 3, 60, 2000])
def test_the_spill_bounds_the_true_residual_for_any_estimates(bits):
    rng, finite = np.random.default_rng(bits), 0
    for _ in range(100):
        n = int(rng.integers(2, 10))
        weights = 2 ** rng.uniform(-min(bits, 60) - 1, 0, (n, n)) * (rng.random((n, n)) < 0.5)
        np.fill_diagonal(weights, 0)
        weights += weights.T * rng.integers(2)
        excess = 2 ** rng.uniform(-8, 0, n)
        order = rng.permutation(n).astype(np.int32)
        rows, others = np.split(order, [rng.integers(1, n)])
        b, estimates = scattered(rng, order, bits), scattered(rng, others, bits)
        part = Restriction(graph_of(weights, excess), rows, b, estimates, METER)

        exact = np.vectorize(Fraction, otypes=[object])(weights)
        diagonal = exact.sum(axis=1) + list(map(Fraction, excess))
        inner = np.ix_(rows, rows)
        y = np.zeros(n, object)
        y[rows] = solved(
            weights[inner], diagonal[rows] - exact[inner].sum(axis=1), ew.WideArray(*part.b)
        )
        residual = fractions(Vector.of(b, n)) - (diagonal * y - exact @ y)
        # As far under y as the kernel allows.
        spill = part.spill(*ew.WideArray(y[rows] * Fraction(501, 1000)).frexp())
        finite += spill is not None
        assert (abs(residual) <= (0 if spill is None else Fraction(2) ** spill) * diagonal).all()
    assert 50 < finite < 100
