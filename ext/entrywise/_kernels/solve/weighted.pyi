from entrywise._kernels.solve.frontier import Rule
from entrywise._kernels.solve.window import Window

from entrywise._base.types import Floats

class WeightedRule(Rule):
    def __init__(self, window: Window, widest: Floats) -> None: ...
