"""Fits a finished fit again with one parameter held, for its profiles."""

import math
import warnings
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array
from hookstep._base.functions import quiet_floating_point
from hookstep._engine.call import Call
from hookstep._fitting.curve import Curve
from hookstep._fitting.estimate import Estimate
from hookstep._fitting.profile import Point, Profile, follow, join
from hookstep._solvers.run import solve

_COST_TOLERANCE = 1e-10
_ITERATIONS = 100  # A solve that takes more is on its way to infinity, and its cost has settled.
_SAME_COST = 1e-5  # Single precision agrees to this share.
_LOWER = 0.01  # A fall of χ² by this much is another minimum, and no rounding.
_MODEL_FAILS = (ArithmeticError, ValueError, RuntimeError)


class Profiler:
    """It rebuilds the residual from the fit's fields, so it serves a stored fit too."""

    def __init__(self, fit: Estimate) -> None:
        self._fit, self._model = fit, fit._function()
        used = np.isfinite(fit.residuals)
        self._curve = Curve(
            fit.xdata,
            fit.ydata,
            fit.x,
            None,
            "ydata has shape {y}, but model returned shape {model}",
            weights=1 / np.broadcast_to(fit.sigma, used.shape)[used],
            rows=np.flatnonzero(used),
            whitener=fit._whitener,
            unit=fit._units[1],
        )
        self._best = fit.x.astype(float)
        self._cost = self._minimize(self._best, np.zeros(fit.x.size, bool))[0]
        rounding = (_SAME_COST * np.linalg.norm(self._curve.whiten(fit.ydata.reshape(-1)))) ** 2
        if not abs(self._cost - fit.cost) <= _SAME_COST * fit.cost + rounding:
            raise ValueError(
                f"the model gives a cost of {self._cost:.6g} at the fit's {fit.cost:.6g}: it has "
                "changed, or the fit was stored without its loss or sigma's correlations. Fit again"
            )
        self._lowest = 0.0

    def _minimize(self, p: Array, free: NDArray[np.bool_]) -> tuple[float, Array]:
        moves = free.any()

        def residual(q: Array) -> Array:
            full = p.copy()
            full[free] = q if moves else ()
            return np.asarray(self._curve.residual(self._curve.call(self._model, full), full))

        loss, f_scale = self._fit._loss
        if loss == "linear" and not moves:
            with quiet_floating_point():
                cost = float(np.sum(residual(p) ** 2) / 2)
            return cost if math.isfinite(cost) else math.inf, p
        call = Call(goal="fit", fun=residual, loss=loss, f_scale=f_scale, history=False)
        call.method, call.ftol, call.max_iter = "lm", _COST_TOLERANCE, _ITERATIONS
        if not moves:  # One call gives the cost.
            call.max_nfev = 1
            return solve(call, np.zeros(1)).cost, p
        call.bounds = box if np.isfinite(box := self._fit._box[:, free]).any() else None
        result, found = solve(call, p[free]), p.copy()
        found[free] = result.x
        return result.cost, found

    def _refit(self, j: int, sign: int, distance: float, inside: list[Point]) -> Point:
        fit, last = self._fit, inside[-1]
        free = (fit._box[0] < fit._box[1]) & (np.arange(fit.x.size) != j)
        starts = [last.p]
        if len(inside) > 1:
            slope = (last.p - inside[-2].p) / (last.distance - inside[-2].distance)
            starts.append(last.p + slope * (distance - last.distance))
        ranked = []
        for start in starts:
            start = np.where(np.arange(start.size) == j, self._best + sign * distance, start)
            try:
                ranked.append(self._minimize(np.clip(start, *fit._box), np.zeros_like(free)))
            except _MODEL_FAILS:
                continue
        cost, p = min(ranked, key=lambda each: each[0], default=(math.inf, last.p))
        try:
            cost, p = self._minimize(p, free) if math.isfinite(cost) else (cost, p)
        except _MODEL_FAILS:
            cost = math.inf
        rise = 2 * (cost - self._cost) / fit._scale / fit._scale / fit._curvature
        self._lowest = min(self._lowest, rise)
        return Point(distance, math.sqrt(max(rise, 0)), p)

    def profiles(self, level: float) -> dict[str, Profile]:
        """A fixed parameter has none."""
        fit, found = self._fit, {}
        critical = fit._critical(level)
        for j, name in enumerate(fit.names):
            if name in fit.fixed:
                continue
            centre, ends, sides = float(self._best[j]), [], []
            for sign, bound in zip((-1, 1), fit._box[:, j].tolist(), strict=True):
                best, room = Point(0, 0, self._best), abs(bound - centre)
                distance, points = room if fit._scale else 0, [best]
                if 0 < fit._scale < math.inf:
                    sizes = float(fit.stderr[j]), abs(centre), room
                    distance, points = follow(partial(self._refit, j, sign), best, critical, *sizes)
                ends.append(bound if distance == room else centre + sign * distance)
                sides.append(points)
            found[name] = join(centre, ends, sides)
        if self._lowest < -_LOWER:
            warnings.warn(
                "A profile met a lower cost than the fit's, which is thus not the best minimum. "
                "Fit again from another start.",
                RuntimeWarning,
                stacklevel=3,
            )
        return found
