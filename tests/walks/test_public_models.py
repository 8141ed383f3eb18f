"""Chains of the PRISM Benchmark Suite (M. Kwiatkowska, G. Norman and D. Parker)."""

import numpy as np
import pytest
import scipy.sparse as sp
from public_data import data_file
from scipy.sparse.linalg import splu

import entrywise as ew
from entrywise import markov

EPS = 1e-9
# For the second methods, which prove nothing.
THEIR_ERROR = 1e-10


def model(name):
    """The rates between distinct states, and the mask of the target."""
    path = data_file(f"models/{name}.npz")
    rates = sp.csr_array(sp.load_npz(path))
    with np.load(path) as arrays:
        return sp.csr_array(sp.triu(rates, 1) + sp.tril(rates, -1)), arrays["target"]


def assert_agrees(solution, x):
    gap = float(abs(x / solution.x - 1).max())
    assert gap <= solution.error_bound + THEIR_ERROR


@pytest.mark.parametrize(
    ("name", "ask", "value"),
    [
        ("brp", markov.hitting_probability, "1.861536e-29"),
        ("nand", markov.hitting_probability, "2.864873e-01"),
        ("crowds", markov.hitting_probability, "9.216125e-02"),
        ("herman", markov.mean_hitting_time, "1.834616e+01"),
    ],
)
def test_published_values(name, ask, value):
    assert f"{ask(*model(name), rates=True, eps=EPS).x[0]:.6e}" == value


def test_embedded_by_superlu():
    rates, target = model("embedded")
    matrix = sp.csr_array(sp.diags_array(rates.sum(axis=1)) - rates)[~target][:, ~target]
    times = splu(sp.csc_array(matrix)).solve(np.ones(matrix.shape[0]))
    solution = markov.mean_hitting_time(rates, target, start=~target, rates=True, eps=EPS)
    assert_agrees(solution, times)
    assert f"{solution.x[0]:.5e}" == "1.72076e+06"


@pytest.mark.full_size
def test_cluster_by_gauss_seidel():
    rates, _ = model("cluster")
    lower = sp.csc_array(sp.diags_array(rates.sum(axis=1)) - sp.tril(rates.T))
    sweep = splu(lower, permc_spec="NATURAL", diag_pivot_thresh=0).solve
    upper, x = sp.csr_array(sp.triu(rates.T)), np.ones(rates.shape[0])
    for _ in range(3000):
        last, x = x, sweep(upper @ x)
        x /= x.sum()
        if abs(x / last - 1).max() < 1e-14:
            break
    solution = markov.stationary_distribution(rates, rates=True, eps=EPS)
    assert_agrees(solution, x)
    assert f"{solution.x[0]:.7f}" == "0.8432673"


@pytest.mark.full_size
def test_tandem_by_superlu_on_a_rescaled_system():
    """Powers of two bring the answer into the range of float64. Any would give the same one."""
    rates, _ = model("tandem")
    solution = markov.stationary_distribution(rates, rates=True, eps=EPS)
    scale, edges = solution.x.frexp()[1], sp.coo_array(rates)
    scaled = np.ldexp(edges.data, (scale[edges.row] - scale[edges.col]).astype(np.int32))
    inward = sp.csr_array((scaled, (edges.col, edges.row)), shape=rates.shape)
    pinned = np.arange(scale.size) == scale.argmax()
    matrix = sp.csr_array(sp.diags_array(rates.sum(axis=1)) - inward)[~pinned][:, ~pinned]
    x = np.ones(scale.size)
    x[~pinned] = splu(sp.csc_array(matrix)).solve((inward @ pinned)[~pinned])
    weights = ew.WideArray(x, scale)
    assert_agrees(solution, weights / weights.sum())
    assert f"{solution.x[0]:.6e}" == "2.551544e-1168"
