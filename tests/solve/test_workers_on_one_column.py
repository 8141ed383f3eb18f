"""Threads change the time of a single column, and never its bits."""

import numpy as np
import pytest
import scipy.sparse as sp

import entrywise as ew
from entrywise._read.arrays import read_system_matrix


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


@pytest.mark.parametrize("kind", ["floats", "large integers", "unsorted at the end"])
def test_the_matrix_that_is_read_does_not_depend_on_the_workers(kind):
    """Rows with duplicates and zeros, so that every part shrinks by another amount."""
    rng, n, degree = np.random.default_rng(0), 60_000, 6
    indices = np.sort((np.arange(n)[:, None] + rng.integers(-4, 5, (n, degree))) % n)
    data = -rng.integers(0, 4, (n, degree)) * (2**55 + 1 if kind == "large integers" else 1.1)
    if kind == "unsorted at the end":
        indices[-9] = indices[-9, ::-1].copy()
    A = sp.csr_array((data.ravel(), indices.ravel(), np.arange(0, data.size + 1, degree)))
    alone, shared = (read_system_matrix(A, workers)[0] for workers in (1, 3))
    for name in "indptr", "indices", "weights", "excess", "excess_low", "diagonal":
        np.testing.assert_array_equal(getattr(alone, name), getattr(shared, name))
    read = sp.diags_array(shared.diagonal) - sp.csr_array(shared.rows[::-1], shape=A.shape)
    assert abs(read - A.astype(float)).max() <= 1e-14 * abs(data).max()
