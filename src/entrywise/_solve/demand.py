"""How many columns a solver has to expect, and whether they repay a factor."""

import math
import threading
from contextlib import suppress

from entrywise._base import tuning
from entrywise._base.errors import TooLarge
from entrywise._base.monitor import Task
from entrywise._solve.evidence import Evidence
from entrywise._solve.plan import Plan


class Demand:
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

    def anticipate(self, plan: Plan, columns: int, task: Task) -> None:
        """Make a factor now if these columns and those to come will repay it."""
        matrix, elimination = plan.matrix, plan.elimination
        in_panels = columns >= tuning.FEWEST_IN_PANEL
        with self._lock:
            each = self._work / self._columns if self._work >= tuning.LEAST_EVIDENCE else None
            later = int(self.is_kept) if each is None else tuning.HORIZON * self._columns
        if not ((in_panels or later) and plan.is_free and matrix.is_dominant):
            return
        if (evidence := Evidence(plan, task)).has_factor or evidence.is_local:
            return
        if each is None:
            if not (in_panels or (matrix.symmetric and matrix.excess_share < tuning.SLOW_SHARE)):
                return
            slow = tuning.SLOW_PASSES / math.sqrt(max(matrix.excess_share, 1e-12))
            # A sweep may be as quick as any factor, which only counting can tell.
            passes = (
                0 if evidence.has_blocks else min(tuning.EASY_PASSES + slow, tuning.TRUSTED_PASSES)
            )
            each = passes * plan.pass_work
        work = (columns + later) * (each + tuning.COLUMN_PRICE) - tuning.LEAST_SAVING
        uses = (columns + later) * (tuning.PANEL_PRICE if in_panels else tuning.ALONE_PRICE)
        if evidence.is_small or elimination.fits(work, evidence.meter, uses):
            is_certifiable = evidence.is_sddm and task.eps >= tuning.EASY_EPS
            if is_certifiable or elimination.is_enough_for(task.eps, evidence.meter):
                with suppress(TooLarge):
                    elimination.factor(task.monitor)
                    cause = "repeated solves" if later else "many columns"
                    elimination.why_factored = f"{cause} repay a factor"
