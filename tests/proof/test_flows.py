"""The certificate by flows against exact rationals, on honest and on damaged arguments."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from entrywise._kernels.proof import flow
from entrywise._kernels.solve.tree import Clusters, widest_tree
from random_systems import random_b, random_system
from terms import METER, U, covers, fractions, graph_of, pair_sums, solved, vector
from workloads import lattice, undirected, unit

import entrywise as ew
from entrywise._base.vectors import Vector
from entrywise._proof.flow import prove_by_flows


def small_case(rng, contrasts=(0, 3, 16, 40, 130, 550)):
    while True:
        weights, excess = random_system(rng, True, rng.choice(contrasts))
        if len(excess) <= 10:
            b = random_b(rng, len(excess))
            return weights, excess, Vector(*b.frexp()), solved(weights, excess, b)


def doubled(values):
    """Fractions as double-doubles."""
    x = Vector(*ew.WideArray(np.array(values, object)).frexp())
    rests = zip(values, fractions(x), x.exponent, strict=True)
    return x._replace(low=np.array([float((v - h) / Fraction(2) ** int(e)) for v, h, e in rests]))


def tree_of(graph, parents):
    """From {vertex: parent}, in that order. A parent that is no neighbour gets some other edge."""
    parent, edge = np.full((2, graph.n), -1, np.int32)
    for vertex, above in parents.items():
        parent[vertex] = above
        if above >= 0:
            row = np.asarray(graph.indices)[graph.indptr[above] : graph.indptr[above + 1]]
            edge[vertex] = graph.indptr[above] + np.argmax(row == vertex)
    return np.array(list(parents), np.int32), parent, edge


def random_tree(rng, graph, weights, x):
    parents = {}
    while options := [
        (vertex, above)
        for vertex in np.flatnonzero(x.mantissa > 0)
        for above in [-1, *parents]
        if vertex not in parents
        and (graph.excess[vertex] if above < 0 else weights[above, vertex]) > 0
    ]:
        vertex, above = options[rng.integers(len(options))]
        parents[vertex] = above
    return tree_of(graph, parents)


def widest(graph, caps, x):
    return widest_tree(graph, caps, x.mantissa, x.exponent, METER)


def exact_sums(weights, excess, caps, b, y, tree):
    """S for the manual's flow, and the larger sum that takes the two kinds of mismatch apart."""
    n, (order, parent, _) = len(y), tree
    capped = weights if caps is None else np.minimum(weights, np.minimum.outer(caps, caps))
    weights, capped = (np.vectorize(Fraction, otypes=[object])(w) for w in (weights, capped))
    y, excess = np.array(y), np.array(list(map(Fraction, excess)))
    current = capped * (y[:, None] - y)
    left = b - excess * y - current.sum(axis=1)
    grounded, apart = excess * y, 0
    for i in order[::-1]:
        if (j := parent[i]) < 0:
            grounded[i] += left[i]
            apart += abs(left[i]) / (excess[i] * y[i])
        else:
            current[i, j] += left[i]
            current[j, i] -= left[i]
            left[j] += left[i]
            apart += abs(left[i]) / (capped[i, j] * max(y[i], y[j]))
    assert list(grounded + current.sum(axis=1)) == list(b)
    total = sum(abs(grounded[i] / excess[i] / y[i] - 1) for i in range(n) if excess[i] * y[i])
    for i, j in np.argwhere(np.triu(weights > 0)):
        if larger := max(y[i], y[j]):
            total += abs(current[i, j] / weights[i, j] - y[i] + y[j]) / larger
            apart += abs(y[i] - y[j]) / larger * int(capped[i, j] < weights[i, j])
    return total, apart


def damaged_answer(rng, x):
    size = Fraction(rng.choice([0, 1e-30, 1e-17, 1e-15, 1e-9, 1e-3, 0.05, 0.4]))
    noise = rng.uniform(-1, 1, len(x)) * (rng.random(len(x)) < rng.choice([0.2, 1]))
    if rng.random() < 0.4:
        # A level set moves as one, so that heavy edges show nothing.
        noise = rng.choice([-1.0, 1.0]) * (x >= rng.choice(x))
    y = x * (1 + size * np.array(list(map(Fraction, noise))))
    if rng.random() < 0.1:
        y[rng.integers(len(y))] = rng.choice([0, x.max(), x.max() / 2**2000])
    if rng.random() < 0.05:
        y[y == 0] = x.max()
    return doubled(y) if rng.random() < 0.7 else doubled(y)._replace(low=None)


