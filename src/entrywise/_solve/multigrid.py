"""Ruge-Stüben hierarchies from PyAMG, which the kernels then apply.

The levels are built one by one from PyAMG's parts, not by its driver. That way a hierarchy can
be interrupted or abandoned, a stalled coarsening is never made dense, and PyAMG neither prints
nor touches the warning filters or the random state. Nothing here calls the BLAS, whose bits depend
on its thread count.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from entrywise._base.types import Floats
from entrywise._kernels.pulse import Pulse
from entrywise._kernels.solve.preconditioners import Level

Matrix: TypeAlias = "sp.csr_array[np.float64]"

_COARSEST_SIZE = 100
_MOST_LEVELS = 30
# Multiplications in one coarse matrix, and entries in all of them, per entry of the finest.
_WORK_LIMIT = 60
_STORAGE_LIMIT = 8


def build_hierarchy(matrix: Matrix, pulse: Pulse, *, insist: bool) -> Level | None:
    """The finest level.

    Coarsening stops where it stalls or fills in, and that level is only smoothed. If it is still
    large, as on an expander, cycles cost more than they gain: the result is None unless `insist`.
    """
    matrices, interpolations = [matrix], []
    allowance = matrix.nnz + 10_000
    with np.errstate(all="ignore"):
        while matrix.shape[0] > _COARSEST_SIZE and len(matrices) < _MOST_LEVELS:
            interpolation = _interpolation(matrix, pulse, _WORK_LIMIT * allowance)
            if interpolation is None:
                break
            restricted = interpolation.T.tocsr() @ matrix
            pulse.beat()
            coarse = sp.csr_array(restricted @ interpolation)
            pulse.beat()
            stored = coarse.nnz + sum(level.nnz for level in matrices)
            if stored > min(_STORAGE_LIMIT * allowance, 2**31 - 1) or not _is_usable(coarse):
                break
            coarse.sort_indices()
            matrix = coarse
            matrices.append(matrix)
            interpolations.append(interpolation)
        if not insist and matrix.shape[0] > max(matrices[0].shape[0] / 8, _COARSEST_SIZE):
            return None
        level = Level(matrix, None, None, _dense_inverse(matrix))
        for matrix, interpolation in zip(matrices[-2::-1], interpolations[::-1], strict=True):
            level = Level(matrix, interpolation, level, None)
    return level


def _is_usable(matrix: Matrix) -> bool:
    return bool(np.isfinite(matrix.data).all() and (matrix.diagonal() > 0).all())


def _interpolation(matrix: Matrix, pulse: Pulse, work_limit: float) -> Matrix | None:
    # Imported here because it takes longer than most solves that need no hierarchy.
    import pyamg
    from pyamg.classical.interpolate import classical_interpolation, direct_interpolation
    from pyamg.classical.split import RS
    from pyamg.strength import classical_strength_of_connection

    # PyAMG takes sparse arrays from 5.3 on.
    container = sp.csr_matrix if pyamg.__version__.startswith("5.2.") else sp.csr_array
    model = container(_dominant_model(matrix))
    strength = classical_strength_of_connection(model, theta=0.25, block=False)
    pulse.beat()
    # The second pass and classical interpolation search the rows of a vertex's neighbours.
    degrees = np.diff(model.indptr).astype(np.float64)
    thorough = np.sum(np.diff(strength.indptr) ** 2.0 * degrees) < 50 * work_limit
    splitting = RS(strength, second_pass=bool(thorough))
    pulse.beat()
    if not 0 < splitting.sum() < 0.9 * matrix.shape[0]:
        return None
    interpolate = classical_interpolation if thorough else direct_interpolation
    interpolation: Matrix = sp.csr_array(interpolate(model, strength, splitting))
    pulse.beat()
    widths = np.diff(interpolation.indptr).astype(np.float64)
    work = np.sum(np.repeat(widths, np.diff(matrix.indptr)) * widths[matrix.indices])
    return interpolation if work < work_limit and np.isfinite(interpolation.data).all() else None


def _dominant_model(matrix: Matrix) -> Matrix:
    """A dominant M-matrix near the given one, with entries of at most 1.

    PyAMG prints from C when an interpolation weight has a tiny denominator. In such a matrix
    none has.
    """
    model = matrix.copy()
    np.minimum(model.data, 0, out=model.data)
    diagonal = np.maximum(matrix.sum(axis=1), 0) - model.sum(axis=1)
    diagonal = np.maximum(diagonal, 1e-3 * matrix.diagonal())
    model.setdiag(diagonal)
    model.data /= model.data.max()
    model.eliminate_zeros()
    return model


def _dense_inverse(matrix: Matrix) -> Floats | None:
    if matrix.shape[0] > _COARSEST_SIZE:
        return None
    diagonal = matrix.diagonal()
    scaled = matrix.toarray() / diagonal[:, None]
    # Rounding may have made the matrix singular, or slightly worse.
    np.fill_diagonal(scaled, 1 + 2.0**-50)
    inverse: Floats = np.ascontiguousarray(_gauss_jordan(scaled) / diagonal)
    return inverse if np.isfinite(inverse).all() and (inverse.diagonal() > 0).all() else None


def _gauss_jordan(square: Floats) -> Floats:
    """The inverse, by partial pivoting. A zero pivot leaves entries that are not finite."""
    # A column of the inverse takes the place of each column that is eliminated.
    work, rows = square.copy(), np.arange(len(square))
    for k in range(len(work)):
        if (best := k + int(np.abs(work[k:, k]).argmax())) != k:
            work[[k, best]], rows[[k, best]] = work[[best, k]], rows[[best, k]]
        column = work[:, k].copy()
        work[:, k] = 0
        work[k, k] = 1
        pivot_row = work[k] / column[k]
        work -= column[:, None] * pivot_row
        work[k] = pivot_row
    return work[:, np.argsort(rows)]
