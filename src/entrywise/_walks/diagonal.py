"""Holding the diagonal of the caller's chain against its other entries."""

from dataclasses import replace

import numpy as np

from entrywise._base.errors import InputError, warn
from entrywise._base.sparse import SplitMatrix, transpose
from entrywise._base.types import ROUNDOFF, Floats, Integers
from entrywise._read.values import entry_name, not_finite
from entrywise._walks.defects import RowSums, judge_rows
from entrywise._walks.wide_network import WideNetwork
from entrywise.wide import WideArray

_TRANSPOSED = "so it is column-stochastic or a transposed generator: pass P.T."
# With a largest entry of this exponent, no row looks like one of a transition matrix.
_LEVEL = 3


def row_defects(P: SplitMatrix | WideNetwork) -> Floats | None:
    """What each row's sum misses, if any does. Raises `InputError` if that is too much."""
    return _wide_row_defects(P) if isinstance(P, WideNetwork) else _row_defects(P)


def warn_if_transposed(P: SplitMatrix | WideNetwork) -> None:
    """For bare rates, whose diagonal is not used but may still show a mistake."""
    has_diagonal = np.any(P.loops != 0) if isinstance(P, WideNetwork) else P.diagonal.any()
    if has_diagonal and not _rows_fit(P) and _rows_fit(_flipped(P)):
        warn(
            "P[i, j] was read as the rate from i to j, but the diagonal of P balances its columns "
            f"and not its rows, {_TRANSPOSED} If it was read rightly, set the diagonal to zero.",
            UserWarning,
        )


def _rows_fit(P: SplitMatrix | WideNetwork) -> bool:
    if isinstance(P, SplitMatrix):
        return bool(np.isfinite(P.diagonal).all()) and judge_rows(P).defects is not None
    return any(_judged(P, shift).defects is not None for shift in (0 * P.tops, _LEVEL - P.tops))


def _flipped(P: SplitMatrix | WideNetwork) -> SplitMatrix | WideNetwork:
    if isinstance(P, SplitMatrix):
        return SplitMatrix(*transpose(*P[:3]), P.diagonal, roundoff=P.roundoff)
    indptr, heads, places = transpose(P.indptr, P.heads, np.arange(P.heads.size, dtype=np.float64))
    return replace(P, indptr=indptr, heads=heads, rates=P.rates[places.astype(np.intp)])


def _row_defects(matrix: SplitMatrix) -> Floats | None:
    if not (finite := np.isfinite(matrix.diagonal)).all():
        i = int(np.argmin(finite))
        raise not_finite(entry_name("P", i, i), matrix.diagonal[i])
    sums, near_one, near_zero, defects = judge_rows(matrix)
    if defects is not None:
        return defects if defects.any() else None
    like_generator = matrix.diagonal.min() < 0 and matrix.diagonal.max() <= 0
    row = int(np.argmin(near_zero if like_generator else near_one))
    if _rows_fit(_flipped(matrix)):
        advice = f"Its columns do, {_TRANSPOSED}"
    elif not matrix.diagonal.any() and ((matrix.weights == 1).all() or sums.max() > 1.01):
        advice = (
            "It looks like an adjacency matrix or bare rates. Divide each row by its sum for a "
            "walk in steps, or pass rates=True for one in continuous time."
        )
    elif (near_zero | (sums < 0) if like_generator else near_one | (sums < 1)).all():
        advice = (
            "It is substochastic: add an absorbing state that takes what is missing (in a "
            "transition matrix, its diagonal entry is 1). If the entries are bare rates, or "
            "were only rounded, pass rates=True, which ignores the diagonal."
        )
    else:
        advice = "Correct the row, or pass rates=True, which ignores the diagonal."
    raise InputError(
        f"Row {row} of P sums to {float(sums[row])} and has the diagonal entry "
        f"{matrix.diagonal[row]}, but the rows of a transition matrix are nonnegative and sum "
        f"to 1, and those of a generator sum to 0. {advice}"
    )


def _wide_row_defects(network: WideNetwork) -> Floats | None:
    steps = _judged(network, np.zeros(network.n, np.int64))
    if steps.near_one.all():
        return steps.defects if steps.defects is not None and steps.defects.any() else None
    shift = _LEVEL - network.tops
    generator = _judged(network, shift)
    fits = generator.near_zero if (network.loops < 0).any() else steps.near_one
    if generator.defects is not None:
        defects = WideArray(generator.defects, -shift)
        if (fits := (defects == 0) | ((defects > 1e-300) & (defects < 1e300))).all():
            return np.asarray(defects) if generator.defects.any() else None
    row = int(np.argmin(fits))
    advice = (
        "If the entries are bare rates, or were only rounded, pass rates=True, which ignores the "
        "diagonal."
    )
    if generator.defects is None and _rows_fit(_flipped(network)):
        advice = f"Its columns do, {_TRANSPOSED}"
    raise InputError(
        f"Row {row} of P sums to {WideArray(generator.sums[row], -shift[row])} and has the "
        f"diagonal entry {network.loops[row]}, but the rows of a transition matrix are nonnegative "
        f"and sum to 1, and those of a generator sum to 0. {advice}"
    )


def _judged(network: WideNetwork, shift: Integers) -> RowSums:
    """What float64 cannot hold is far below the rounding of its row's sum."""
    rough = network.rough(shift)
    return judge_rows(SplitMatrix(*rough.rows, rough.loops, roundoff=ROUNDOFF))
