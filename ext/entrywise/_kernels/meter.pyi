from collections.abc import Callable

class WorkMeter:
    work: int
    solved: int
    rounds: int
    check: Callable[[WorkMeter], object] | None
    def __init__(self, listener: Callable[[WorkMeter], object] | None = None) -> None: ...
    def beat(self) -> None: ...
    def count(self, work: int) -> None: ...
