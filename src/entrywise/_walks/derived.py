"""Results that follow from one solve, with a bound that covers the steps around it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from entrywise._base.adjustments import UNADJUSTED, Adjustments, warn_of_chain
from entrywise._base.errors import InputError
from entrywise._base.types import Floats, Indices, Mask, Rows
from entrywise._kernels.proof import dense
from entrywise._proof.bounds import derived_bound, total
from entrywise._proof.floor import LOOSEST_BOUND
from entrywise._proof.noise import bits_spanned, effect_of_exposure, exposure_of
from entrywise._proof.walks import at_most_one, column_totals
from entrywise._read.options import refuse_floor
from entrywise._walks.network import Network, system_of
from entrywise.errors import AccuracyError
from entrywise.solution import Solution
from entrywise.solver import Solver
from entrywise.system import System
from entrywise.wide import WideArray


@dataclass(frozen=True)
class Leaks:
    """The defects in a chain's rows, at the states through which the answer's walks move."""

    network: Network
    moving: Mask

    def __bool__(self) -> bool:
        return self.network.defects is not None and bool(self.network.defects[self.moving].any())

    def weigh(
        self, bits: float, bound: float, gain: int, eps: float, options: dict[str, Any]
    ) -> Adjustments:
        """Bound their effect on an answer that spans `bits`, and warn unless it fits in eps."""
        network, shift = self.network.in_range(self.moving)
        defects = np.where(self.moving, 0.0 if network.defects is None else network.defects, 0.0)
        options = options | {"progress": None}
        solver = Solver(system_of(network.piece(self.moving)), LOOSEST_BOUND, **options)
        lost = solver._solve(WideArray(defects, shift)[self.moving])
        exposure = exposure_of(*lost.x.frexp(), total(lost.error_bound, network.data_error))
        effect = gain * effect_of_exposure(exposure, bits, bound)
        rows = np.flatnonzero(defects).astype(np.int32)
        adjustments = Adjustments(rows, 0, effect, total(bound, effect) <= eps)
        if bound <= eps:
            warn_of_chain(adjustments, float(defects.max()), int(defects.argmax()))
        return adjustments


def derive(
    system: System,
    b: Any,
    finish: Callable[[WideArray], WideArray],
    eps: float,
    options: dict[str, Any],
    *,
    rounding: float,
    gain: int = 1,
    leaks: Leaks | None = None,
) -> Solution:
    """finish(x), whose error must be at most gain * (the error of x) + rounding."""
    refuse_floor(options)
    if options.get("cover") is not None:
        raise InputError("A cover fits one system, and this builds its own. Pass method='cover'.")
    # Half of eps is left for the effect of leaks.
    share = (0.5 if leaks else 0.999) * (eps - rounding if rounding < eps else eps) / gain
    solved = Solver._part_of(system, share, **options)._solve(b)
    cause = solved.stats.reason
    if rounding >= eps:
        cause = "integers above 2^53 had to be rounded; convert them to float64 to accept that"
    if solved.error_bound == math.inf:
        raise refusal(None, eps, cause)
    x, bound = finish(solved.x), derived_bound(solved.error_bound, gain, rounding)
    adjustments = UNADJUSTED
    if leaks:
        bits = max(bits_spanned(*x.frexp()), bits_spanned(*solved.x.frexp()))
        adjustments = leaks.weigh(bits, bound, gain, eps, options)
        if adjustments.counted:
            bound = total(bound, adjustments.effect or 0.0)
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


def embedded(x: WideArray, rows: Indices, others: Floats | WideArray) -> WideArray:
    """`others`, with these rows replaced by x."""
    mantissa, exponent = others.frexp() if isinstance(others, WideArray) else np.frexp(others)
    mantissa, exponent = np.array(mantissa), exponent.astype(np.int64)
    mantissa[rows], exponent[rows] = x.frexp()
    return WideArray._adopt(mantissa, exponent)


def probabilities(x: WideArray) -> WideArray:
    return WideArray._adopt(*at_most_one(*x.frexp()))


def product(rows: Rows, x: WideArray) -> WideArray:
    """CSR rows times a vector or each column, with the rounding of `product_rounding`."""
    if x.ndim == 1:
        return WideArray._adopt(*dense.sparse_product(rows, x.frexp()))
    mantissa, exponent = (
        np.zeros((x.shape[1], rows[0].size - 1)),
        np.zeros((x.shape[1], rows[0].size - 1), np.int64),
    )
    for j, column in enumerate(x.T):
        mantissa[j], exponent[j] = dense.sparse_product(rows, column.frexp())
    return WideArray._adopt(mantissa.T, exponent.T)


def total_of(x: WideArray) -> WideArray:
    """The sum of each column, to two roundoffs."""
    return WideArray(*column_totals(*x.frexp()))


def normalised(x: WideArray) -> WideArray:
    """Each column over its sum, which must be positive."""
    return x / total_of(x)
