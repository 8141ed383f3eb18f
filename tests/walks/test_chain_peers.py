"""On mild chains, the conventions and the numbers are those of deeptime and QuantEcon."""

import numpy as np
import pytest
from exact_walks import random_rates

from entrywise import markov

SOURCE, TARGET = [0, 3, 4], [7, 11]


def mild(seed, n=12):
    P = random_rates(np.random.default_rng(seed), n, 1, 0.3) + np.roll(np.eye(n), 1, axis=1)
    return P / P.sum(axis=1, keepdims=True)


def assert_close(ours, theirs):
    np.testing.assert_allclose(np.asarray(ours), theirs, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("seed", range(3))
def test_deeptime(seed):
    P = mild(seed)
    model = pytest.importorskip("deeptime.markov.msm").MarkovStateModel(P)
    theirs = model.reactive_flux(SOURCE, TARGET)
    ours = markov.reactive_flux(P, SOURCE, TARGET, eps=1e-12)
    assert_close(ours.forward, theirs.forward_committor)
    assert_close(ours.backward, theirs.backward_committor)
    gross = np.zeros(P.shape)
    gross[tuple(ours.edges.T)] = np.asarray(ours.flux)
    assert_close(gross, theirs.gross_flux)
    assert_close(ours.total_flux, theirs.total_flux)
    assert_close(ours.rate, theirs.rate)
    for source in (SOURCE, [3], [3, 7]):
        assert_close(markov.passage_time(P, source, TARGET, eps=1e-12), model.mfpt(source, TARGET))
    analysis = pytest.importorskip("deeptime.markov.tools.analysis")
    assert_close(markov.all_hitting_times(P, TARGET, eps=1e-12), analysis.mfpt(P, TARGET))


def test_quantecon():
    P = mild(3)
    P[2:5], P[8:] = 0, 0
    P[2:5, 2:5], P[8:, 8:] = mild(4, 3), mild(5, 4)
    theirs = pytest.importorskip("quantecon").MarkovChain(P).stationary_distributions
    ours = markov.stationary_distributions(P, eps=1e-12)
    assert_close(ours.x.T, theirs[np.argsort((theirs > 0).argmax(axis=1))])
