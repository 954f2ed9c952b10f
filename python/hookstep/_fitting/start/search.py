"""Looks for a better start than the default, within the caller's limits."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hookstep._autodiff import Recording, RecordingError
from hookstep._base.arrays import Array
from hookstep._base.functions import quiet_floating_point
from hookstep._base.status import Status
from hookstep._engine.call import Call
from hookstep._fitting.result import Fit
from hookstep._fitting.start.candidates import Sampler
from hookstep._fitting.start.draws import Draws
from hookstep._fitting.values import safe_norm
from hookstep._solvers.run import solve_as

_SHORT_SOLVES = 6
SHORT_ITERATIONS = 60  # Most solves from a fair start need a third of these.
_SHORT_TOLERANCE = 1e-7  # Of the cost: enough to tell minima apart.
_EQUAL = 1e-4  # Costs within this share are equally good.
_EXACT = 1e-12  # So are two residuals below this share of the data, which is rounding.
_RIVAL = 4  # A χ² within this of the least is not ruled out at 95%.
_CLOCKS = {"time_limit": time.monotonic, "cpu_time_limit": time.process_time}
_OWN_METHOD: dict[str, Any] = {"method": "lm", "hess": None, "hess_products": None}
_UNWATCHED: dict[str, Any] = {"callback": None, "verbose": 0}


class Spent(Exception):
    """One of the caller's limits has been reached."""


class Allowance:
    """The caller's limits on calls and time, which span the search and every solve."""

    def __init__(self, call: Call) -> None:
        self.calls = 0
        self._call = call
        self._began = {name: clock() for name, clock in _CLOCKS.items() if getattr(call, name)}

    def left(self) -> dict[str, Any]:
        left = {
            name: getattr(self._call, name) - (_CLOCKS[name]() - began)
            for name, began in self._began.items()
        }
        if self._call.max_nfev is not None:
            left["max_nfev"] = self._call.max_nfev - self.calls
        if left and min(left.values()) <= 0:
            raise Spent
        return left


class Minimum(NamedTuple):
    """How the solve from the default start ended."""

    cost: float
    success: bool


class Search:
    """Draws starts for the `missing` unknowns of a call, and descends from the best of them.

    Attributes:
        descents: The short solves so far, each with its start.
    """

    def __init__(
        self, call: Call, default: Array, box: Array, missing: NDArray[np.bool_], spent: Allowance
    ) -> None:
        self._call, self._default, self._box, self._missing = call, default, box, missing
        self._allowance = spent
        self._size = 0
        self._floor = 0.0
        self.descents: list[tuple[Fit, Array]] = []

    def run(self, draws: Draws, observations: Array) -> None:
        """`observations` are in the residual's units. A limit ends it early."""
        self._size, self._floor = observations.size, (_EXACT * safe_norm(observations)) ** 2
        with quiet_floating_point():
            if self._call.jac in ("autodiff", "auto"):
                self._record()
            try:
                at = self._default, self._box, self._missing
                for start in Sampler(self._residuals, self._size, *at, draws).best(_SHORT_SOLVES):
                    self._descend(start)
            except Spent:
                pass

    def _record(self) -> None:
        """One tape serves the whole search, unless it has branches: draws would take too many."""
        call = self._call.on_tape()
        try:
            tape = Recording(call.bound(call.fun), self._default, call.plan(self._default).native)
        except RecordingError:
            if self._call.jac == "autodiff":
                raise
            self._call = replace(self._call, jac=None)
        except (ArithmeticError, ValueError, RuntimeError):  # The model refuses the default start.
            return
        else:
            self._call = replace(self._call, recording=tape if tape.is_straight else None)

    def _residuals(self, points: Array) -> Array:
        call = self._call
        function = call.residual if call.recording is None else call.recording.native.residual
        values = np.full((len(points), self._size), np.nan)
        for k, p in enumerate(points):
            self._allowance.left()
            self._allowance.calls += 1
            try:
                values[k] = function(p)
            except Exception:  # The model may refuse a drawn point in any way.
                continue
        return values

    def _descend(self, start: Array) -> None:
        call, allowance = self._call, self._allowance
        taped = call.jac in ("autodiff", "auto")

        def counted(p: Array) -> Any:
            allowance.calls += not taped
            return call.fun(p)

        short = replace(call, fun=counted, **_OWN_METHOD, **_UNWATCHED, **allowance.left())
        short.max_iter = min(SHORT_ITERATIONS, call.max_iter or SHORT_ITERATIONS)
        short.ftol = max(_SHORT_TOLERANCE, call.ftol or 0)
        try:
            result = solve_as(Fit, short, start)
        except Exception:  # As above, on the way from such a point.
            return
        allowance.calls += result.nfev if taped else 0
        if np.isfinite(result.cost):
            self.descents.append((result, start))

    def finish(self, known: Minimum | None, resume: bool = False) -> tuple[Fit, Array] | None:
        """The caller's own solve from the best start, with that start. None if the `known` outcome
        is as good, unless that is to be `resume`d from the default start."""
        try:
            start = self._better_than(known)
            start = self._default if start is None and resume else start
            if start is None:
                return None
            result = solve_as(Fit, replace(self._call, **self._allowance.left()), start)
        except Spent:
            lower = [each for each in self.descents if not known or each[0].cost < known.cost]
            return min(lower, key=lambda each: each[0].cost, default=None)
        self._allowance.calls += result.nfev
        return result, start

    def _better_than(self, known: Minimum | None) -> Array | None:
        if not self.descents:
            return None
        found = [result for result, _ in self.descents]
        least = min(each.cost for each in found) * (1 + _EQUAL) + self._floor
        tied = [each for each in found if each.cost <= least]
        converged = [each for each in tied if each.success]
        if known is not None and known.cost <= least and (known.success or not converged):
            return None
        best = min(converged or tied, key=lambda each: _plainness(each.x))
        with quiet_floating_point():
            return self._positive(best.x.astype(float), best.fun)

    def _positive(self, p: Array, residual: Array) -> Array:
        """Turns the signs that have no effect, such as that of a width."""
        same = _EQUAL * safe_norm(residual) + np.sqrt(self._floor)
        for j in np.flatnonzero(self._missing & (p < 0) & (-p <= self._box[1])):
            turned = np.where(np.arange(p.size) == j, -p, p)
            if safe_norm(self._residuals(turned[None])[0] - residual) <= same:
                p = turned
        return p

    def rivals(self, best: Fit) -> tuple[Array, ...]:
        """The other minima that give another curve, and fit statistically as well."""
        freedom = best.fun.size - best.x.size
        if not best.success or best.status == Status.ZERO_RESIDUAL or freedom <= 0:
            return ()
        deviation, kept = safe_norm(best.fun) / np.sqrt(freedom), [best]
        for other, _ in sorted(self.descents, key=lambda each: each[0].cost):
            close = other.success and other.cost < best.cost * (1 + _RIVAL / freedom)
            if close and all(safe_norm(other.fun - each.fun) > deviation for each in kept):
                kept.append(other)
        return tuple(each.x for each in kept[1:])


def _plainness(p: Array) -> tuple[int, float]:
    """Fewer negative values first, then smaller ones, such as the lowest alias of a frequency."""
    return int(np.sum(p < 0)), float(np.log(abs(p[p != 0])).sum())
