"""Strongly connected blocks, and their stages, against SciPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from entrywise._kernels.proof.connectivity import strong_components
from entrywise._kernels.reduce.walking import stages
from scipy.sparse.csgraph import connected_components


def random_graphs(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        n = int(rng.integers(1, 80))
        yield rng, sp.csr_array(rng.random((n, n)) < rng.choice([0, 0.5, 1, 2, 5]) / n)


@pytest.mark.parametrize("with_groups", [False, True])
def test_blocks_are_scipys_and_each_follows_those_it_leads_to(with_groups):
    for rng, graph in random_graphs(0):
        n = graph.shape[0]
        group = np.where(rng.random(n) < 0.2 * with_groups, 0, -1).astype(np.int32)
        order, starts, label = strong_components(
            graph.indptr, graph.indices, group if with_groups else None
        )
        kept = sp.csr_array(graph.toarray() & (group < 0)[:, None])
        count, expected = connected_components(kept, connection="strong")
        assert starts.size - 1 == count == len(set(zip(label, expected, strict=True)))
        assert sorted(order) == list(range(n))
        assert label[order].tolist() == np.repeat(np.arange(count), np.diff(starts)).tolist()
        tails, heads = kept.nonzero()
        assert (label[tails] >= label[heads]).all()


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("step", [1, -1])
def test_a_long_path_needs_no_deep_recursion(closed, step):
    n = 300_000
    graph = sp.eye_array(n, k=step) + closed * sp.eye_array(n, k=step * (1 - n))
    graph = sp.csr_array(graph)
    graph.eliminate_zeros()
    assert strong_components(graph.indptr, graph.indices)[1].size - 1 == (1 if closed else n)


def test_large_blocks_have_odd_stages_and_never_meet_within_one():
    for _, graph in random_graphs(1):
        _, starts, label = layout = strong_components(graph.indptr, graph.indices)
        stage = stages(graph.indptr, graph.indices, *layout, 1)
        assert (stage % 2 == (np.diff(starts) > 1)).all()
        tails, heads = (label[ends] for ends in graph.nonzero())
        assert (stage[tails] >= stage[heads] + stage[heads] % 2)[tails != heads].all()
