"""Follows the inner solves of a tensor model: their counts, their table and their alive file."""

import math
from collections.abc import Mapping
from typing import Any

from hookstep._alive_file import AliveFile
from hookstep.compat._galahad_control import Status, SubproblemControl, SubproblemInform
from hookstep.compat._galahad_packages import EPSILON
from hookstep.compat._galahad_plan import InnerPlan
from hookstep.compat._galahad_table import Table
from hookstep.compat._galahad_tally import Stopwatch, Tally


class InnerSolves:
    """An inner solve shows only its trials. It begins with the first, and `end` closes it."""

    def __init__(self, control: SubproblemControl, plan: InnerPlan, outer: Tally) -> None:
        self._control, self._plan, self._outer = control, plan, outer
        self._alive = None if plan.alive_file is None else AliveFile(plan.alive_file)
        self._tally, self.total = Tally(), Tally()
        self.table = Table(control, self._tally, "factors" if plan.direct else "lanczos")
        self.stopwatch = Stopwatch()
        self._status: Status | None = None
        self._limit: Status | None = None  # The one that the solve under way has met.
        self._running = False
        self._start = math.nan, math.nan
        self._c_eval = self._j_eval = 0

    def trial(self, event: Mapping[str, Any]) -> bool:
        """True asks for the end of this inner solve, which comes with its next accepted step."""
        tally, control = self._tally, self._control
        if not self._running:
            self._begin(event["weight"])
        if math.isnan(event["largest"]):  # A limit refused to evaluate it.
            self._limit = self._limit or Status.TIME_LIMIT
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

    def end(self) -> None:
        if not self._running:
            return
        self._running = False
        self._status = self._outcome(*self.stopwatch.stop())
        self.total.add_work(self._tally)
        self.table.finish(self._status)

    def fill(self, inform: SubproblemInform) -> None:
        self.end()
        if self._status is None:
            return
        self.total.fill(inform)
        self.total.fill_last_subproblem(inform, self._plan.direct)
        inform.status = int(self._status)
        inform.c_eval, inform.j_eval = self._c_eval, self._j_eval
        inform.time.total, inform.time.clock_total = self.stopwatch.cpu, self.stopwatch.clock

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

    def _outcome(self, cpu: float, clock: float) -> Status:
        """The solver does not say why it ended, so its last point is put to the same tests."""
        tally, control, (first_c, first_g) = self._tally, self._control, self._start
        stop_c = max(control.stop_c_absolute, control.stop_c_relative * first_c)
        stop_g = min(max(control.stop_g_absolute, control.stop_g_relative * first_g), first_g / 2)
        if tally.norm_c <= max(stop_c, EPSILON) or tally.norm_g <= max(stop_g, EPSILON):
            return Status.SUCCESS
        if self._limit is not None:
            return self._limit
        if 0 <= control.cpu_time_limit <= cpu or 0 <= control.clock_time_limit <= clock:
            return Status.TIME_LIMIT  # It refused a magic step, which leaves no sign.
        # A magic step leaves a gradient unknown, and with it whether the test was met.
        return Status.SUCCESS if math.isnan(first_g + tally.norm_g) else Status.TINY_STEP
