"""Follows the inner solves of a tensor model: their counts, their table and their alive file."""

import math
from collections.abc import Mapping
from typing import Any

from hookstep._base import status as _status
from hookstep._solvers.alive_file import AliveFile
from hookstep.compat._galahad.controls.control import Status, SubproblemControl, SubproblemInform
from hookstep.compat._galahad.controls.packages import EPSILON
from hookstep.compat._galahad.report.table import Table
from hookstep.compat._galahad.report.tally import Stopwatch, Tally
from hookstep.compat._galahad.translate.plan import InnerPlan


class InnerSolves:
    """An inner solve shows its trials, and then its end."""

    def __init__(self, control: SubproblemControl, plan: InnerPlan, outer: Tally) -> None:
        self._control, self._plan, self._outer = control, plan, outer
        self._alive = None if plan.alive_file is None else AliveFile(plan.alive_file)
        self._tally, self.total = Tally(), Tally()
        self.table = Table(control, self._tally, plan.direct)
        self.stopwatch = Stopwatch()
        self._status: Status | None = None
        self._limit: Status | None = None  # The one that the solve under way has met.
        self._running = False
        self._start = math.nan, math.nan
        self._c_eval = self._j_eval = 0

    def trial(self, event: Mapping[str, Any]) -> bool:
        """True asks for the end of this inner solve."""
        tally, control = self._tally, self._control
        if not self._running:
            self._begin(control.initial_weight if "ending" in event else event["weight"])
        if "ending" in event:
            tally.cost, tally.gradient_norm = event["cost"], event["gradient_norm"]
            tally.read_times(event)
            self._end(event["ending"])
            return True
        moved = tally.add(event)
        is_magic = event["kind"] == "M"
        if not is_magic:
            self.table.trial(event)
        if self._alive is not None and self._alive(None):
            self._limit = Status.ALIVE_FILE_REMOVED
        elif tally.iter >= control.maxit:
            self._limit = Status.ITERATION_LIMIT
        self._c_eval += 1
        self._j_eval += moved and not (is_magic and self._limit)
        return self._limit is not None

    def _end(self, ending: int) -> None:
        self._running = False
        self.stopwatch.stop()
        self._status = self._outcome(ending)
        self.total.add_work(self._tally)
        self.table.finish(self._status)

    def fill(self, inform: SubproblemInform) -> None:
        if self._status is None:
            return
        self.total.fill(inform)
        self.total.fill_last_subproblem(inform, self._plan.direct)
        inform.status = int(self._status)
        inform.c_eval, inform.j_eval = self._c_eval, self._j_eval
        inform.time.total, inform.time.clock_total = self.stopwatch.cpu, self.stopwatch.clock
        inform.time.update(self.total.times)

    def _begin(self, weight: float) -> None:
        """At s = 0 the model has the outer point's cost and gradient."""
        tally, outer, control = self._tally, self._outer, self._control
        tally.reset(outer.cost, outer.gradient_norm, weight)
        self._running = True
        self._limit = Status.ITERATION_LIMIT if control.maxit <= 0 else None
        self._c_eval += 1
        self._j_eval += 1
        self._start = tally.norm_c, tally.norm_g
        self.table.start(f"inner solve of iteration {outer.iter + 1}")

    def _outcome(self, ending: int) -> Status:
        """A solve that was told to stop has not tested its last point."""
        tally, control, (first_c, first_g) = self._tally, self._control, self._start
        stop_c = max(control.stop_c_absolute, control.stop_c_relative * first_c)
        stop_g = min(max(control.stop_g_absolute, control.stop_g_relative * first_g), first_g / 2)
        if tally.norm_c <= max(stop_c, EPSILON) or tally.norm_g <= max(stop_g, EPSILON):
            return Status.SUCCESS
        if self._limit is not None:
            return self._limit
        return Status.TIME_LIMIT if ending == _status.Status.TIME_LIMIT else Status.TINY_STEP
