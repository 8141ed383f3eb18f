"""The two ways in which a call can fail, and the warning that it changed the problem."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from entrywise.solution import Solution


class InputError(ValueError):
    """The input is not supported. The message names the place, the cause and the remedy."""

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle must not name the private kinds of this error, which may not last.
        kind = InputError if type(self).__module__.startswith("entrywise.") else type(self)
        return kind, self.args, vars(self)


class AccuracyError(ArithmeticError):
    """No answer could be proved to the accuracy that was asked for.

    `solution` is the best attempt, with the bound that was proved for it (which may be
    infinite), or None when no attempt gave an answer.
    """

    def __init__(self, message: str, solution: Solution | None = None) -> None:
        super().__init__(message)
        self.solution = solution


class AdjustmentWarning(UserWarning):
    """The problem that was solved is not quite the one that was passed, and that may matter.

    The message says what was changed, about how much it matters, and how to avoid it.
    """
