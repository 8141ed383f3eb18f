"""The reductions that apply to one system, each found when it is first asked for."""

from collections.abc import Callable
from functools import partial

import numpy as np

from entrywise._base.method import Method
from entrywise._base.monitor import Once
from entrywise._kernels.pulse import Pulse
from entrywise._read.model import Model
from entrywise._reduce.balancing import Balanced, BalancedMethod
from entrywise._reduce.blocks import BlockMethod, Blocks

# Scales within this many bits leave a system as mild as it was, and make its solver simpler.
_MILD_SCALES = 10
# Under this share of excess, a well traps the walk. Above it, wide scales only show a drift.
_DEEP_WELL = 1e-6


class Reductions:
    """Safe across threads. `method_for` gives the way to solve a piece."""

    def __init__(self, model: Model, method_for: Callable[[Model], Method]) -> None:
        self._model = model
        self._method_for = method_for
        self.blocks = Once(self._find_blocks)
        self.all_blocks = Once(partial(self._find_blocks, insist=True))
        self.balanced = Once(self._find_balanced)

    def symmetrised(self, eps: float, pulse: Pulse, insist: bool = False) -> Method | None:
        """Unless told to `insist`, only where that looks quicker than the system as it is."""
        if (method := self.balanced(pulse)) is None or not method.balanced.serves(eps):
            return None
        is_mild = np.ptp(method.balanced.scales.exponent) <= _MILD_SCALES
        is_hard = self._model.is_stiff or method.balanced.model.excess_share < _DEEP_WELL
        return method if insist or is_mild or is_hard else None

    def _find_blocks(self, pulse: Pulse, insist: bool = False) -> Method | None:
        blocks = Blocks.of(self._model.parts, insist)
        return BlockMethod(blocks, self._method_for) if blocks else None

    def _find_balanced(self, pulse: Pulse) -> BalancedMethod | None:
        found = Balanced.of(self._model, pulse)
        return BalancedMethod(found, self._method_for(found.model)) if found else None
