import numpy as np
import pytest
from entrywise._kernels.solve.cover import ExpandedSet
from inverses import expanded
from solving import system_of
from workloads import chain, screened

import entrywise as ew


def counters(balls, n):
    on_vertex = [[k for k, (_, outer) in enumerate(balls) if u in outer] for u in range(n)]
    arrays = []
    for rows in ([sorted(inner) for inner, _ in balls], on_vertex):
        arrays.append(np.cumsum([0, *map(len, rows)], dtype=np.int64))
        arrays.append(np.array([entry for row in rows for entry in row], np.int32))
    return ExpandedSet(*arrays)


def play(kernel, balls, n, rng):
    """Compare the set and the cost with their definitions after each of many random changes."""
    boundary, was_on = set(), [False] * len(balls)
    for _ in range(400):
        before, steps = set(boundary), kernel.steps
        vertex = int(rng.choice([rng.integers(n), *boundary]))
        if rng.random() < 0.6:
            kernel.insert(vertex)
            boundary.add(vertex)
        else:
            kernel.delete(vertex)
            boundary.discard(vertex)
        assert set(kernel.members()) == expanded(balls, boundary)
        is_on = [not boundary.isdisjoint(outer) for _, outer in balls]
        touched = sum(vertex in outer for _, outer in balls) if boundary != before else 0
        switched = sum(len(balls[k][0]) for k in np.flatnonzero(np.not_equal(is_on, was_on)))
        assert kernel.steps - steps == touched + switched
        was_on = is_on
    for vertex in boundary:
        kernel.delete(vertex)
    assert kernel.members().size == 0


@pytest.mark.parametrize("seed", range(8))
def test_random_balls(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 80))
    outers = [rng.permutation(n)[: rng.integers(1, 12)].tolist() for _ in range(30)]
    balls = [(set(outer[: rng.integers(len(outer) + 1)]), set(outer)) for outer in outers]
    play(counters(balls, n), balls, n, rng)


def test_the_balls_of_a_cover():
    cover = ew.low_diameter_cover(system_of(screened((150, 3), 10.0)), rng=0)
    balls = [(set(inner.tolist()), set(outer.tolist())) for _, inner, outer in cover]
    play(ExpandedSet(*cover._incidence), balls, cover.n, np.random.default_rng(0))


def test_a_passing_front_switches_each_ball_on_and_off_once():
    cover = ew.low_diameter_cover(system_of(chain(3000)), rng=0)
    kernel = ExpandedSet(*cover._incidence)
    kernel.insert(0)
    for vertex in range(1, cover.n):
        kernel.insert(vertex)
        kernel.delete(vertex - 1)
    kernel.delete(cover.n - 1)
    assert kernel.steps == 2 * sum(inner.size + outer.size for _, inner, outer in cover)


@pytest.mark.parametrize("vertex", [-1, 2])
def test_a_stray_vertex_is_refused(vertex):
    kernel = counters([({0, 1}, {0, 1})], 2)
    for change in (kernel.insert, kernel.delete):
        with pytest.raises(ValueError, match="range"):
            change(vertex)
