"""The constants of Farfan, Ghadiri and Yang, as the paper states them. No solver uses them."""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral

from entrywise._base.errors import InputError
from entrywise._proof.float_mode import in_standard_mode
from entrywise._read.options import is_number


@dataclass(frozen=True, kw_only=True)
class PaperParameters:
    """Logarithms without a base are taken to base 2."""

    levels: int
    """l = ceil(sqrt(log n)) + 3."""

    distances: tuple[int, ...]
    """d_i = 4^l / 2^(i - 1)."""

    rates: tuple[float, ...]
    """p_j = min(2^(l (j - 1)) / n, 1)."""

    M: int
    """The smallest power of two above n U."""

    repetitions: int
    """B = 6 * 16^l * ceil(log(n / delta)), the trials for each distance and rate."""

    solves: int
    """l^2 B, the solves of LowDiamConstruct."""

    digits: float
    """The decimal digits of its most accurate solve, whose error is M^(-2 d_1)."""

    r_in: int
    """2^(2 l + 1)."""

    r_out: int
    """2^(l - 2)."""

    alpha: int
    """6 l^2 * 16^l * ceil(log(n / delta))."""

    eps_L: float
    """eps / (64 T (n U)^2) with T = n, the normwise accuracy of each round."""

    needed_r_out: float
    """5 + log_nU(2 / eps_L), the r_out that PartialSolve needs."""


@in_standard_mode
def paper_parameters(n: int, U: int, eps: float, delta: float) -> PaperParameters:
    """The paper's parameters for n unknowns, integer entries in [-U, U] and accuracy eps.

    `delta` is the failure probability of LowDiamConstruct. SDDMSolve passes it half of its own.
    """
    for name, size in (("n", n), ("U", U)):
        if not (isinstance(size, Integral) and size >= 2):
            raise InputError(f"{name} is {size!r}. Pass an integer of at least 2.")
    for name, share in (("eps", eps), ("delta", delta)):
        if not (is_number(share) and 0 < share < 1 and float(share) > 0):
            raise InputError(f"{name} is {share!r}. Pass a number between 0 and 1.")
    n, U = int(n), int(U)
    levels = math.isqrt(_ceil_log2(Fraction(n)) - 1) + 1 + 3
    repetitions = 6 * 16**levels * _ceil_log2(n / Fraction(float(delta)))
    M = 1 << (n * U).bit_length()
    log_eps_L = math.log(eps) - math.log(64 * n * (n * U) ** 2)
    return PaperParameters(
        levels=levels,
        distances=tuple(4**levels >> i for i in range(levels)),
        rates=tuple(min(2 ** (levels * j), n) / n for j in range(levels)),
        M=M,
        repetitions=repetitions,
        solves=levels**2 * repetitions,
        digits=2 * 4**levels * math.log10(M),
        r_in=2 ** (2 * levels + 1),
        r_out=2 ** (levels - 2),
        alpha=levels**2 * repetitions,
        eps_L=math.exp(log_eps_L),
        needed_r_out=5 + (math.log(2) - log_eps_L) / math.log(n * U),
    )


def _ceil_log2(value: Fraction) -> int:
    """Exact, where a rounded logarithm would miss the step at a power of two."""
    return (math.ceil(value) - 1).bit_length()
