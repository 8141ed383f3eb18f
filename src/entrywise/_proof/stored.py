"""A system's matrix as the plain values of a pickle, and back from each version of those."""

from dataclasses import replace

import numpy as np

from entrywise._base.state import State
from entrywise._proof.matrix import Matrix
from entrywise._proof.noise import Noise
from entrywise._proof.positives import Positives

_SHARED = "indptr", "indices", "symmetric", "data_error"
_IN_FLOAT64 = "weights", "diagonal", "excess", "excess_low", "column_sums"
_FIELDS = *_SHARED, *_IN_FLOAT64, "has_exact_diagonal", "has_rough_diagonal"
# No row of 64-bit integers sums to more. Up to here, a double-double sum of integers is exact.
_BEYOND_INTEGER_SUMS = 2.0**97


def state_of(matrix: Matrix) -> State:
    if matrix.is_wide:
        rows = matrix if matrix.is_dominant_by_rows else matrix.transposed()
        wide = {"weights": tuple(rows.wide_weights), "excess": tuple(rows.wide_sums)}
        shared = {name: getattr(rows, name) for name in _SHARED}
        return shared | wide | {"transposed": rows is not matrix}
    noise = matrix.noise
    record = noise and {**noise._asdict(), "positives": tuple(noise.positives or ()) or None}
    return {name: getattr(matrix, name) for name in _FIELDS} | {"noise": record}


def matrix_of(state: State) -> Matrix:
    if "transposed" in state:
        (weights, exponents, _), (excess, own, low) = state["weights"], state["excess"]
        numbers = {"weights": weights, "diagonal": excess, "excess": excess, "excess_low": low}
        shared = {name: state[name] for name in _SHARED}
        rows = Matrix(**shared, **numbers, exponents=exponents, own_exponents=own)
        return rows.transposed() if state["transposed"] else rows
    matrix = Matrix(**{name: state[name] for name in _FIELDS if name in state})
    if state["version"] == 1:
        # It did not keep the size of an adjustment, so nothing bounds its effect.
        zeroed, pairs = state["zeroed_rows"], state["symmetrized_pairs"]
        noise = Noise(zeroed, np.zeros(zeroed.size), pairs, np.inf)
        return replace(
            _with_accurate_diagonal(matrix), noise=noise if zeroed.size or pairs else None
        )
    if (noise := state["noise"] and Noise(**state["noise"])) and noise.positives:
        noise = noise._replace(positives=Positives(*noise.positives))
    return replace(matrix, noise=noise, has_exact_diagonal=_has_exact_diagonal(matrix))


def _with_accurate_diagonal(matrix: Matrix) -> Matrix:
    """That of format 1 could suffer from cancellation."""
    if matrix.excess_low is None or matrix.is_dominant_by_rows:
        return matrix
    if matrix.column_sums is not None:
        return replace(matrix, diagonal=matrix.flipped().diagonal_for(*matrix.column_sums))
    return replace(matrix, has_rough_diagonal=True)


def _has_exact_diagonal(matrix: Matrix) -> bool:
    """Format 2 may not say so. Only exact floats give so large an integer excess a low part."""
    if matrix.is_dominant or matrix.has_rough_diagonal or not matrix.data_error:
        return matrix.has_exact_diagonal
    return matrix.has_exact_diagonal or bool(np.abs(matrix.excess).max() > _BEYOND_INTEGER_SUMS)
