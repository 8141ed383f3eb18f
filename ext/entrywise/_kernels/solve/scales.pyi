from entrywise._kernels.solve.refiner import Refiner
from entrywise._kernels.solve.window import Window

class ScaleRefiner(Refiner):
    def __init__(self, window: Window) -> None: ...
