"""The certificate on the rows of two ranks, which two threads play. It needs no PETSc."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
from entrywise._kernels.proof.adjacency import Graph
from terms import METER, covers, fractions, solved, task

from entrywise._base.vectors import Vector
from entrywise._proof.noise import effect_of_positives
from entrywise._proof.positives import Positives
from entrywise._proof.ranks import shared
from entrywise._proof.residual import prove

HALF = 30
N = 2 * HALF
WEIGHTS = np.eye(N, k=1) + np.eye(N, k=-1)
EXCESS, B = np.full(N, 2.0**-6), np.eye(N)[0]
EXACT = solved(WEIGHTS, EXCESS, B)


class Rank:
    """Its vertices are its own half, and then the other half as ghosts."""

    def __init__(self, rank, table, barrier):
        self.rank, self._table, self._barrier = rank, table, barrier
        self.vertices = np.roll(np.arange(N), -rank * HALF)
        own = self.vertices[:HALF]
        rows, columns = np.nonzero(WEIGHTS[own][:, self.vertices])
        indptr = np.searchsorted(rows, np.arange(HALF + 1)).astype(np.int32)
        diagonal = EXCESS[own] + np.diff(indptr)
        weights = np.ones(rows.size)
        self.graph = Graph(
            indptr, columns.astype(np.int32), weights, None, EXCESS[own], None, diagonal
        )

    def gather(self, value):
        self._table[self.rank] = value
        self._barrier.wait()
        values = list(self._table)
        self._barrier.wait()
        return values

    def update(self, rows, *fields):
        for field in fields:
            field[HALF:N] = self.gather(field[rows])[1 - self.rank]

    def split(self, work):
        return self.gather(work(0, HALF))

    def prove(self, x, ghosts):
        values = np.r_[x[self.vertices[:HALF]], ghosts[self.vertices[HALF:]], 0]
        x = Vector(*Vector.of_floats(values)[:2], np.zeros(N + 1))
        x = shared(x, HALF, self.update, lambda value: [max(self.gather(value))])
        return prove(self.graph, task(B[self.vertices[:HALF]]), x, split=self.split)


def on_both(work):
    meeting = [None, None], Barrier(2, timeout=20)
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda rank: work(Rank(rank, *meeting)), range(2)))


def whole_bound(x):
    indptr = np.r_[0, np.cumsum(WEIGHTS.sum(axis=1))].astype(np.int32)
    indices, diagonal = np.nonzero(WEIGHTS)[1].astype(np.int32), EXCESS + np.diff(indptr)
    graph = Graph(indptr, indices, np.ones(indices.size), None, EXCESS, None, diagonal)
    return prove(graph, task(B), Vector(*Vector.of_floats(x)[:2], np.zeros(N))).bound


@pytest.mark.parametrize("damaged", [slice(3, 4), slice(N - 2, N), slice(HALF, N)])
def test_both_ranks_get_the_bound_of_the_whole(damaged):
    """The ghosts start out consistent with each rank's own rows, so only an exchange shows more."""
    x = EXACT.astype(np.float64)
    x[damaged] *= 1 + 1e-6
    consistent = [EXACT.astype(np.float64) * (1 + 1e-6 * rank) for rank in range(2)]
    bounds = on_both(lambda rank: rank.prove(x, consistent[rank.rank]).bound)
    assert bounds == [whole_bound(x)] * 2
    assert covers(bounds[0], *(np.array(fractions(Vector.of_floats(x))) / EXACT))


def test_the_lift_has_one_scale_where_a_rank_holds_no_ghost_of_the_largest_entry():
    x = Vector(np.full(3, 0.5), np.array([-9, -8, 0]), np.zeros(3))
    top = shared(x, 1, lambda *_: None, lambda exponent: [max(exponent, 40)])
    assert (top.mantissa[-1], top.exponent[-1]) == (0.5, 40)


def effects(x, row, column, value):
    def work(rank):
        count = int(row // HALF == rank.rank)
        i, j = (np.flatnonzero(rank.vertices == k).astype(np.int32)[:count] for k in (row, column))
        positives = Positives(i, j, np.full(count, value), np.full(count, np.inf))
        return effect_of_positives(rank.graph, positives, rank.prove(x, x), METER, rank.split)

    return on_both(work)


def test_a_positive_entry_on_one_rank_counts_on_both():
    passed = WEIGHTS.copy()
    passed[50, 2] = -(2.0**-40)
    moved = solved(passed, EXCESS + 2.0**-40 * np.eye(N)[50], B)
    first, second = effects(EXACT.astype(np.float64), 50, 2, 2.0**-40)
    assert first == second < 1e-3 and covers(first, *(moved / EXACT))


def test_a_positive_entry_without_a_stand_in_leaves_no_bound_on_either():
    def work(rank):
        x = EXACT.astype(np.float64)
        answer = rank.prove(x, x)
        answer.x.mantissa[5] *= rank.rank
        ends = (np.array([k], np.int32)[rank.rank :] for k in (5, 40))
        values = np.full(1 - rank.rank, 1e-20)
        positives = Positives(*ends, values, values)
        return effect_of_positives(rank.graph, positives, answer, METER, rank.split)

    assert on_both(work) == [np.inf] * 2
