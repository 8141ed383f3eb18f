"""Dense nonnegative matrices with any number of digits, and the rounding of their products."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from entrywise._base.threads import ThreadPool
from entrywise._base.types import ROUNDOFF, Floats
from entrywise._base.vectors import Vector
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.limbs import CHUNK_LENGTH, TILE_HEIGHT, ZERO, Products

# The planes of the kernel: exponents, and then the limbs. Slices keep the first axis whole.
Limbs: TypeAlias = Floats


@cache
def product_error(limbs: int, terms: int) -> float:
    """Of a sum of so many products, whose factors may have more limbs than are used.

    `part` and `whole` bound what the bin of each order takes in, over the sum: within the chunks,
    and where those are added. What the last bin would pass on is the error.
    """
    u, part, whole = ROUNDOFF, 1.0, 1.0
    length, chunks = min(terms, CHUNK_LENGTH), -(-terms // CHUNK_LENGTH)
    for order in range(1, limbs + 1):
        products = order * u * (2 * u) ** (order - 1) + (order + 1) * (2 * u) ** order
        part = length * order**2 * u * part + products
        whole = chunks * order * u * whole + part
    return 1.01 * whole


def normalising_error(limbs: int, columns: int) -> float:
    """How far a normalised row's sum may be from 1: by its sum, a reciprocal and a product."""
    return product_error(limbs, columns) + 2 * product_error(limbs, 1)


def from_wide(values: Vector) -> Limbs:
    return np.stack([np.where(values.mantissa == 0, ZERO, values.exponent), values.mantissa])


def zeros(n: int) -> Limbs:
    matrix = np.zeros((2, n, n))
    matrix[0] = ZERO
    return matrix


def identity(n: int) -> Limbs:
    return from_wide(Vector.of_floats(np.eye(n)))


def _ones(rows: int) -> Limbs:
    return np.stack([np.ones((rows, 1)), np.full((rows, 1), 0.5)])


def padded(matrix: Limbs, limbs: int) -> Limbs:
    """Contiguous, and with at least so many limbs."""
    if (lacking := limbs + 1 - len(matrix)) > 0:
        matrix = np.concatenate([matrix, np.zeros((lacking, *matrix.shape[1:]))])
    return np.ascontiguousarray(matrix)


def joined(parts: Sequence[Limbs], axis: int) -> Limbs:
    """One under the other for axis 1, and side by side for axis 2."""
    return np.concatenate([padded(part, max(map(len, parts)) - 1) for part in parts], axis)


def bits_of(limbs: int) -> int:
    """Integers of this size hold such a number with much to spare."""
    return 53 * limbs + 64


def column_of(numbers: Iterable[tuple[int, int]], limbs: int) -> Limbs:
    """Each whole * 2^exponent, to a relative u^limbs."""
    rows = []
    for whole, exponent in numbers:
        size, row = math.frexp(whole)[1], []
        for _ in range(limbs):
            limb = float(whole)
            whole -= int(limb)
            row.append(math.ldexp(limb, -size))
        rows.append([exponent + size if size else ZERO, *row])
    return np.array(rows, np.float64).T[:, :, None]


def wholes_of(column: Limbs, bits: int, shifts: Any) -> list[int]:
    """The mantissas times 2^(bits + shifts), each limb cut to an integer."""
    scale = np.maximum(bits + shifts, -1100).astype(np.int32)
    with np.errstate(under="ignore"):
        return [sum(map(int, limbs)) for limbs in np.ldexp(column[1:, :, 0], scale).T.tolist()]


class Arithmetic(NamedTuple):
    meter: WorkMeter
    pool: ThreadPool | None = None

    def product(self, left: Limbs, right: Limbs, limbs: int) -> Limbs:
        left, result = padded(left, limbs), np.empty((limbs + 1, left.shape[1], right.shape[2]))
        parts = max(min(self.pool.size, left.shape[1] // TILE_HEIGHT // 2), 1) if self.pool else 1

        def work(part: int, meter: WorkMeter) -> None:
            Products(limbs, left.shape[2], meter).multiply(result, left, right, part, parts)

        if self.pool and parts > 1:
            self.pool.run(work, parts, self.meter)
        else:
            work(0, self.meter)
        return result

    def scaled(self, factors: Limbs, rows: Limbs, limbs: int, plus: Limbs | None = None) -> Limbs:
        """Each row times its entry of a column, or all times one number."""
        result, ones = np.empty((limbs + 1, *rows.shape[1:])), _ones(rows.shape[1])
        factors = np.broadcast_to(factors, (len(factors), *ones.shape[1:]))
        factors = padded(factors if plus is None else joined([factors, ones], 2), limbs)
        Products(limbs, factors.shape[2], self.meter).mix(result, factors, rows, plus)
        return result

    def row_sums(self, matrix: Limbs, limbs: int) -> Limbs:
        ones = _ones(matrix.shape[2]).transpose(0, 2, 1)
        return self.product(ones, matrix.transpose(0, 2, 1), limbs).transpose(0, 2, 1)

    def normalised(self, matrix: Limbs, limbs: int) -> Limbs:
        """Each row over its sum, which must be positive."""
        sums, bits = self.row_sums(matrix, limbs), bits_of(limbs)
        wholes = (4**bits // whole for whole in wholes_of(sums, bits, 0))
        factors = column_of(zip(wholes, (-bits - sums[0, :, 0]).tolist(), strict=True), limbs)
        return self.scaled(factors, matrix, limbs)

    def absorption(self, rows: Limbs, limbs: int) -> Limbs:
        """Where walks from m states end. The first m columns are their rates among themselves."""
        if (count := rows.shape[1]) == 1:
            return self.normalised(rows[:, :, 1:], limbs)
        half = count // 2
        upper = self.absorption(rows[:, :half], limbs)
        lower = self.absorption(self._passed_on(rows[:, half:], upper, limbs), limbs)
        # What a row's sum misses would spread to every row that is passed on to it.
        return joined([self.normalised(self._passed_on(upper, lower, limbs), limbs), lower], 1)

    def _passed_on(self, rows: Limbs, ends: Limbs, limbs: int) -> Limbs:
        """The rows without their first columns, whose rates go where those states' walks end."""
        passed = self.product(rows[:, :, : ends.shape[1]], ends, limbs)
        return self.scaled(_ones(1), passed, limbs, rows[:, :, ends.shape[1] :])


def absorption_roundings(n: int) -> int:
    """In units of `normalising_error`, and doubled by the lemma.

    Each halving changes a row by a product, by what the sums of its ends miss, and by a division.
    """
    return 6 * n * (n.bit_length() + 1)
