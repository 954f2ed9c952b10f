"""What is counted and timed during a solve, and the fields of `inform` that it gives."""

import math
import time
from collections.abc import Mapping
from typing import Any

from hookstep.compat._galahad.controls.control import SubproblemInform

_PHASES = ("analyse", "factorize", "clock_analyse", "clock_factorize")


class Stopwatch:
    """Adds up CPU and clock seconds from each `start` to the next `stop`."""

    def __init__(self) -> None:
        self.cpu = self.clock = 0.0
        self.start()

    def start(self) -> None:
        self._since = time.process_time(), time.perf_counter()

    def stop(self) -> None:
        self.cpu += time.process_time() - self._since[0]
        self.clock += time.perf_counter() - self._since[1]


class Tally:
    """The current point and the work so far, of one solve."""

    def __init__(self) -> None:
        self.reset(math.nan, math.nan, 1.0)

    def reset(self, cost: float, gradient_norm: float, weight: float) -> None:
        self.cost, self.gradient_norm, self.weight = cost, gradient_norm, weight
        self.iter = self.products = self.factorizations = self.most_factorizations = 0
        self.inner = 0  # Iterations of the inner solves.
        self.times = dict.fromkeys(_PHASES, 0.0)
        self._last: Mapping[str, Any] | None = None

    @property
    def norm_c(self) -> float:
        return math.sqrt(2 * self.cost)

    @property
    def norm_g(self) -> float:
        return self.gradient_norm / self.norm_c if self.cost != 0 else 0.0

    def add(self, event: Mapping[str, Any]) -> bool:
        """Takes in a trial, and says whether it moved the point."""
        self.read_times(event)
        if event["kind"] == "M":  # A magic step is part of the iteration before it.
            if taken := bool(event["cost"] < self.cost):  # It is judged without its gradient.
                self.cost, self.gradient_norm = event["cost"], math.nan
            return taken
        if event["accepted"]:
            self.cost = event["cost"]
        self.gradient_norm, self.weight = event["gradient_norm"], event["next_weight"]
        self.iter += 1
        self.products += event["products"]
        self.factorizations += event["factorizations"]
        self.most_factorizations = max(self.most_factorizations, event["factorizations"])
        self._last = event
        return bool(event["accepted"])

    def read_times(self, event: Mapping[str, Any]) -> None:
        self.times = {phase: event[phase] for phase in _PHASES}

    def add_times(self, other: "Tally") -> None:
        self.times = {phase: self.times[phase] + other.times[phase] for phase in _PHASES}

    def add_work(self, other: "Tally") -> None:
        """Adds the counts of a later solve, and moves to where that ended."""
        self.cost, self.gradient_norm, self.weight = other.cost, other.gradient_norm, other.weight
        self.iter += other.iter
        self.products += other.products
        self.factorizations += other.factorizations
        self.most_factorizations = max(self.most_factorizations, other.most_factorizations)
        self.add_times(other)
        self._last = other._last or self._last

    def fill(self, inform: SubproblemInform) -> None:
        inform.obj, inform.norm_c, inform.norm_g = self.cost, self.norm_c, self.norm_g
        inform.iter, inform.cg_iter, inform.weight = self.iter, self.products, self.weight
        inform.factorization_max = self.most_factorizations
        inform.factorization_average = self.factorizations / max(self.iter, 1)
        inform.rqs_inform["factorizations"] = self.factorizations

    def fill_last_subproblem(self, inform: SubproblemInform, direct: bool) -> None:
        if (last := self._last) is None:
            return
        record = inform.rqs_inform if direct else inform.glrt_inform
        record["multiplier"], record["hard_case"] = last["damping"], last["hard_case"]
        record["x_norm" if direct else "xpo_norm"] = last["length"]
        if not direct:
            record["iter"], record["negative_curvature"] = last["products"], last["indefinite"]
