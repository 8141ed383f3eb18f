"""Results that follow from one solve, with a bound that covers the steps around it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from entrywise._base.adjustments import UNADJUSTED, Adjustments, warn_of_chain
from entrywise._base.errors import InputError
from entrywise._base.types import Floats, Indices, Mask
from entrywise._proof.bounds import derived_bound, total
from entrywise._proof.floor import LOOSEST_BOUND
from entrywise._proof.noise import bits_spanned, effect_of_exposure, exposure_of
from entrywise._proof.walks import (
    at_most_one,
    bits_below_one,
    class_totals,
    column_totals,
    defect_effect,
)
from entrywise._read.options import refuse_floor
from entrywise._walks.network import Network, system_of
from entrywise.errors import AccuracyError
from entrywise.solution import Solution
from entrywise.solver import Solver
from entrywise.system import System
from entrywise.wide import WideArray

ROUNDED_INTEGERS = "integers above 2^53 had to be rounded; convert them to float64 to accept that"
_FAILED_STEP = "one of its solves failed: "


@dataclass(frozen=True)
class Defects:
    """The defects in a chain's rows, at the states through which the answer's walks move."""

    network: Network
    moving: Mask
    # In one step of a longer question, the effect is recorded, and left for that one to count.
    is_step: bool = False
    # Whether the answer holds probabilities, which may all lie far below those that feed them.
    of_probabilities: bool = False
    # If the system that is solved is the transpose on the moving states: the shift of its rows.
    transposed_shift: Indices | None = None

    def __bool__(self) -> bool:
        return self.network.defects is not None and bool(self.network.defects[self.moving].any())

    @property
    def sizes(self) -> Floats:
        defects = self.network.defects
        return np.where(self.moving, 0.0 if defects is None else defects, 0.0)

    def weigh(
        self, bits: float, bound: float, gain: int, eps: float, options: dict[str, Any]
    ) -> Adjustments:
        """Bound their effect on an answer that spans `bits`, and warn unless it fits in eps."""
        network, shift = self.network.in_range(self.moving)
        system = system_of(network.piece(self.moving))
        lost = _roughly(system, WideArray(self.sizes, shift)[self.moving], options)
        exposure = exposure_of(*lost.x.frexp(), total(lost.error_bound, network.data_error))
        return self.record(gain * effect_of_exposure(exposure, bits, bound), bound, eps)

    def effect_on_visits(
        self, system: System, x: WideArray, bound: float, options: dict[str, Any]
    ) -> float:
        """The span of visits says nothing of how long the walks are that make them, so ask."""
        assert self.transposed_shift is not None
        defects = WideArray(self.sizes, self.transposed_shift)[self.moving]
        response = _roughly(system, (x.T * defects).T, options)
        return defect_effect(*(response.x[x > 0] / x[x > 0]).frexp(), response.error_bound, bound)

    def record(self, effect: float, bound: float, eps: float) -> Adjustments:
        """Count the effect if it fits in eps beside the bound, and warn if not."""
        if not self:
            return UNADJUSTED
        defects = self.sizes
        rows = np.flatnonzero(defects).astype(np.int32)
        adjustments = Adjustments(rows, 0, effect, not self.is_step and total(bound, effect) <= eps)
        if bound <= eps and not self.is_step:
            warn_of_chain(adjustments, float(defects.max()), int(defects.argmax()))
        return adjustments


def _roughly(system: System, b: WideArray, options: dict[str, Any]) -> Solution:
    options = options | {"progress": None}
    return Solver(system, LOOSEST_BOUND, **options)._solve(b)


def with_effect(bound: float, adjustments: Adjustments) -> float:
    """The bound, with the effect of the adjustments if that is counted."""
    counts = adjustments and adjustments.counted
    return total(bound, adjustments.effect or 0.0) if counts else bound


def derive(
    system: System,
    b: Any,
    finish: Callable[[WideArray], WideArray],
    eps: float,
    options: dict[str, Any],
    *,
    rounding: float,
    gain: int = 1,
    defects: Defects | None = None,
) -> Solution:
    """finish(x), whose error must be at most gain * (the error of x) + rounding."""
    refuse_floor(options)
    if options.get("cover") is not None:
        raise InputError("A cover fits one system, and this builds its own. Pass method='cover'.")
    # Half of eps is left for the effect of defects.
    share = (0.5 if defects else 0.999) * (eps - rounding if rounding < eps else eps) / gain
    solved = Solver._part_of(system, share, **options)._solve(b)
    cause = solved.stats.reason
    if rounding >= eps:
        cause = ROUNDED_INTEGERS
    if solved.error_bound == math.inf:
        raise refusal(None, eps, cause)
    x, bound = finish(solved.x), derived_bound(solved.error_bound, gain, rounding)
    adjustments = UNADJUSTED
    if defects and defects.transposed_shift is not None:
        effect = gain * defects.effect_on_visits(system, solved.x, bound, options)
        adjustments = defects.record(effect, bound, eps)
    elif defects:
        bits = max(bits_spanned(*x.frexp()), bits_spanned(*solved.x.frexp()))
        if defects.of_probabilities:
            bits = max(bits, bits_below_one(*x.frexp()))
        adjustments = defects.weigh(bits, bound, gain, eps, options)
    bound = with_effect(bound, adjustments)
    result = Solution._of(x, bound, solved.stats, adjustments)
    if not bound <= eps:
        raise refusal(result, eps, cause, bound)
    return result


def refusal(
    best: Solution | None, eps: float, cause: str, bound: float = math.inf
) -> AccuracyError:
    return AccuracyError(
        f"The best bound that could be proved is {bound:.2g}, but eps is {eps:g} ({cause}). Try a "
        "larger eps, or another method or inner solver."
        + ("" if best is None else " The best attempt is this error's .solution."),
        best,
    )


@contextmanager
def as_one_question(eps: float, is_whole: bool = False) -> Iterator[None]:
    """Refuse in the caller's terms. The best attempt at a step answers only if it `is_whole`."""
    try:
        yield
    except AccuracyError as error:
        cause = str(error).partition("(")[2].rpartition(")")[0]
        if is_whole and error.solution is not None:
            raise refusal(error.solution, eps, cause, error.solution.error_bound) from None
        raise refusal(None, eps, _FAILED_STEP + cause.removeprefix(_FAILED_STEP)) from None


def embedded(x: WideArray, rows: Indices, others: Floats | WideArray) -> WideArray:
    """`others`, with these rows replaced by x."""
    mantissa, exponent = others.frexp() if isinstance(others, WideArray) else np.frexp(others)
    mantissa, exponent = np.array(mantissa), exponent.astype(np.int64)
    mantissa[rows], exponent[rows] = x.frexp()
    return WideArray._adopt(mantissa, exponent)


def probabilities(x: WideArray) -> WideArray:
    return WideArray._adopt(*at_most_one(*x.frexp()))


def inflow(x: WideArray, tails: Indices, rates: Floats, ends: Indices, count: int) -> WideArray:
    """The sum of x[tails] * rates at each of `count` ends, to `PRODUCT_ROUNDING`."""
    return WideArray(*class_totals(*(x[tails] * rates).frexp(), ends, count))


def total_of(x: WideArray) -> WideArray:
    """The sum of each column, to two roundoffs."""
    return WideArray(*column_totals(*x.frexp()))


def normalised(x: WideArray) -> WideArray:
    """Each column over its sum, which must be positive."""
    return x / total_of(x)
