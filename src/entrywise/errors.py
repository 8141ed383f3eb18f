"""The two ways in which a call can fail, and the warning that it changed the problem."""

from entrywise._base.errors import AdjustmentWarning, InputError
from entrywise.solution import Solution

__all__ = ["AccuracyError", "AdjustmentWarning", "InputError"]


class AccuracyError(ArithmeticError):
    """No answer could be proved to the accuracy that was asked for.

    `solution` is the best attempt, with the bound that was proved for it (which may be
    infinite), or None when no attempt gave an answer.
    """

    def __init__(self, message: str, solution: Solution | None = None) -> None:
        super().__init__(message)
        self.solution = solution
