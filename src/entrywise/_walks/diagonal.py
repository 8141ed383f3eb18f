"""Holding the diagonal of the caller's chain against its other entries."""

from typing import Any

import numpy as np

from entrywise._base.errors import InputError, warn
from entrywise._base.types import Floats
from entrywise._read.values import entry_name, not_finite
from entrywise._read.wide_matrix import wide_array
from entrywise._walks.defects import RowSums, judge_rows
from entrywise._walks.network import Network
from entrywise.wide import WideArray

_TRANSPOSED = "so it is column-stochastic or a transposed generator: pass P.T."
# With a largest entry of this exponent, no row looks like one of a transition matrix.
_LEVEL = 3


def warn_if_transposed(P: Network) -> None:
    """For bare rates, whose diagonal is not used but may still show a mistake."""
    if P.diagonal.any() and not _rows_fit(P) and _rows_fit(P.flipped()):
        warn(
            "P[i, j] was read as the rate from i to j, but the diagonal of P balances its columns "
            f"and not its rows, {_TRANSPOSED} If it was read rightly, set the diagonal to zero.",
            UserWarning,
        )


def row_defects(P: Network) -> tuple[Floats | None, bool]:
    """What each row's sum misses, if any does, and whether P is a transition matrix.

    Raises `InputError` if a sum misses too much.
    """
    if not (finite := np.isfinite(P.diagonal)).all():
        i = int(np.argmin(finite))
        raise not_finite(entry_name("P", i, i), P.diagonal[i])
    (sums, near_one, near_zero, defects), shift = _judged(P)
    like_generator = P.diagonal.min() < 0 and P.diagonal.max() <= 0
    fits = near_zero if like_generator else near_one
    if defects is not None and P.is_wide:
        sizes = WideArray(defects, -shift)
        fits = (sizes == 0) | ((sizes > 1e-300) & (sizes < 1e300))
        defects = np.asarray(sizes) if fits.all() else None
    if defects is not None:
        return defects if defects.any() else None, bool(near_one.all())
    if _rows_fit(P.flipped()) and not _rows_fit(P):
        advice = f"Its columns do, {_TRANSPOSED}"
    elif not P.diagonal.any() and ((P.rates == 1).all() or sums.max() > 1.01):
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
    row = int(np.argmin(fits))
    total, own = float(sums[row]), P.diagonal[row]
    if P.is_wide:
        own = wide_array(P.wide_diagonal)[row]
        total = own + P.rates[P.indptr[row] : P.indptr[row + 1]].sum()
    raise InputError(
        f"Row {row} of P sums to {total} and has the diagonal entry {own}, but the rows of a "
        f"transition matrix are nonnegative and sum to 1, and those of a generator sum to 0. "
        f"{advice}"
    )


def _rows_fit(P: Network) -> bool:
    return bool(np.isfinite(P.diagonal).all()) and _judged(P)[0].defects is not None


def _judged(P: Network) -> tuple[RowSums, Any]:
    """And the rows' shift. What float64 then cannot hold is far below their sums' rounding."""
    if not P.is_wide:
        return judge_rows(P), 0
    steps = judge_rows(P.shifted(np.zeros(P.n, np.int64)))
    if steps.near_one.all() or P.diagonal.min() >= 0:
        return steps, 0
    return judge_rows(P.shifted(_LEVEL - P.tops)), _LEVEL - P.tops
