"""Public graphs, read from the directory that ENTRYWISE_DATA names."""

import os
from pathlib import Path

import numpy as np
import pytest
from workloads import undirected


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


def _from_both_directions(n, tails, heads, values):
    return undirected(n, tails, heads, values) / 2


PUBLIC_GRAPHS = {read.__name__: read for read in (minnesota, power_grid, coauthors)}
