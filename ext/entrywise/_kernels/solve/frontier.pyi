from entrywise._kernels.solve.window import Window

class Rule:
    widenings: int
    def __init__(self, window: Window) -> None: ...

class FrontierRule(Rule): ...
