from collections.abc import Callable

class Pulse:
    work: int
    solved: int
    rounds: int
    def __init__(self, listener: Callable[[Pulse], object] | None = None) -> None: ...
    def beat(self) -> None: ...
