"""Fits one chunk of curves, and finds their errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep import _core
from hookstep._base.arrays import Array
from hookstep._base.functions import Function, quiet_floating_point
from hookstep._batch.fits.padding import solve_by_length
from hookstep._batch.fits.points import Points
from hookstep._batch.fits.search import search_rows
from hookstep._batch.fits.starts import refused_starts
from hookstep._batch.job import Fields, Job, Progress
from hookstep._fitting.curve import Curve
from hookstep._fitting.parameters import Parameters
from hookstep._fitting.values import safe_norm


@dataclass(frozen=True)
class Curves:
    """The functions of one fit, from its rows of y, p0, and the `rest` of a `Chunk`."""

    model: Function
    jac: Any
    points: Points
    free: NDArray[np.bool_]
    x_per_row: bool

    def curve(self, y: Any, start: Any, *rest: Any) -> Curve:
        hint = "a row of ydata has shape {y}, but model returned shape {model}"
        hint += "" if self.x_per_row else ". If xdata has a row for each fit, set x_per_row"
        x = rest[-1] if self.x_per_row else self.points.x
        weights = rest[0] if self.points.weighted else None
        free = None if self.free.all() else self.free
        return Curve(x, y, start, free, hint, weights, zeroes=True, unit=self.points.unit)

    def residual(self, q: Any, *row: Any) -> Any:
        curve = self.curve(*row)
        return curve.residual(curve.call(self.model, q), q)

    def jacobian(self, q: Array, *row: Any) -> Array:
        curve = self.curve(*row)
        return curve.jacobian(curve.call(self.jac, q))


@dataclass(frozen=True)
class FitJob:
    """`limits` has the user's bounds, for the fixed parameters too."""

    job: Job
    curves: Curves
    parameters: Parameters
    limits: Parameters
    absolute: bool

    def solve(
        self,
        starts: Array,
        given: Sequence[Any],
        workers: int | None,
        progress: Progress = lambda done: None,
    ) -> Fields:
        """`given` has rows of ydata, of sigma, and of xdata if that varies."""
        with quiet_floating_point():
            if (placed := self.curves.points.placed_in_rows(given)) is None:
                return self._solve(starts, given, workers, progress)
            return solve_by_length(
                lambda rows, part: self._solve(starts[rows], part, workers, lambda done: None),
                given,
                placed,
            )

    def _solve(
        self, starts: Array, given: Sequence[Any], workers: int | None, progress: Progress
    ) -> Fields:
        curves, free, points = self.curves, self.curves.free, self.curves.points
        y, rest, used, refused = points.read(given)
        refused |= refused_starts(starts, self.limits)
        x = starts.copy()
        x[np.ix_(np.array(list(refused), int), free)] = np.nan
        tables = [y, x, *rest]
        fields = self.job.solve(x[:, free], tables, workers, progress, True)
        fields["searched"] = np.zeros(len(y), bool)
        if self.parameters.any_missing:
            about = used, self.parameters, curves.x_per_row
            search_rows(fields, self.job, curves.curve, tables, *about)
        fields["errors"] |= refused
        if fields["fun"].size:
            fields |= self._statistics(fields, tables, used)
            if points.kept is not None:
                parts = 1 + (y.dtype.kind == "c")
                fun = np.zeros((len(y), parts, given[0].shape[1]))
                fun[:, :, points.kept] = fields["fun"].reshape(len(y), parts, -1)
                fields["fun"] = fun.reshape(len(y), -1)
        x[:, free] = fields["x"]
        fields["x"] = x
        del fields["jac"], fields["accuracy"], fields["noisy"]
        for name in fields.keys() & {"x", "fun", "cov", "stderr", "dof"}:
            fields[name][list(fields["errors"])] = 0 if name == "dof" else np.nan
        return fields

    def _statistics(self, fields: Fields, tables: Sequence[Any], used: Any) -> Fields:
        job, fun, count = self.job, fields["fun"], len(used)
        observed = self.curves.curve(*tables).whiten(tables[0].reshape(count, -1))
        points = used.reshape(count, -1).sum(axis=1) * (1 + (tables[0].dtype.kind == "c"))
        cov, stderr, rank = _core.errors_of_rows(
            lambda row, q: job.for_row([table[row] for table in tables]).residual(q),
            fields["x"],
            fun,
            fields["jac"],
            job.call.plan(job.start).native,
            points,
            safe_norm(observed),
            fields["accuracy"],
            fields["noisy"],
            self.absolute,
        )
        free, size = np.flatnonzero(self.curves.free), self.curves.free.size
        whole, errors = np.zeros((count, size, size)), np.zeros((count, size))
        whole[:, free[:, None], free], errors[:, free] = cov, stderr
        chi2, dof = np.einsum("ij,ij->i", fun, fun), np.maximum(points - rank, 0)
        return {"cov": whole, "stderr": errors, "chi2": chi2, "dof": dof}
