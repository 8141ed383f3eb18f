"""The row sums of a chain: which miss by rounding, which by a defect, and which by too much."""

from typing import NamedTuple

import numpy as np

from entrywise._base.sparse import expand_indptr
from entrywise._base.types import ROUNDOFF, Floats, Mask
from entrywise._kernels.proof import summation
from entrywise._proof.matrix import Matrix

_FLOAT32_ROUNDOFF = 2.0**-24
# Fewer digits are too coarse to tell from a leak, and more look like any float64.
_PRINTED_DIGITS = range(9, 15)
# With these, printing may have caused a defect too. It is accepted, but still weighed.
_COARSE_DIGITS = range(6, 9)
# The zeros of a row that are believed to have been small entries. More would excuse any leak.
_MOST_PRINTED_AS_ZERO = 1000
# A precision that was only inferred explains no defect above this share of the way out of a state.
_PLAUSIBLE_SHARE = 1e-3


class RowSums(NamedTuple):
    sums: Floats
    # The rows that fit a transition matrix, and those that fit a generator.
    near_one: Mask
    near_zero: Mask
    # If all rows fit one kind: the size of each row's defect, or 0 where rounding explains it.
    defects: Floats | None = None


class _Precision(NamedTuple):
    """What numbers went through before they were stored: a narrower float, or decimal text."""

    roundoff: float = 0.0
    # Half a unit of the last significant digit, and of the last decimal place.
    relative: float = 0.0
    absolute: float = 0.0

    def half_units(self, values: Floats) -> Floats:
        """The most that printing can have changed each value."""
        return np.maximum(self.relative * 10.0 ** np.floor(np.log10(values)), self.absolute)


_UNPRINTED = _Precision()


def judge_rows(matrix: Matrix) -> RowSums:
    judged = _judged_at(matrix, _UNPRINTED)
    if judged.defects is None or judged.defects.any():
        past = _inferred_precision(matrix)
        judged = _judged_at(matrix, past)
        if judged.defects is None and (past.relative or past.absolute):
            judged = _judged_at(matrix, past, _coarse_precision(matrix))
    return judged


def _judged_at(matrix: Matrix, past: _Precision, coarse: _Precision = _UNPRINTED) -> RowSums:
    """`past` explains a defect away, while `coarse` only makes it acceptable."""
    counts, diagonal = np.diff(matrix.indptr), matrix.diagonal
    sums, low = summation.row_sums(diagonal, 1.0, matrix.indptr, matrix.weights)
    roundoff = max(matrix.roundoff, past.roundoff)
    # A third of the digits may have been lost in making P, as they are by a matrix exponential.
    lost = roundoff ** (2 / 3) + counts * roundoff + (counts + 2) * 2 * ROUNDOFF
    lost += 4 * coarse.roundoff
    relative = max(past.relative, coarse.relative)
    terms = np.minimum(counts + _MOST_PRINTED_AS_ZERO, counts.size)
    printed = np.maximum(2 * (counts + 1) * past.absolute, terms * coarse.absolute)
    size = np.abs(diagonal)
    with np.errstate(all="ignore"):
        off_one = np.abs(sums - 1 + (0 if low is None else low))
        tolerance = np.minimum(lost + np.maximum(relative, printed), 0.05)
        near_one = (off_one <= tolerance) & (diagonal >= -tolerance)
        tolerance = np.minimum(lost + np.maximum(2 * relative, printed / size), 0.05)
        # A rate may be as small as the last decimal.
        is_tiny = (diagonal < 0) & (np.abs(sums) <= 2 * (counts + 1) * coarse.absolute)
        is_balanced = (np.abs(sums / size) <= tolerance) | is_tiny
        near_zero = np.where(counts > 0, is_balanced, diagonal == 0)
        if not (near_one.all() or near_zero.all()):
            return RowSums(sums, near_one, near_zero)

        defects, scale = (off_one, np.ones(size.size)) if near_one.all() else (np.abs(sums), size)
        # Integers that float64 holds were never rounded.
        own = matrix.roundoff and max(matrix.roundoff, 2 * ROUNDOFF)
        explained = (counts + 2) * (own if matrix.diagonal_low is None else 2 * ROUNDOFF) * scale
        if any(past):
            rows = expand_indptr(matrix.indptr)
            exits = np.bincount(rows, matrix.weights, size.size)
            in_diagonal = np.maximum(past.roundoff / 2 * size, past.half_units(size))
            possible = np.bincount(rows, past.half_units(matrix.weights), size.size) + in_diagonal
            possible += (counts + 2) * past.roundoff * scale + past.absolute
            explained += np.minimum(possible, in_diagonal + _PLAUSIBLE_SHARE * exits)
    return RowSums(sums, near_one, near_zero, np.where(defects > explained, defects, 0.0))


def _inferred_precision(matrix: Matrix) -> _Precision:
    if not matrix.roundoff:
        return _UNPRINTED
    values, leading = _sizes(matrix)
    with np.errstate(all="ignore"):
        widened = matrix.roundoff < _FLOAT32_ROUNDOFF and (values.astype("f4") == values).all()
    return _Precision(
        _FLOAT32_ROUNDOFF if widened else 0.0, 10 * _half_unit(leading), _half_unit(values)
    )


def _coarse_precision(matrix: Matrix) -> _Precision:
    """Of the shortest entry that looks rounded. Some programs vary the digits by column."""

    def coarsest(values: Floats) -> float:
        # Entries with fewer digits look chosen.
        values = values[~_is_shown(values, _COARSE_DIGITS.start - 1)]
        places = (p for p in _COARSE_DIGITS if _is_shown(values, p).any())
        return 0.5 * 10.0 ** -next(places, np.inf)

    values, leading = _sizes(matrix)
    # The digits that NumPy prints of a float32 are more than it holds.
    absolute = coarsest(values)
    return _Precision(_FLOAT32_ROUNDOFF * bool(absolute), 10 * coarsest(leading), absolute)


def _sizes(matrix: Matrix) -> tuple[Floats, Floats]:
    """Of the nonzero entries, and the same with the first digit just behind the point."""
    values = np.abs(np.concatenate([matrix.weights, matrix.diagonal[matrix.diagonal != 0]]))
    with np.errstate(all="ignore"):
        return values, values / 10.0 ** np.floor(np.log10(values) + 1)


def _is_shown(values: Floats, places: int) -> Mask:
    """Which values have no more decimal places."""
    with np.errstate(all="ignore"):
        scaled = values * 10.0**places
        return np.less_equal(np.abs(scaled - np.rint(scaled)), 6 * ROUNDOFF * scaled)


def _half_unit(values: Floats) -> float:
    """Half a unit of the last decimal place, if the values look printed. Otherwise 0."""
    for places in _PRINTED_DIGITS:
        if _is_shown(values, places).all():
            return 0.5 * 10.0**-places if values.max(initial=0) < 10.0 ** (15 - places) else 0.0
    return 0.0
