"""How many columns a solver has to expect, and what each has cost it."""

import threading
from typing import NamedTuple

# A solver that is called again is taken to be in a loop with this many times its past to come.
# More would factor for a second call that is the last, and fewer would decay through a short loop.
_HORIZON = 8
# Less work than this, some tens of milliseconds, is no evidence worth acting on.
_LEAST_EVIDENCE = 5e6


class Demand(NamedTuple):
    # The columns of this call, and those that are expected after it.
    now: int
    later: int = 0
    # The mean work of a column so far, in the units of a pulse, if that is known.
    each: float | None = None


class History:
    """The counted work of a solver's calls. Safe across threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._columns = self._work = 0
        # Whether the caller holds the solver, which is a sign of another call.
        self.is_kept = False

    def record(self, columns: int, work: int) -> None:
        with self._lock:
            self._columns += columns
            self._work += work

    def demand(self, columns: int) -> Demand:
        with self._lock:
            if self._work < _LEAST_EVIDENCE:
                return Demand(columns, int(self.is_kept))
            return Demand(columns, _HORIZON * self._columns, self._work / self._columns)
