"""One column's way through the steps: which is next, and when the one that runs gives way."""

from __future__ import annotations

import math

from entrywise._base import tuning
from entrywise._base.monitor import OverBudget
from entrywise._kernels.meter import WorkMeter
from entrywise._solve.evidence import Evidence
from entrywise._solve.steps import Step


class Search(Evidence):
    def step_that_applies(self) -> Step | None:
        """The first in the table, among the methods that have run the least and are not spent."""
        runs = {step: self.runs.get(step.method, 0) for step in self.plan.steps}
        due = [step for step in runs if runs[step] < math.inf and step.after <= self.passes]
        due.sort(key=runs.__getitem__)
        return next((step for step in due if step.applies(self)), None)

    def next_step(self) -> Step | None:
        """Its method counts as spent, unless it goes over its budget."""
        reasons, unit = self.task.monitor.reasons, self.plan.pass_work
        while (step := self.step_that_applies()) is None:
            if self.passes > max(tuning.STUCK_PASSES, tuning.BEARABLE_WORK / unit):
                if self.plan.options.method == "auto" and "elimination" not in self.runs:
                    reasons.append("elimination would take too much time or memory")
                return None
            self.passes = max(2 * self.passes, 40)
        reasons.append(f"{step.method}: {step.reason or self.plan.elimination.why_factored}")
        self._step, self._earlier_runs = step, self.runs.get(step.method, 0)
        self.runs[step.method] = math.inf
        # A step gets twice what was at stake before it, so that all earlier ones cost it little.
        self._budget = max(step.budget, 2 * self.passes)
        self._start = self._last_gain = self.meter.work + tuning.LEAST_WORK
        self._solved = self._most_solved = self.meter.solved = 0
        return step

    def check(self, meter: WorkMeter) -> None:
        """At stake is the work that the step has taken, or less if its pace shows the end."""
        method = self._step.method
        is_dearer = method == "elimination" and self.plan.elimination.overflows_doubles
        if is_dearer and not (self.passes or self._step.applies(self)):
            self.task.monitor.reasons.append("its factor needs a wide exponent")
            del self.runs[method]
            raise OverBudget
        if meter.solved != self._solved:
            self._solved, self._last_gain = meter.solved, meter.work
            self._most_solved = max(self._most_solved, meter.solved)
        spent, idle = (
            (meter.work - t) / self.plan.pass_work for t in (self._start, self._last_gain)
        )
        rest = spent * (self.matrix.n / max(self._most_solved, 1) - 1)
        if method == "frontier" and self.plan.is_free and idle > tuning.STUCK_PASSES:
            self.task.monitor.reasons.append(
                "it made no progress, as walks last too long before they end"
            )
            raise OverBudget
        if (stake := min(spent, max(tuning.SHARE_OF_REST * rest, idle))) >= self._budget:
            self.passes = max(self.passes, stake)
            if self.step_that_applies():
                self.runs[method] = self._earlier_runs + 1
                raise OverBudget
