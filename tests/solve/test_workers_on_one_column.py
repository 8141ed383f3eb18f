"""Threads change the time of a single column, and never its bits."""

import numpy as np
import pytest
import scipy.sparse as sp

import entrywise as ew


@pytest.mark.parametrize("drift", [0.0, 0.3])
def test_the_answer_does_not_depend_on_the_workers(drift):
    side = 330
    line = sp.diags_array([-1 - drift, 2.5 + drift, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    A = sp.kronsum(line, line, format="csr")
    b = np.zeros(side * side)
    b[side * 100 + 7] = 1
    alone, shared = (ew.solve(A, b, method="frontier", workers=count) for count in (1, 3))
    assert np.array_equal(alone.x.frexp(), shared.x.frexp())
    assert alone.error_bound == shared.error_bound
