"""A refusal speaks of the question that was asked, and never hands out the answer to a step."""

import numpy as np
import pytest
import scipy.sparse as sp
from graphs import lattice

import entrywise as ew
from entrywise._solve.plan import Plan

A = np.array([[3.0, -1, 0], [-2, 3, -1], [0, -1, 3]])
NEGATED = A * [[1], [-1], [1]]
P = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 3], [2, 0, 1, 0]])
GRID, PAIRS = sp.csr_array(lattice(5, 5)), [(0, 1), (7, 9), (12, 24)]
OPTIONS = {"eps": 3e-9, "method": "elimination"}
QUESTIONS = {
    "enclose": lambda: ew.enclose(A, [1, 0, 2], **OPTIONS).x,
    "both signs": lambda: ew.enclose(A, [1, -1e30, 0], **OPTIONS).x,
    "negative": lambda: ew.enclose(A, [-1, 0, 0], **OPTIONS).x,
    "negated row": lambda: ew.linalg.spsolve(NEGATED, [1, 5, 0], **OPTIONS),
    "negated column": lambda: ew.linalg.factorized(NEGATED, **OPTIONS)([1, 5, 0], "T"),
    "complex": lambda: ew.linalg.spsolve(A, [1, 5j, 0], **OPTIONS),
    "resistances": lambda: ew.graph.effective_resistance(GRID, PAIRS, **OPTIONS),
    "one resistance": lambda: ew.graph.effective_resistance(GRID, PAIRS[0], **OPTIONS),
    "potentials": lambda: ew.graph.potentials(GRID, {0: 1, 9: 0}, **OPTIONS),
    "pagerank": lambda: ew.graph.personalized_pagerank(P, 0, **OPTIONS),
    "escape": lambda: ew.escape_probability(A, [(0, 2)], **OPTIONS),
    "stationary": lambda: ew.markov.stationary_distribution(P, rates=True, **OPTIONS),
    "passage": lambda: ew.markov.passage_time(P, [0, 1], 3, rates=True, **OPTIONS),
    "flux": lambda: ew.markov.reactive_flux(P, 0, 3, rates=True, **OPTIONS).flux,
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_best_attempt_answers_the_question(name, monkeypatch):
    answer = np.asarray(QUESTIONS[name]())
    monkeypatch.setattr(Plan, "_outward", lambda self, found, b: found._replace(bound=1e-4))
    with pytest.raises(ew.AccuracyError, match="eps is 3e-09") as caught:
        QUESTIONS[name]()
    best = caught.value.solution
    assert (best is not None) == (".solution" in str(caught.value))
    assert best is not None or name != "enclose"
    if best is not None:
        assert best.shape == answer.shape
        np.testing.assert_allclose(best, answer, rtol=best.error_bound)