def damaged_caps(rng, graph):
    caps = Clusters(graph, METER).capped(10.0 ** rng.choice([0, 3, 12, 20]))[1]
    if rng.random() < 0.3:
        caps = np.asarray(graph.diagonal) * 2 ** rng.uniform(-8, 2, graph.n)
    if caps is not None and rng.random() < 0.15:
        caps[rng.integers(graph.n)] = rng.choice([0, -1, 5e-324, np.inf, np.nan])
    return caps


def damaged_tree(rng, tree, n):
    arrays = [array.copy() for array in tree]
    which = rng.integers(3)
    if arrays[which].size and rng.random() < 0.7:
        place = rng.integers(arrays[which].size)
        arrays[which][place] = rng.choice([-1, -2, rng.integers(n), n, 2**31 - 1, -(2**31)])
    else:
        arrays[which] = rng.permutation(arrays[which])[rng.integers(2) :]
    return tuple(arrays)


@pytest.mark.parametrize("seed", range(4))
def test_no_damage_makes_the_bound_too_small(seed):
    rng, finite, sharp = np.random.default_rng(seed), 0, 0
    for _ in range(40):
        weights, excess, b, x = small_case(rng)
        graph = graph_of(weights, excess)
        for _ in range(10):
            y, caps = damaged_answer(rng, x), damaged_caps(rng, graph)
            is_random = rng.random() < 0.3
            tree = random_tree(rng, graph, weights, y) if is_random else widest(graph, caps, y)
            tree = damaged_tree(rng, tree, graph.n) if rng.random() < 0.25 else tree
            bound = prove_by_flows(graph, b, y, caps, tree, METER).bound
            if bound != math.inf:
                assert np.array_equal(y.mantissa > 0, x > 0)
                ratios = np.array(fractions(y))[x > 0] / x[x > 0]
                assert covers(bound, *ratios)
                finite, sharp = finite + 1, sharp + (not covers(bound / 2, *ratios))
    assert finite > 120
    assert sharp > 20


@pytest.mark.parametrize("seed", range(2))
def test_the_theorem_holds_with_the_larger_end_of_each_edge(seed):
    """Without the package: the current through an edge, for a unit that is injected anywhere."""
    rng, closest = np.random.default_rng(seed), 0
    for _ in range(30):
        weights, excess, _, _ = small_case(rng, (0, 3, 16))
        green = [solved(weights, excess, unit(len(excess), j)) for j in range(len(excess))]
        for j, row in enumerate(green):
            for u, v in np.argwhere(weights):
                # The least x[j] / x[u] over all b >= 0 is that of a source at u.
                current, least = Fraction(weights[u, v]) * abs(row[u] - row[v]), green[u][j]
                assert current * green[u][u] <= least
                closest = max(closest, current * green[u][u] / least if least else 0)
    assert closest == 1


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_encloses_the_exact_sum(seed):
    rng, compared = np.random.default_rng(seed), 0
    for _ in range(60):
        weights, excess, b, x = small_case(rng)
        graph = graph_of(weights, excess)
        y = doubled(x * np.array(list(map(Fraction, rng.uniform(0.99, 1.01, len(x))))))
        y = y._replace(low=None)
        caps = Clusters(graph, METER).capped(10.0 ** rng.choice([0, 1, 12]))[1]
        tree = widest(graph, caps, y) if rng.random() < 0.6 else random_tree(rng, graph, weights, y)
        exact, apart = exact_sums(weights, excess, caps, fractions(b), fractions(y), tree)
        bound = flow.mismatch(graph, caps, b, y, tree, METER)
        assert exact <= apart <= bound
        if apart < 1:
            # Only exponents decide which end is the larger.
            assert bound <= 2.001 * apart
            compared += 1
    assert compared > 10


