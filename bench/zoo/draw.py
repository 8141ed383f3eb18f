"""The random choices that make a member, noted for its label."""

import math
import zlib
from typing import TypeVar

import numpy as np

T = TypeVar("T")

FEWEST, MOST = 40_000, 200_000


class Draw:
    """A choice whose name is None is left out of the notes."""

    def __init__(self, family: str, seed: int, scale: float) -> None:
        # Arrays have a stream of their own, so that the parameters do not depend on the size.
        source = np.random.default_rng([zlib.crc32(family.encode()), seed])
        self._parameters, self.rng = source.spawn(2)
        self._scale = scale
        self.notes: list[str] = []

    def pick(self, name: str | None, *options: T) -> T:
        return self._noted(name, options[self._parameters.integers(len(options))])

    def between(self, name: str | None, low: float, high: float) -> float:
        """Log-uniform, and rounded so that the label is exact."""
        exact = math.exp(self._parameters.uniform(math.log(low), math.log(high)))
        return self._noted(name, float(f"{exact:.2g}"))

    def zero_or_between(self, name: str, low: float, high: float) -> float:
        return self.pick(name, 0.0, self.between(None, low, high))

    def size(self, most: int = MOST) -> int:
        return max(64, round(self._scale * FEWEST * (most / FEWEST) ** self._parameters.random()))

    def seed(self) -> int:
        """For a builder that takes a seed."""
        return int(self._parameters.integers(2**31))

    def _noted(self, name: str | None, value: T) -> T:
        if name is not None:
            self.notes.append(f"{name}={value:g}" if type(value) is float else f"{name}={value}")
        return value
