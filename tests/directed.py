"""Directed systems with known answers, and shorthands for calling one method on them."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from random_systems import spread
from truth import ball_truth, split_matrix, true_error

import entrywise as ew
from entrywise._base.monitor import Monitor, Task
from entrywise._base.vectors import Vector

U = 2.0**-53
KINDS = "rows", "columns", "neither"
FORMS = "graph", "floats", "integers", "large integers"


class Case(NamedTuple):
    """A system, with the exact weights and excess of what was passed."""

    system: ew.System
    weights: sp.csr_array
    excess: list

    def truth(self, b):
        return ball_truth(self.weights, self.excess, b)


def graph_case(weights, excess):
    return Case(ew.System.from_graph(weights, excess), sp.csr_array(weights), list(excess))


def matrix_case(A):
    return Case(ew.System.from_matrix(A, adjust=False), *split_matrix(A))


def column(b):
    return Vector(*(b.frexp() if hasattr(b, "frexp") else Vector.of_floats(b))).positive_entries()


def answer_of(method, b, eps=1e-9):
    return method(Task(column(b), eps, math.inf, Monitor()))


def error_of(answer, truth):
    return true_error(ew.WideArray(*answer.x[:2]), truth)


def block_pattern(rng, sizes):
    """Shuffled blocks of these sizes, each a cycle with chords, and edges to earlier blocks."""
    n, first, tails, heads = sum(sizes), 0, [], []
    for size in sizes:
        inside = first + np.arange(size)
        tails += [inside, rng.choice(inside, size // 3)]
        heads += [np.roll(inside, 1), rng.choice(inside, size // 3)]
        count = rng.integers(4) if first else 0
        tails.append(rng.choice(inside, count))
        heads.append(rng.integers(max(first - rng.choice([3, n]), 0), max(first, 1), count))
        first += size
    labels = rng.permutation(n)
    pattern = np.zeros((n, n), bool)
    pattern[labels[np.concatenate(tails)], labels[np.concatenate(heads)]] = True
    np.fill_diagonal(pattern, False)
    return pattern


def case_on(rng, pattern, kind, form):
    """A nonsingular M-matrix that is dominant as `kind` says, or more so by chance."""
    n, is_whole = len(pattern), "integers" in form
    if is_whole:
        weights = pattern * rng.integers(1, 100, (n, n))
        margin = rng.integers(1, 100, n)
    else:
        weights = pattern * spread(rng, rng.choice([1, 4 if kind == "neither" else 30]), (n, n))
        margin = spread(rng, 2, n) * 10.0 ** rng.choice([-3 if kind == "neither" else -12, -1])
    if form == "large integers":
        weights, margin = weights << 48, (margin << rng.choice([0, 48]) * (kind != "neither")) + 1
        margin += (kind == "neither") << 48
    sums = weights.sum(axis=0 if kind == "columns" else 1)
    if form == "graph" and kind == "rows":
        return graph_case(weights, margin * np.where(sums, sums, 1))
    diagonal = sums + margin if is_whole else np.where(sums, sums, 1) * (1 + margin)
    A = np.diag(diagonal) - weights
    if kind == "neither":
        A = A * 2 ** rng.integers(3 if form == "large integers" else 8, size=n)
    if form != "graph":
        return matrix_case(A)
    weights, sums = split_matrix(A)
    return graph_case(weights, np.nextafter(np.array(sums, float), np.inf))


def well_levels(wells, levels, climb):
    """Each well is a ladder that is hard to climb. The tops form a ring, and the last one leaks."""
    ladder = climb * np.eye(levels, k=1) + np.eye(levels, k=-1)
    top = np.diag(np.arange(levels) == levels - 1)
    ring = np.roll(np.diag(1 + np.arange(wells) / wells), 1, axis=1) * (wells > 1)
    return np.kron(np.eye(wells), ladder) + np.kron(ring, top), np.eye(wells * levels)[-1]


def lifted(weights, excess, b, copies, by_columns=False):
    """Copies of each vertex, joined by random permutations. All share their original's x.

    Returns the system, its b, and the truth at every seventh vertex. The weights must be dyadic.
    """
    rng, n = np.random.default_rng(0), len(excess)
    if by_columns:
        weights, excess = weights.T, excess + weights.sum(axis=1) - weights.sum(axis=0)
    tails, heads = (np.r_[ends, np.arange(n), np.arange(n)] for ends in np.nonzero(weights))
    rates = np.repeat(np.r_[weights[weights > 0], np.ones(2 * n)], copies)
    rows = np.concatenate([copies * tail + np.arange(copies) for tail in tails])
    columns = np.concatenate([copies * head + rng.permutation(copies) for head in heads])
    big = sp.csr_array((rates, (rows, columns)), shape=(n * copies, n * copies))
    small = ball_truth(weights, [Fraction(value) for value in excess], b)
    truth = {vertex: small[vertex // copies] for vertex in range(0, n * copies, 7)}
    return ew.System.from_graph(big, np.repeat(excess, copies)), np.repeat(b, copies), truth


def wells(count, copies, by_columns=False, levels=5, climb=2.0**-10):
    weights, excess = well_levels(count, levels, climb)
    weights = np.round(weights * 2**30) / 2**30
    return lifted(weights, excess, 1.0 * (np.arange(excess.size) < 2), copies, by_columns)
