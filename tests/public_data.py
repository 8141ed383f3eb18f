"""Public graphs, read from the directory that ENTRYWISE_DATA names."""

import os
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from workloads import Problem, undirected


def data_file(name):
    """The path of a public file. Skips the calling test if no directory is set."""
    directory = os.environ.get("ENTRYWISE_DATA")
    if not directory:
        pytest.skip("set ENTRYWISE_DATA to the directory of the public data files")
    return Path(directory) / name


def minnesota():
    """The roads of Minnesota (D. Gleich)."""
    triples = np.loadtxt(data_file("minnesota.smat"), dtype=np.int64)
    tails, heads, values = triples[1:].T
    return _from_both_directions(triples[0, 0], tails, heads, values)


def power_grid():
    """The power grid of the western United States (Watts and Strogatz)."""
    header, *lines = data_file("power.graph").read_text().splitlines()
    arcs = [(i, int(j) - 1) for i, line in enumerate(lines) for j in line.split()]
    return _from_both_directions(int(header.split()[0]), *np.transpose(arcs), 1.0)


def coauthors():
    """The collaboration network ca-GrQc (SNAP)."""
    pairs = np.loadtxt(data_file("ca-GrQc.txt"), dtype=np.int64, delimiter=",")
    authors, renumbered = np.unique(pairs, return_inverse=True)
    return _from_both_directions(authors.size, *renumbered.reshape(-1, 2).T, 1.0)


def matrix_market(name):
    """1138_bus (D. Tylavsky) or jpwh_991, both of the Harwell-Boeing collection."""
    with data_file(f"{name}.mtx").open() as file:
        lines = [line for line in file if not line.startswith("%")]
    n = int(lines[0].split()[0])
    rows, columns, values = np.loadtxt(lines[1:]).T
    A = sp.csr_array((values, (rows.astype(int) - 1, columns.astype(int) - 1)), shape=(n, n))
    return A + sp.tril(A, -1).T if name == "1138_bus" else A


def passage_times(temperature):
    """Mean first passage times to set B of the nine-state landscape (T. Swinburne, D. Kannan)."""
    energy = np.loadtxt(data_file("ktn_9state/min.data"), usecols=0)
    barrier, *ends = np.loadtxt(data_file("ktn_9state/ts.data"), usecols=(0, 3, 4)).T
    tails, heads = np.r_[ends[0], ends[1]].astype(int) - 1, np.r_[ends[1], ends[0]].astype(int) - 1
    values = np.exp(-(np.tile(barrier, 2) - energy[tails]) / temperature)
    rates = sp.csr_array((values, (tails, heads)), shape=(energy.size, energy.size))
    target = np.zeros(energy.size, bool)
    target[np.loadtxt(data_file("ktn_9state/min.B"), dtype=int)[1:] - 1] = True
    outgoing = rates[~target]
    return Problem(outgoing[:, ~target], outgoing @ target.astype(float), np.ones(sum(~target)))


def _from_both_directions(n, tails, heads, values):
    return undirected(n, tails, heads, values) / 2


PUBLIC_GRAPHS = {read.__name__: read for read in (minnesota, power_grid, coauthors)}
