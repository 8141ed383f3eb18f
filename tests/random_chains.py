"""Seeded directed systems of many shapes, with rates that may lie far beyond float64."""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq, fmpq_mat

import entrywise as ew


def _both_ways(tails, heads):
    return np.r_[tails, heads], np.r_[heads, tails]


def _ring(n):
    return np.arange(n), np.roll(np.arange(n), -1)


def _joined(*edges):
    return tuple(np.concatenate(ends) for ends in zip(*edges, strict=True))


def _anywhere(rng, n, count):
    return tuple(rng.integers(n, size=(2, count)))


def _steps(rng, n):
    """The strides of a lattice of two or three dimensions, which is wound into a helix."""
    dimensions = rng.integers(2, 4)
    strides = [round(n ** (axis / dimensions)) for axis in range(dimensions)]
    return _joined(*((np.arange(n), (np.arange(n) + stride) % n) for stride in strides))


def cycles(rng, n):
    return _joined(_ring(n), _anywhere(rng, n, rng.integers(n // 8 + 1)))


def expander(rng, n):
    return _joined(_ring(n), _anywhere(rng, n, rng.integers(1, 6) * n))


def lattice(rng, n):
    return _both_ways(*_steps(rng, n))


def one_way_lattice(rng, n):
    return _steps(rng, n)


def periodic(rng, n):
    period = rng.choice([p for p in range(2, n + 1) if n % p == 0][:3])
    tails = rng.integers(n, size=2 * n)
    return _joined(_ring(n), (tails, (tails + 1 + period * rng.integers(n, size=2 * n)) % n))


def hubs(rng, n):
    spokes = rng.integers(min(rng.integers(1, 6), n), size=n), np.arange(n)
    some = rng.random(n) < rng.random()
    return _joined(_ring(n), spokes, (spokes[1][some], spokes[0][some]))


def tree(rng, n):
    children = np.arange(1, n)
    parents = np.maximum(children - 1 - rng.integers(rng.choice([1, 3, n]), size=n - 1), 0)
    return _joined(_both_ways(children, parents), _anywhere(rng, n, rng.integers(4)))


def nested(rng, n):
    """Rings of rings. With the rates "by distance", they are traps within traps."""
    states, size, edges = np.arange(n), rng.integers(2, 6), [_ring(n)]
    for level in range(math.ceil(math.log(n, size))):
        stride = size**level
        first = states - states % (stride * size)
        heads = first + (states - first + stride) % (stride * size)
        kept = (heads < n) & (rng.random(n) < 2 / (level + 1))
        edges.append((states[kept], heads[kept]))
    return _joined(*edges)


def reducible(rng, n):
    """Most edges lead down, so that there are many blocks."""
    tails = rng.integers(1, n, size=3 * n)
    heads = tails - rng.integers(-rng.integers(3), rng.choice([4, n]), size=3 * n)
    return tails, heads.clip(0, n - 1)


SHAPES = cycles, expander, lattice, one_way_lattice, periodic, hubs, tree, nested, reducible
RATES = "random", "two sizes", "by distance", "landscape"


class Drawn(NamedTuple):
    """A system that is dominant by rows, and a right-hand side."""

    name: str
    tails: np.ndarray
    heads: np.ndarray
    rates: ew.WideArray
    excess: ew.WideArray
    b: ew.WideArray

    @property
    def weights(self):
        return self.rates, (self.tails, self.heads), (self.b.size,) * 2

    @property
    def system(self):
        return ew.System.from_graph(self.weights, self.excess)


def _depths(rng, kind, tails, heads, n):
    """How far down each rate lies, from 0 to 1."""
    if kind == "two sizes":
        return 1.0 * (rng.random(tails.size) < rng.random())
    if kind == "by distance":
        return np.floor(np.log2(abs(tails - heads))) / math.log2(n)
    if kind == "landscape":
        energy = rng.random(n)
        return 0.9 * (energy[heads] - energy[tails]).clip(0) + 0.1 * rng.random(tails.size)
    return rng.random(tails.size)


def draw(seed, largest, shape=None):
    rng = np.random.default_rng(seed)
    n = round(2 * (largest / 2) ** rng.random() ** 0.5)
    shape, kind = shape or SHAPES[rng.integers(len(SHAPES))], rng.choice(RATES)
    digits = 600 ** rng.random()
    tails, heads = np.divmod(np.unique(np.ravel_multi_index(shape(rng, n), (n, n))), n)
    tails, heads = tails[tails != heads], heads[tails != heads]

    def sized(depths):
        return ew.WideArray.from_log(-math.log(10) * digits * depths)

    def at_some():
        chosen = rng.random(n) < rng.choice([0, 0, 0.05, 1])
        chosen[rng.integers(n)] = True
        return chosen

    rates, leaks = sized(_depths(rng, kind, tails, heads, n)), at_some()
    if shape is reducible:
        leaks |= ~np.isin(np.arange(n), tails[heads < tails])
    excess, b = sized(rng.random(n)) * leaks, sized(rng.random(n)) * at_some()
    order = rng.permutation(n) if rng.random() < 0.5 else np.arange(n)
    place = np.argsort(order)
    name = f"{shape.__name__}, {kind}, {n} states, {digits:.0f} digits"
    return Drawn(name, place[tails], place[heads], rates, excess[order], b[order])


def rationals(x):
    return [
        fmpq(*float(m).as_integer_ratio()) * fmpq(2) ** int(e)
        for m, e in zip(*x.frexp(), strict=True)
    ]


def exact_matrix(drawn):
    A = fmpq_mat(drawn.b.size, drawn.b.size)
    for i, excess in enumerate(rationals(drawn.excess)):
        A[i, i] = excess
    for i, j, rate in zip(drawn.tails, drawn.heads, rationals(drawn.rates), strict=True):
        A[i, j] -= rate
        A[i, i] += rate
    return A


def exact_solution(drawn, transpose=False):
    A = exact_matrix(drawn).transpose() if transpose else exact_matrix(drawn)
    return A.solve(fmpq_mat(drawn.b.size, 1, rationals(drawn.b))).entries()


def error_of(x, exact):
    """The largest |ln| of a ratio, as a ball. It is infinite if the zeros differ."""
    pairs = list(zip(rationals(x), exact, strict=True))
    if any((ours == 0) != (true == 0) for ours, true in pairs):
        return arb("inf")
    ratios = [ours / true for ours, true in pairs if true] or [fmpq(1)]
    return arb(max(max(ratios), 1 / min(ratios)) - 1).log1p()
