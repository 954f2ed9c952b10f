"""NLS's printed table, for the outer solve or the inner ones."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from hookstep._base.arrays import Array
from hookstep.compat._galahad.controls.control import Status, SubproblemControl, unquoted
from hookstep.compat._galahad.report.tally import Tally


class Table:
    """A row for each trial in `tally`. `work` names a count to show in place of the solver's."""

    def __init__(
        self, control: SubproblemControl, tally: Tally, direct: bool, work: str = ""
    ) -> None:
        self._control, self._tally = control, tally
        self._work = work or ("factors" if direct else "lanczos")
        self._direct = direct
        self._level = control.print_level if control.out > 0 else 0
        self._clock, self._title = 0.0, ""
        self._shown = False
        self.has_header = False
        self.lines = 0

    def start(self, title: str = "") -> None:
        self._clock, self._title, self.has_header = time.perf_counter(), title, False
        if self._level > 0:
            self._row("", f"{'':9} {self._tally.weight:9.2e}")

    def trial(self, event: Mapping[str, Any], inner_iterations: int = 0) -> None:
        self._subproblem(event)
        if self._level <= 0:
            return
        tally = self._tally
        flags = "a" if event["accepted"] else "r"
        flags += "n" * event["indefinite"] + "h" * event["hard_case"] + "p" * event["perturbed"]
        work = {"factors": tally.factorizations, "lanczos": tally.products, "inner": tally.inner}
        self._row(
            flags,
            f"{event['ratio']:9.1e} {event['weight']:9.2e} {event['length']:9.2e} "
            f"{work[self._work]:7d} {time.perf_counter() - self._clock:8.2f}",
        )
        if self._shown and self._level >= 2:
            self._print(
                f"{'':10}subproblem: {event['factorizations']} factorizations, "
                f"{event['products']} Lanczos steps, {inner_iterations} inner iterations, "
                f"multiplier {event['damping']:.2e}"
            )

    def point(self, x: Array) -> None:
        if self._shown and self._level >= 3:
            text = np.array2string(x, max_line_width=10**6, threshold=10)
            self._print(f"{'':10}x = {text}")

    def finish(self, status: Status) -> None:
        control = self._control
        if control.print_level > 0 and (control.error if status < 0 else control.out) > 0:
            self._print(
                f"status {int(status)} after {self._tally.iter} iterations: {status.message}"
            )

    def _subproblem(self, event: Mapping[str, Any]) -> None:
        """The line that the subproblem solver's own `print_level` asks for."""
        record = self._control.rqs_control if self._direct else self._control.glrt_control
        if record["print_level"] <= 0 or record["out"] <= 0:
            return
        work = "factorizations" if self._direct else "products"
        self.lines += 1
        print(
            f"{unquoted(record['prefix'])} {event[work]} {work}, "
            f"multiplier {event['damping']:.6e}, step {event['length']:.6e}"
            + ", hard case"
            * event["hard_case"]
        )

    def _row(self, flags: str, rest: str) -> None:
        control, tally = self._control, self._tally
        first = max(control.start_print, 0)
        last = control.stop_print if control.stop_print >= 0 else math.inf
        self._shown = (
            first <= tally.iter <= last and (tally.iter - first) % max(control.print_gap, 1) == 0
        )
        if not self._shown:
            return
        if not self.has_header:
            self.has_header = True
            if self._title:
                self._print(self._title)
            self._print(
                f"{'it':>5}     {'f' if control.print_obj else 'c':>11} {'grad':>11} {'ratio':>9} "
                f"{'weight':>9} {'step':>9} {self._work:>7} {'time':>8}"
            )
        value, slope = tally.norm_c, tally.norm_g
        if control.print_obj:
            value, slope = tally.cost, tally.gradient_norm
        self._print(f"{tally.iter:5d} {flags:4}{value:11.4e} {slope:11.4e} {rest}")

    def _print(self, line: str) -> None:
        self.lines += 1
        print(unquoted(self._control.prefix) + line)
