"""Ruge-Stüben hierarchies: PyAMG coarsens each level, and the kernels do the arithmetic.

PyAMG's compiled splitting is called directly, since its driver and wrappers spend most of their
time on copies. That way, too, a hierarchy can be interrupted or abandoned, a stalled coarsening
is never made dense, and PyAMG neither prints nor touches the warning filters or the random state.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from entrywise._base import tuning
from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.solve import coarsening
from entrywise._kernels.solve.coarsening import Matrix, Rows
from entrywise._kernels.solve.multigrid import DenseLevel, Level, SparseLevel
from entrywise._kernels.solve.window import Window


def build_hierarchy(window: Window, meter: WorkMeter, *, insist: bool) -> Level | None:
    """The finest level.

    Coarsening stops where it stalls or fills in, and that level is only smoothed. If it is still
    large, as on an expander, cycles cost more than they gain: the result is None unless `insist`.
    """
    matrix = coarsening.window_matrix(window)
    size, allowance = matrix.size, matrix.size + matrix.entries + 10_000
    room = min(tuning.COARSENING_STORAGE * allowance, 2**31 - 1 - size) - matrix.entries
    levels: list[Level] = []
    is_easy = False
    while matrix.size > tuning.COARSEST_SIZE and len(levels) < tuning.MOST_LEVELS and not is_easy:
        step = _coarsen(matrix, meter, tuning.COARSENING_WORK * allowance, room)
        if step is None:
            break
        level, matrix = step
        levels.append(level)
        room -= matrix.entries
        is_easy = matrix.is_dominant(tuning.DOMINANT_SHARE)
    if not (insist or is_easy) and matrix.size > max(size / 8, tuning.COARSEST_SIZE):
        return None
    levels.append(_last_level(matrix))
    for level, coarser in pairwise(levels):
        level.coarser = coarser
    return levels[0]


def _coarsen(
    matrix: Matrix, meter: WorkMeter, work: float, room: int
) -> tuple[Level, Matrix] | None:
    strong, search = coarsening.strong_edges(matrix)
    # The second pass and classical interpolation search the rows of a vertex's neighbours.
    thorough = search < 50 * work
    is_coarse = _split(strong, second_pass=thorough)
    meter.beat()
    size = int(np.count_nonzero(is_coarse))
    if not 0 < size < 0.9 * matrix.size:
        return None
    prolong = coarsening.interpolation(matrix, strong, is_coarse, thorough)
    del strong
    meter.beat()
    coarse = coarsening.galerkin(matrix, prolong, size, work, room)
    meter.beat()
    return None if coarse is None else (SparseLevel(matrix, is_coarse, prolong), coarse)


def _split(strong: Rows, *, second_pass: bool) -> NDArray[np.int32]:
    """1 on the coarse vertices, and 0 on the fine."""
    # Imported here because it takes longer than most solves that need no hierarchy.
    from pyamg import amg_core

    size, back = strong.size, strong.transpose(strong.size)
    bias, is_coarse = np.zeros((2, size), np.int32)
    amg_core.rs_cf_splitting(
        size, strong.indptr, strong.indices, back.indptr, back.indices, bias, is_coarse
    )
    if second_pass:
        amg_core.rs_cf_splitting_pass2(size, strong.indptr, strong.indices, is_coarse)
    splitting: NDArray[np.int32] = is_coarse
    return splitting


def _last_level(matrix: Matrix) -> Level:
    if (
        matrix.size <= tuning.COARSEST_SIZE
        and (inverse := coarsening.dense_inverse(matrix)) is not None
    ):
        return DenseLevel(inverse)
    return SparseLevel(matrix, np.zeros(matrix.size, np.int32), None)
