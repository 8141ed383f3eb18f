from entrywise._kernels.window import Window

class Rule:
    widenings: int
    def __init__(self, window: Window) -> None: ...

class FrontierRule(Rule): ...