@pytest.mark.parametrize("y", [0.52, 0.7, 0.9, 0.999, 1.001, 1.1, 1.9])
def test_one_vertex_has_the_bound_of_the_manual(y):
    """S = |1 - y| / y is the whole story here."""
    graph = graph_of(np.zeros((1, 1)), 1)
    answer = prove_by_flows(graph, vector([1]), vector([y]), None, tree_of(graph, {0: -1}), METER)
    total = abs(1 - Fraction(y)) / Fraction(y)
    if total < Fraction(1, 2):
        assert covers(answer.bound, y, 1 - total / (1 - total))
        assert not covers(answer.bound * 0.999, 1 - total / (1 - total))
    else:
        assert answer.bound == math.inf


@pytest.mark.parametrize("mismatch", [1.0, 1.5, 1e10, math.inf, math.nan])
def test_a_mismatch_of_one_proves_nothing(mismatch, monkeypatch):
    monkeypatch.setattr(flow, "mismatch", lambda *_: mismatch)
    assert prove_by_flows(None, None, vector([1]), None, None, METER).bound == math.inf


def test_the_quotient_is_rounded_up_where_the_logarithm_is_steep(monkeypatch):
    for mismatch in 0.5 - 10 ** np.random.default_rng(0).uniform(-12, -6, 30):
        monkeypatch.setattr(flow, "mismatch", lambda *_, found=mismatch: found)
        bound = prove_by_flows(None, None, vector([1]), None, None, METER).bound
        assert covers(bound, 1 - Fraction(mismatch) / (1 - Fraction(mismatch)))


def test_dropping_the_low_part_is_counted():
    """The double-double is exact, and lies all but halfway between two doubles."""
    graph = graph_of(np.zeros((1, 1)), 1 - U)
    x = 1 / Fraction(1 - U)
    y = doubled([x])
    bound = prove_by_flows(graph, vector([1]), y, None, tree_of(graph, {0: -1}), METER).bound
    assert covers(bound, fractions(y)[0] / x)
    assert 2 * U <= bound < 3 * U


def test_an_exact_answer_keeps_the_allowance_for_differences_and_excess():
    n = 50
    graph, ones = graph_of(lattice(n) * 2.0**-40, 1), vector(np.ones(n))
    bound = flow.mismatch(graph, None, ones, ones, widest(graph, None, ones), METER)
    assert (128 * n + 8 * (n - 1)) * U**2 <= bound < 1e-27


def test_the_low_part_of_the_excess_is_read():
    matrix = np.array([[1, -(2.0**-60)], [-(2.0**-60), 1]])
    graph, ones = ew.System.from_matrix(matrix)._matrix.graph, vector([1, 1])
    assert pair_sums(graph.excess, graph.excess_low) == [1 - Fraction(1, 2**60)] * 2
    bound = flow.mismatch(graph, None, ones, ones, widest(graph, None, ones), METER)
    assert 2.0**-59 <= bound < 1.001 * 2.0**-59


def test_a_capped_edge_counts_its_whole_difference():
    """y solves the capped system exactly, so nothing is left for the tree."""
    weights, excess, b = lattice(2) * 2.0**40, [2.0**-10, 1], [1.5 * 2.0**-10 + 0.5, 0.5]
    graph, y = graph_of(weights, excess), vector([1.5, 1])
    bound = flow.mismatch(graph, np.ones(2), vector(b), y, tree_of(graph, {1: -1, 0: 1}), METER)
    assert 1 / 3 <= bound <= 0.501


@pytest.mark.parametrize("parents", [{0: -1, 5: 0}, {5: -1, 0: 5}])
def test_a_source_that_is_lost_in_a_sum_of_large_currents_is_covered(parents):
    """Currents of 1 and 2^-60 pass through vertex 0, whose own source is 2^-130 and too large."""
    faint, small = 2.0**-130, 2.0**-60
    weights = undirected(6, 0, [1, 2, 3, 4, 5], [1, small, 1, small, 1]).toarray()
    excess, y = [faint, 1, small, 1, small, faint], [2, 3, 3, 1, 1, 2]
    b = [3 * faint, 4, 4 * small, 0, 0, 2 * faint]
    graph = graph_of(weights, excess)
    tree = tree_of(graph, dict.fromkeys(range(1, 5), -1) | parents)
    exact, _ = exact_sums(weights, excess, None, fractions(vector(b)), fractions(vector(y)), tree)
    assert 0.5 <= exact <= flow.mismatch(graph, None, vector(b), vector(y), tree, METER) < math.inf


