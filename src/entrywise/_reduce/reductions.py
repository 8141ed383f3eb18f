"""The reductions that apply to one system, each found when it is first asked for."""

import threading
from collections.abc import Callable

import numpy as np

from entrywise._base.method import Method
from entrywise._base.monitor import holding
from entrywise._kernels.pulse import Pulse
from entrywise._read.model import Model
from entrywise._reduce.balancing import Balanced, BalancedMethod

# Scales within this many bits leave a system as mild as it was, and make its solver simpler.
_MILD_SCALES = 10


class Reductions:
    """Safe across threads. `method_for` gives the way to solve a piece."""

    def __init__(self, model: Model, method_for: Callable[[Model], Method]) -> None:
        self._model = model
        self._method_for = method_for
        self._lock = threading.RLock()
        self._has_looked = False
        self._symmetrised: BalancedMethod | None = None

    def symmetrised(self, eps: float, pulse: Pulse) -> Method | None:
        with holding(self._lock, pulse):
            if not self._has_looked:
                found = Balanced.of(self._model, pulse)
                is_mild = found and np.ptp(found.scales.exponent) <= _MILD_SCALES
                if found and (is_mild or found.model.is_stiff):
                    self._symmetrised = BalancedMethod(found, self._method_for(found.model))
                self._has_looked = True
        method = self._symmetrised
        return method if method and method.balanced.serves(eps) else None
