"""Follows a solve trial by trial, for NLS's printed table and its `inform`."""

from collections.abc import Mapping
from typing import Any

from hookstep._base.arrays import Array
from hookstep.compat._galahad.controls.control import Control, Inform, Status
from hookstep.compat._galahad.report.inner import InnerSolves
from hookstep.compat._galahad.report.table import Table
from hookstep.compat._galahad.report.tally import Tally
from hookstep.compat._galahad.translate.plan import Plan


class Report:
    def __init__(self, control: Control, plan: Plan) -> None:
        self.tally = Tally()
        self._direct = control.subproblem_direct if plan.inner is None else plan.inner.direct
        self._inner: InnerSolves | None = None

        if plan.inner is not None:
            self._inner = InnerSolves(control.subproblem_control, plan.inner, self.tally)

        self._table = Table(control, self.tally, self._direct, "inner" if plan.inner else "")
        self._inner_lines = 0  # How many had been printed by the last outer trial.

    def start(self, cost: float, gradient_norm: float, weight: float) -> None:
        self.tally.reset(cost, gradient_norm, weight)
        self._table.start()
        self._next_step()

    def inner_trial(self, event: Mapping[str, Any]) -> bool:
        assert self._inner is not None
        return self._inner.trial(event)

    def trial(self, event: Mapping[str, Any]) -> None:
        tally, before = self.tally, self.tally.inner
        tally.add(event)
        if self._inner is not None:
            tally.inner = self._inner.total.iter
            if self._inner.table.lines > self._inner_lines:
                self._inner_lines, self._table.has_header = self._inner.table.lines, False
        if event["kind"] != "M":
            self._table.trial(event, tally.inner - before)
        self._next_step()

    def point(self, x: Array) -> None:
        self._table.point(x)

    def finish(self, status: Status, cost: float, gradient_norm: float) -> Inform:
        inform, tally = Inform(), self.tally
        inform.status = int(status)
        tally.cost, tally.gradient_norm = cost, gradient_norm
        tally.fill(inform)
        if self._inner is None:
            tally.fill_last_subproblem(inform, self._direct)
        else:
            self._inner.fill(inform.subproblem_inform)
            tally.add_times(self._inner.total)
        inform.time.update(tally.times)
        self._table.finish(status)
        return inform

    def _next_step(self) -> None:
        if self._inner is not None:
            self._inner.stopwatch.start()
