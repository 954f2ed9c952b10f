"""Follows a solve trial by trial: NLS's counts, and its printed table."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from hookstep._arrays import Array
from hookstep.compat._galahad_control import Control, Inform, Status


class Report:
    def __init__(self, control: Control, tensor: bool) -> None:
        self.inform = Inform()
        self._control, self._tensor = control, tensor
        self._direct = control.subproblem_direct and not tensor
        self._level = control.print_level if control.out > 0 else 0
        self._cpu, self._clock = time.process_time(), time.perf_counter()
        self._factorizations = self._inner_iterations = 0
        self._has_header = self._shown = False

    def start(self, cost: float, gradient_norm: float, weight: float) -> None:
        self.move(cost, gradient_norm)
        self.inform.weight = weight
        self._row("", f"{'':9} {weight:9.2e}")

    def move(self, cost: float, gradient_norm: float) -> None:
        inform = self.inform
        inform.obj, inform.norm_c = cost, math.sqrt(2 * cost)
        inform.norm_g = gradient_norm / inform.norm_c if cost != 0 else 0.0

    def trial(self, event: Mapping[str, Any]) -> None:
        inform = self.inform
        self.move(event["cost"] if event["accepted"] else inform.obj, event["gradient_norm"])
        if event["kind"] == "M":  # A magic step is part of the iteration before it.
            return
        inform.iter += 1
        inform.cg_iter += event["products"]
        inform.weight = event["next_weight"]
        inform.factorization_max = max(inform.factorization_max, event["factorizations"])
        self._factorizations += event["factorizations"]
        self._inner_iterations += event["inner_iterations"]
        if self._level <= 0:
            return
        flags = "a" if event["accepted"] else "r"
        flags += "n" * event["indefinite"] + "h" * event["hard_case"]
        work = self._factorizations if self._direct else inform.cg_iter
        self._row(
            flags,
            f"{event['ratio']:9.1e} {event['weight']:9.2e} {event['length']:9.2e} "
            f"{self._inner_iterations if self._tensor else work:7d} "
            f"{time.perf_counter() - self._clock:8.2f}",
        )
        if self._shown and self._level >= 2:
            self._print(
                f"{'':10}subproblem: {event['factorizations']} factorizations, "
                f"{event['products']} Lanczos steps, {event['inner_iterations']} inner iterations, "
                f"multiplier {event['damping']:.2e}"
            )

    def point(self, x: Array) -> None:
        if self._shown and self._level >= 3:
            text = np.array2string(x, max_line_width=10**6, threshold=10)
            self._print(f"{'':10}x = {text}")

    def finish(self, status: Status) -> Inform:
        inform = self.inform
        inform.status = int(status)
        inform.factorization_average = self._factorizations / max(inform.iter, 1)
        inform.rqs_inform["factorizations"] = self._factorizations
        inform.subproblem_inform.iter = self._inner_iterations
        inform.subproblem_inform.cg_iter = inform.cg_iter if self._tensor else 0
        inform.time.total = time.process_time() - self._cpu
        inform.time.clock_total = time.perf_counter() - self._clock
        unit = self._control.error if status < 0 else self._control.out
        if self._control.print_level > 0 and unit > 0:
            self._print(f"status {int(status)} after {inform.iter} iterations: {status.message}")
        return inform

    def _row(self, flags: str, rest: str) -> None:
        control, inform = self._control, self.inform
        first = max(control.start_print, 0)
        last = control.stop_print if control.stop_print >= 0 else inform.iter
        self._shown = (
            self._level > 0
            and first <= inform.iter <= last
            and (inform.iter - first) % max(control.print_gap, 1) == 0
        )
        if not self._shown:
            return
        if not self._has_header:
            self._has_header = True
            work = "inner" if self._tensor else "factors" if self._direct else "lanczos"
            self._print(
                f"{'it':>5}     {'f' if control.print_obj else 'c':>11} {'grad':>11} {'ratio':>9} "
                f"{'weight':>9} {'step':>9} {work:>7} {'time':>8}"
            )
        value, slope = inform.norm_c, inform.norm_g
        if control.print_obj:
            value, slope = inform.obj, inform.norm_g * inform.norm_c
        self._print(f"{inform.iter:5d} {flags:3} {value:11.4e} {slope:11.4e} {rest}")

    def _print(self, line: str) -> None:
        print(self._control.line_prefix + line)