def test_a_current_from_a_difference_that_underflows_is_not_lost():
    """The low part vanishes in its product, though the edge is 2^2000 times the tree's."""
    graph = graph_of(lattice(2) * 2.0**1000, 2.0**-1000)
    y = vector([1, 1])._replace(low=np.array([5e-324, 0]))
    tree = tree_of(graph, {0: -1, 1: -1})
    assert flow.mismatch(graph, None, vector([2.0**-1000] * 2), y, tree, METER) >= 2.0**927


def test_many_small_mismatches_are_not_lost_beside_a_large_one():
    n = 2000
    graph, y = graph_of(sp.csr_array((n, n)), 1), vector(np.ones(n))
    y = y._replace(low=np.full(n, 2.0**-58))
    b = vector(1 + 0.25 * unit(n, n - 1))
    tree = tree_of(graph, dict.fromkeys(range(n), -1))
    exact = sum(abs(source / (1 + Fraction(1, 2**57)) - 1) for source in fractions(b))
    assert exact <= flow.mismatch(graph, None, b, y, tree, METER) < 0.2501


def test_only_a_spanning_tree_and_a_proper_vector_pass():
    """The answer is exact, so nothing but the checks can refuse it."""
    graph, b, y = graph_of(lattice(4), [1, 0, 0, 1]), vector([1, 0, 0, 1]), vector(np.ones(4))
    path = {0: -1, 1: 0, 2: 1, 3: 2}
    order, parent, edge = tree = tree_of(graph, path)

    def passes(graph=graph, caps=None, b=b, y=y, tree=tree):
        return prove_by_flows(graph, b, y, caps, tree, METER).bound < math.inf

    assert passes()
    assert passes(caps=np.full(4, np.inf))
    for parents in [
        {},
        {0: -1, 1: 0, 2: 1},
        path | {1: -1},
        path | {1: 2},
        path | {1: 1},
        path | {3: 0},
        {1: 0, 0: -1, 2: 1, 3: 2},
    ]:
        assert not passes(tree=tree_of(graph, parents)), parents
    assert not passes(tree=(np.append(order, order[-1:]), parent, edge))
    assert not passes(tree=(order, parent[:3], edge[:3]))
    # The edge from 2 to 1 does end at vertex 1, but is not in the row of its parent.
    assert not passes(tree=(order, parent, np.int32([-1, 3, *edge[2:]])))
    for cap in 0, -1, np.nan:
        assert not passes(caps=np.array([1, 1, 1, cap], np.float64))
    assert not passes(caps=np.ones(3))
    assert not passes(y=Vector(2 * y.mantissa, y.exponent - 1))
    assert not passes(y=Vector(y.mantissa + 2.0**-30, y.exponent, np.full(4, -(2.0**-30))))
    assert not passes(y=vector([1, 1, 1, np.nan]))
    assert not passes(graph=graph_of(lattice(4) + sp.eye_array(4, k=1), [1, 0, 0, 1]))
    assert not passes(graph=graph_of(lattice(4), [1, 0, -1e-9, 1]))


def test_zeros_must_be_closed_and_without_a_source():
    graph = graph_of(sp.block_diag([lattice(2), lattice(2) * 1e-30]), 1)

    def bound(b, y):
        tree = widest(graph, None, vector(y))
        return prove_by_flows(graph, vector(b), vector(y), None, tree, METER).bound

    assert bound([1, 1, 0, 0], [1, 1, 0, 0]) < 1e-15
    assert bound([1, 1, 0, 1e-300], [1, 1, 0, 0]) == math.inf
    assert bound([1, 1, 1, 0], [1, 1, 1, 0]) == math.inf
    assert bound([1, 1, 0, 0], [1, 1, 1e-300, 1e-300]) == math.inf
