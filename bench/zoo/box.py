"""A box of cells in C order, on which the grids and the populations are built."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp
from markov_chains import from_moves
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter
from workloads import unit

from zoo.draw import Draw

LOADS = "point", "points", "face", "even", "arch", "bump", "noise", "decades"


class Box:
    def __init__(self, draw: Draw, proportions: Sequence[float] = (), n: int = 0) -> None:
        """About n cells, with sides roughly in these proportions. By default a square or a cube."""
        n, proportions = n or draw.size(), proportions or draw.pick(None, (1, 1), (1, 1, 1))
        sides = np.array([share * draw.between(None, 0.8, 1.25) for share in proportions])
        sides *= (n / sides.prod()) ** (1 / sides.size)
        self.shape = tuple(max(2, round(side)) for side in sides)
        self.n, self.dimensions = math.prod(self.shape), len(self.shape)
        self.axes = np.eye(self.dimensions, dtype=int)
        self.index = np.array(np.unravel_index(np.arange(self.n), self.shape))
        sides = np.c_[list(self.shape)]
        self.place = (self.index + 0.5) / sides
        # Like index and place, these have a row for each axis.
        self.first, self.last = self.index == 0, self.index == sides - 1
        self.walls = np.float64(self.first | self.last)
        self._draw = draw
        draw.notes.append("x".join(map(str, self.shape)))

    def links(self, step: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The cells from which this step stays in the box, and where it leads."""
        kept = (
            slice(max(-s, 0), side - max(s, 0)) for s, side in zip(step, self.shape, strict=True)
        )
        tails = np.arange(self.n).reshape(self.shape)[tuple(kept)].ravel()
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(self.dimensions)]
        return tails, tails + np.dot(step, strides)

    def jumps(self, *rules: tuple[ArrayLike, ArrayLike]) -> sp.csr_array:
        """From (step, rate), where the rate is one number or one for each cell that is left."""
        moves = []
        for step, rate in rules:
            tails, heads = self.links(step)
            moves.append((tails, heads, np.broadcast_to(rate, self.n)[tails]))
        return from_moves(self.n, *moves)

    def king_steps(self) -> Iterator[tuple[int, ...]]:
        return filter(any, itertools.product((-1, 0, 1), repeat=self.dimensions))

    def conductances(self, conductivity: ArrayLike) -> sp.csr_array:
        """Harmonic means across faces, from a conductivity that broadcasts to (axis, cell)."""
        resistivity = 1 / np.broadcast_to(conductivity, self.index.shape)
        moves = []
        for step, along in zip(self.axes, resistivity, strict=True):
            u, v = self.links(step)
            moves.append((u, v, 2 / (along[u] + along[v])))
        one_way = from_moves(self.n, *moves)
        return sp.csr_array(one_way + one_way.T)

    def terrain(self, correlation: ArrayLike) -> np.ndarray:
        """A standard normal field that is smooth over so many cells."""
        field = gaussian_filter(self._draw.rng.normal(size=self.shape), correlation).ravel()
        return (field - np.mean(field)) / np.std(field)

    def load(self, *kinds: str) -> np.ndarray:
        """A right-hand side of one of these kinds, or of any."""
        draw = self._draw
        spot = [draw.between(None, 0.2, 0.8) for _ in self.shape]
        distance = np.linalg.norm(self.place.T - spot, axis=1)
        match draw.pick("load", *(kinds or LOADS)):
            case "point":
                return unit(self.n, distance.argmin())
            case "points":
                return np.float64(draw.rng.permutation(self.n) < min(100, self.n // 50 + 1))
            case "face":
                return np.float64(self.first[0])
            case "even":
                return np.ones(self.n)
            case "arch":
                return np.prod(4 * self.place * (1 - self.place), axis=0)
            case "bump":
                return np.exp(-((distance / draw.between("width", 0.04, 0.1)) ** 2))
            case "noise":
                return draw.rng.random(self.n)
            case "decades":
                return 0.1 ** (30 * draw.rng.random(self.n))
            case unknown:
                raise ValueError(f"There is no load called {unknown}.")
