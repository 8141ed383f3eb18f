"""The row sums of a chain: which miss by rounding, which by a defect, and which by too much."""

from typing import NamedTuple

import numpy as np

from entrywise._base.sparse import SplitMatrix, expand_indptr
from entrywise._base.types import ROUNDOFF, Floats, Mask
from entrywise._kernels.proof import summation

_FLOAT32_ROUNDOFF = 2.0**-24
# Fewer digits are too coarse to tell from a leak, and more look like any float64.
_PRINTED_DIGITS = range(9, 15)
# From this many digits on, printing may have caused a defect. It is accepted, but still weighed.
_FEWEST_DIGITS = 6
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


def judge_rows(matrix: SplitMatrix) -> RowSums:
    judged = _judged_at(matrix, _UNPRINTED)
    if judged.defects is None or judged.defects.any():
        past = _inferred_precision(matrix)
        judged = _judged_at(matrix, past)
        if judged.defects is None and matrix.roundoff and any(coarse := _coarse_precision(matrix)):
            judged = _judged_at(matrix, past, coarse)
    return judged


def _judged_at(matrix: SplitMatrix, past: _Precision, coarse: _Precision = _UNPRINTED) -> RowSums:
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
        near_zero = np.where(counts > 0, np.abs(sums / size) <= tolerance, diagonal == 0)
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


def _inferred_precision(matrix: SplitMatrix) -> _Precision:
    if not matrix.roundoff:
        return _UNPRINTED
    values = _sizes(matrix)
    with np.errstate(all="ignore"):
        widened = matrix.roundoff < _FLOAT32_ROUNDOFF and (values.astype("f4") == values).all()
    return _Precision(_FLOAT32_ROUNDOFF if widened else 0.0, *_half_units(values, _PRINTED_DIGITS))


def _coarse_precision(matrix: SplitMatrix) -> _Precision:
    """By the fewest digits that show every entry. Under six, they look chosen and not rounded."""
    largest = 0.5 * 10.0**-_FEWEST_DIGITS
    relative, absolute = _half_units(_sizes(matrix), range(_PRINTED_DIGITS.stop))
    relative, absolute = relative * (relative < 20 * largest), absolute * (absolute < 2 * largest)
    # The digits that NumPy prints of a float32 are more than it holds.
    return _Precision(_FLOAT32_ROUNDOFF * (absolute > 1e-9), relative, absolute)


def _sizes(matrix: SplitMatrix) -> Floats:
    return np.append(np.abs(matrix.weights), np.abs(matrix.diagonal[matrix.diagonal != 0]))


def _half_units(values: Floats, digits: range) -> tuple[float, float]:
    """Of the last significant digit, and of the last decimal place."""
    with np.errstate(all="ignore"):
        leading = values / 10.0 ** np.floor(np.log10(values) + 1)
        return 10 * _half_unit(leading, digits), _half_unit(values, digits)


def _half_unit(values: Floats, digits: range) -> float:
    """Half a unit of the last decimal place, if the values look printed. Otherwise 0."""
    for places in digits:
        scaled = values * 10.0**places
        if (np.abs(scaled - np.rint(scaled)) <= 6 * ROUNDOFF * scaled).all():
            return 0.5 * 10.0**-places if scaled.max(initial=0) < 1e15 else 0.0
    return 0.0
