from entrywise._base.types import Floats, Integers

class Workspace:
    def __init__(self, n: int, roundoff: float, eps: float) -> None: ...
    def solve(
        self, stack: Floats, b: Floats, b_exponent: Integers, mantissa: Floats, exponent: Integers
    ) -> tuple[float, int]: ...
    def stationary(
        self, stack: Floats, rates: bool, mantissa: Floats, exponent: Integers
    ) -> tuple[float, int]: ...
