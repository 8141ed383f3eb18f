from entrywise._kernels.solve.inner import Inner
from entrywise._kernels.solve.window import Window

class Refiner:
    inner: Inner
    def __init__(self, window: Window, inner: Inner) -> None: ...

class RowRefiner(Refiner): ...
