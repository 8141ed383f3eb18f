"""Eliminating all vertices but a few landmarks, by solves with the landmarks held at zero."""

import math
from collections.abc import Callable

import numpy as np

from entrywise._base.types import ROUNDOFF, Floats, Integers
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector, spread
from entrywise._kernels.proof import dense
from entrywise._proof.bounds import total
from entrywise._proof.parts import Parts
from entrywise._proof.pieces import Piece, cut_out, whole

_Wide = tuple[Floats, Integers]


def error_gain(landmarks: int) -> int:
    """How often the bound of a solve counts: twice for each landmark's row, in b, and in x."""
    return 2 * landmarks + 2


class LandmarkChain:
    """The system on the landmarks alone, for a matrix that is dominant by rows or by columns."""

    def __init__(self, parts: Parts, rest: Piece, solve: Callable[[Column], Answer]) -> None:
        """`solve` is for the piece of all other vertices. The first failure ends the work."""
        n = parts.excess.size
        self._rest, self._n = rest, n
        self._by_columns = parts.column_sums is not None
        self._marks = np.setdiff1d(np.arange(n, dtype=np.int32), rest.rows, assume_unique=True)
        nowhere = np.full(n, -1, np.int32)
        self._outward = cut_out(parts[:3], None, self._marks, nowhere).leaving
        # The longest sum below, and the rounding of the stored excess.
        self._rounding = (np.diff(self._outward[0]).max() + 3) * ROUNDOFF
        self.bound = 0.0
        self._responses: list[_Wide] = []
        for mark in self._marks:
            toward = np.flatnonzero(rest.leaving[1] == mark)
            rows = (np.searchsorted(rest.leaving[0], toward, side="right") - 1).astype(np.int32)
            response = self._solved(
                solve, Column(rows, *Vector.of_floats(rest.leaving[2][toward])[:2])
            )
            response[0][mark], response[1][mark] = 0.5, 1
            self._responses.append(response)
        columns = [dense.sparse_product(self._outward, x) for x in self._responses]
        self._weights = np.stack([c[0] for c in columns], 1), np.stack([c[1] for c in columns], 1)
        if parts.column_sums is None:
            absorbed = self._solved(
                solve, Vector.of_floats(parts.excess[rest.rows]).positive_entries()
            )
            self._excess = self._with_inflow(Vector.of_floats(parts.excess[self._marks]), absorbed)
        else:
            self._weights = self._weights[0].T, self._weights[1].T
            self._excess = self._column_excess(parts.column_sums[0])

    def answer(self, b: Column, solve: Callable[[Column], Answer]) -> Answer:
        if self.bound == math.inf:
            return NO_ANSWER
        mantissa, exponent, _ = Vector.of(b, self._n)
        inside = Vector(mantissa[self._rest.rows], exponent[self._rest.rows]).positive_entries()
        direct = whole(solve(inside), self._rest)
        if direct.bound == math.inf:
            return NO_ANSWER
        x = spread(direct.x, self._rest.rows, self._n)[:2]
        sources = self._with_inflow(Vector(mantissa[self._marks], exponent[self._marks]), x)
        values, roundings = dense.solve_small(
            self._weights, self._excess, sources, self._by_columns
        )
        for value, scale, response in zip(*values, self._responses, strict=True):
            x = dense.add_multiple(x, value, scale, response)
        count = self._marks.size
        each = total(max(self.bound, direct.bound), self._rounding)
        return Answer(
            Vector(*x), total(error_gain(count) * each, (roundings + count + 2) * 1.001 * ROUNDOFF)
        )

    def _solved(self, solve: Callable[[Column], Answer], b: Column) -> _Wide:
        answer = NO_ANSWER if self.bound == math.inf else whole(solve(b), self._rest)
        self.bound = max(self.bound, answer.bound)
        rows = self._rest.rows if answer.rows is None else answer.rows
        return spread(answer.x, rows, self._n)[:2]

    def _with_inflow(self, own: Vector, x: _Wide) -> _Wide:
        return dense.add_multiple(own[:2], 0.5, 1, dense.sparse_product(self._outward, x))

    def _column_excess(self, sums: Floats) -> _Wide:
        """What each response loses to the column sums."""
        leaking = np.flatnonzero(sums).astype(np.int32)
        row = np.array([0, leaking.size], np.int32), leaking, sums[leaking]
        self._rounding = max(self._rounding, (leaking.size + 3) * ROUNDOFF)
        losses = [dense.sparse_product(row, x) for x in self._responses]
        return np.concatenate([loss[0] for loss in losses]), np.concatenate(
            [loss[1] for loss in losses]
        )
